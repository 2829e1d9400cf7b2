// Keeps every page in step with the session: coming back from the provider, adopting, and signing out.

import { forgetDocument } from "generated/nebulapad_client.js";
import { call, codeOf } from "../browser/api.ts";
import { messageOf } from "../browser/errors.ts";
import { bookmarks } from "../folder/bookmarks.ts";
import { copies } from "../folder/copies.ts";
import type { Change } from "../folder/outbox.ts";
import * as store from "../folder/store.ts";
import { confirm, countOf, tell } from "../widgets/dialogs.ts";
import { adoptNew, offerAdoption } from "./adoption.ts";
import { account, type Me, noteSignedIn, SETTINGS, saveSetting, signIn, takeWayBack } from "./session.ts";

/** A link that has just been opened is in the list by then. */
const ADOPT_AFTER_MS = 3000;
const ADOPT_EVERY_MS = 60_000;
/** The other tabs have left, and made their last writes, by then. */
const TABS_LEAVE_MS = 700;

export const session = {
  /** `unknown` while the server has not said. */
  state: "unknown" as "unknown" | "in" | "out",
  watchers: new Set<() => void>(),
};

const tabs = new BroadcastChannel(`${SETTINGS}account`);
tabs.onmessage = () => location.replace(`${document.baseURI}?signed-out`);

function tellWatchers(): void {
  for (const watcher of session.watchers) watcher();
}

async function refresh(): Promise<void> {
  try {
    noteSignedIn(await call<Me>("GET", "api/me"));
    session.state = "in";
  } catch (error) {
    if (codeOf(error) === "sign_in") session.state = "out";
  }
  tellWatchers();
}

async function adopt(): Promise<void> {
  if (session.state === "in") await adoptNew().catch(() => undefined);
}

/** With no text on the page, nothing is lost by leaving it, and so the sign-in needs no other tab. */
function signInHere(event: MouseEvent): void {
  if (!(event.target as Element).closest?.("a[href$='?sign-in']") || document.querySelector(".cm-content"))
    return;
  event.preventDefault();
  signIn();
}

export async function followAccount(): Promise<void> {
  const arrival = location.href.slice(document.baseURI.length);
  if (/^\?sign(ed)?-(in|out)$/.test(arrival)) history.replaceState(null, "", document.baseURI);
  addEventListener("click", signInHere);
  addEventListener("storage", ({ key }) => key === `${SETTINGS}signed-out` && tellWatchers());
  for (const name of ["focus", "online"]) addEventListener(name, () => session.state === "in" || refresh());
  await refresh();
  if (arrival === "?sign-in" && session.state === "out") return signIn();
  if (session.state === "in") await offerAdoption();
  const back = arrival === "?signed-in" ? takeWayBack() : undefined;
  const hasMovedOn = location.href !== document.baseURI;
  if (back && back !== location.href && !hasMovedOn) return location.replace(back);
  addEventListener("popstate", () => setTimeout(adopt, ADOPT_AFTER_MS));
  setTimeout(adopt, ADOPT_AFTER_MS);
  setInterval(adopt, ADOPT_EVERY_MS);
  await adopt();
  tellWatchers();
}

/** What goes when the person signs out: all but what was here before them, and that they have left so. */
async function belongings(): Promise<{ documents: string[]; folders: string[]; waiting: number }> {
  const stays = new Set(account()?.declined);
  const documents = (await copies()).filter(({ id, folder }) => !stays.has(id) && !stays.has(folder ?? ""));
  const folders = (await bookmarks()).map(({ id }) => id).filter((id) => !stays.has(id));
  const changes = (await store.read<Change>("change/")).filter(
    ([key, { done }]) => !done && !stays.has(key.split("/")[1] ?? ""),
  );
  const unsent = documents.filter(
    ({ waits, needsAttention, isUnregistered }) => waits || needsAttention || isUnregistered,
  );
  return { documents: documents.map(({ id }) => id), folders, waiting: unsent.length + changes.length };
}

export async function signOut(): Promise<void> {
  try {
    await offerAdoption();
    if (!account()?.declined) return;
    // Keys that only this browser has would be lost with its copies.
    const isAdopted = await adoptNew().then(
      () => true,
      (error) => (codeOf(error) === "sign_in" ? false : Promise.reject(error)),
    );
    const { waiting } = await belongings();
    const consequence = [
      waiting > 0 &&
        `${countOf(waiting, "document")} in this browser ${waiting === 1 ? "has" : "have"} changes that the server lacks. Signing out loses them.`,
      !isAdopted && "Your session has ended, so links that you have opened since are not in your account.",
      "Your documents are cleared from this browser, and stay on the server.",
      "Its history still has your links: on a shared computer, clear that too.",
    ];
    const action = waiting > 0 ? "Sign out and lose them" : "Sign out";
    if (!(await confirm(action, consequence.filter(Boolean).join(" "), waiting > 0 ? "danger" : "primary")))
      return;
    await call("POST", "auth/sign-out").catch(
      (error) => codeOf(error) === "sign_in" || Promise.reject(error),
    );
    await clearBrowser();
    location.replace(document.baseURI);
  } catch (error) {
    tell("You are not signed out", messageOf(error));
  }
}

async function clearBrowser(): Promise<void> {
  tabs.postMessage("signed out");
  await new Promise((resolve) => setTimeout(resolve, TABS_LEAVE_MS));
  const { documents, folders } = await belongings();
  for (const id of documents) await forgetDocument(id);
  for (const id of folders) await store.forget(id);
  saveSetting("profile", account()?.before);
  // With the secret, the next person here could edit this one's comments.
  for (const name of ["account", "library", "secret", "files copied"]) saveSetting(name);
  saveSetting("signed-out", true);
}
