// What people who sign in do in the page.

import { execFileSync } from "node:child_process";
import { Provider } from "./provider.ts";
import type { Tab } from "./tab.ts";
import { scenario, type User, type World } from "./world.ts";

/** With these flags, a test can create documents over the API without being anybody. */
export const OPEN_TO_GUESTS = ["--require-sign-in", "nothing"];

export function signInScenario(
  name: string,
  flags: string[],
  run: (world: World, provider: Provider) => Promise<void>,
): void {
  scenario(name, (world) => Provider.serving(world, flags, (provider) => run(world, provider)));
}

export const sessionOf = async (user: User) =>
  (await user.context.cookies()).find(({ name }) => name === "nebulapad-session");
export const listed = (home: Tab) => home.page.locator(".documents strong").allTextContents();
export const openMenu = (home: Tab, name: string) => home.page.getByRole("button", { name }).click();

/** In an open Share dialog. */
export async function shareWith(tab: Tab, who: string, role: string): Promise<void> {
  await tab.page.getByLabel("E-mail address or group").fill(who);
  await tab.page.getByLabel("Role", { exact: true }).selectOption(role);
  await tab.press("Add");
  await tab.button(`Remove ${who.replace("group:", "")}`).waitFor();
}

/** Presses the button of this name, and then the one in the dialog that asks. */
export async function confirmed(tab: Tab, name: string): Promise<void> {
  await tab.press(name);
  await tab.page
    .getByRole("dialog", { name: `${name}?` })
    .getByRole("button", { name })
    .click();
}

/** From an open Share dialog. */
export function linkOf(tab: Tab, name: string): Promise<string> {
  return tab.page.getByLabel(name, { exact: true }).last().inputValue();
}

/** From the home page. */
export async function signOut(home: Tab, name: string): Promise<void> {
  await openMenu(home, name);
  await home.page.getByRole("menuitem", { name: "Sign out" }).click();
  await home.press("Sign out");
  await home.button("Sign in").waitFor();
}

/** Ends every browser's session, as time would. */
export async function expireSessions({ server }: World): Promise<void> {
  await server.stop();
  const expire = "UPDATE sessions SET expires = 1 WHERE label = ''";
  execFileSync("sqlite3", [`${server.data}/nebulapad.sqlite`, expire]);
  await server.start();
}
