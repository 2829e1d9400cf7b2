// What this browser holds is kept in one space for each person who signs in here, and in one for nobody.
//
// A page stays in the space that it has started in. So what one person has stored is closed to the next, and
// their waiting edits stay for them. `docs/storage.md` describes the names.

import { pageSetting } from "../surface/context.ts";

/** Empty, or what needs signing in: `optional`, `create` or `all`. */
export const SIGN_IN = pageSetting("sign-in");
/** The first space, which also has the settings that are about all of them. */
export const ROOT = `nebulapad${pageSetting("base-path")}`;

/** Where storage is refused, a setting lasts as long as the page. */
const unstored = new Map<string, string>();

/** The space in which a page would start now. */
export function currentSpace(): string {
  return loadSetting("space", ROOT) ?? ROOT;
}

export const SPACE = currentSpace();

export function spaceName(): string {
  return SPACE;
}

export function loadSetting<T>(name: string, space = SPACE): T | undefined {
  const key = `${space} ${name}`;
  try {
    return JSON.parse(unstored.get(key) ?? localStorage.getItem(key) ?? "") ?? undefined;
  } catch {
    return undefined;
  }
}

/** With no value it removes the setting. Says whether it is stored. */
export function saveSetting(name: string, value?: unknown, space = SPACE): boolean {
  const key = `${space} ${name}`;
  unstored.delete(key);
  try {
    if (value === undefined) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify(value));
    return true;
  } catch {
    if (value !== undefined) unstored.set(key, JSON.stringify(value));
    return false;
  }
}

/** The id of whoever has signed in to a space and not out, or empty. Their session may have ended. */
export function signedInAs(space = SPACE): string {
  return (SIGN_IN && loadSetting<{ id: string }>("account", space)?.id) || "";
}

/** With these, the server takes nobody else's session for this page's. All tabs share one cookie. */
export function personHeaders(): Record<string, string> {
  return { "signed-in-as": signedInAs() };
}

/** The same for a WebSocket, which takes no headers. */
export function socketAddress(path: string): string {
  const person = signedInAs();
  return `${document.baseURI.replace("http", "ws")}${path}${person && `?as=${person}`}`;
}
