// The address bar, and the browser's Back.
//
// People send the address that they see. So while somebody is signed in, a link's key moves from there into
// the history's entry, where it still outlasts a reload. Entries from before a sign-out lead to the home page.

import { mended } from "./address.ts";
import { currentSpace, loadSetting, signedInAs } from "./space.ts";

interface Entry {
  visit: string;
  key: string;
}

const KEY = /#([^/]*)/;

/** The page was opened by a link just now. After a reload, its key may be an earlier person's. */
export const CAME_BY_LINK = Boolean(KEY.exec(location.hash)?.[1]);

/** The key that was last hidden, for the moves within its document or folder. */
let hidden = { id: "", key: "" };

/** It changes when somebody signs out, or another person signs in. */
function visit(): string {
  return `${currentSpace()} ${loadSetting("visit", currentSpace()) ?? ""}`;
}

/** A page that is on its way out must not make its entry look like the next person's. */
const thisVisit = visit();

function idIn(address: string): string {
  return /^[df]\/\w+/.exec(address.slice(document.baseURI.length))?.[0] ?? "";
}

function entry(): Partial<Entry> {
  return history.state ?? {};
}

/** The key of the link that was opened, also if the address bar does not show it. */
export function openedKey(): string {
  return KEY.exec(location.hash)?.[1] || entry().key || "";
}

/** The page's address as it was opened. */
export function addressWithKey(): string {
  const key = openedKey();
  return key ? location.href.replace(/#[^/]*|$/, `#${key}`) : location.href;
}

/** Changes the address bar without loading a page. */
export function showAddress(address: string, isNewEntry = false): void {
  const id = idIn(address);
  let shown = address;
  let key = "";
  if (signedInAs() && id) {
    const own = !isNewEntry && id === idIn(location.href) ? entry().key : "";
    key = KEY.exec(address)?.[1] || own || (id === hidden.id ? hidden.key : "");
    hidden = { id, key };
    shown = address.replace(KEY, "#").replace(/#$/, "");
  }
  history[isNewEntry ? "pushState" : "replaceState"]({ visit: thisVisit, key } satisfies Entry, "", shown);
}

export function mendAddress(): void {
  const isOver = (entry().visit ?? thisVisit) !== thisVisit;
  showAddress(isOver ? document.baseURI : mended(location.href, document.baseURI));
}

// A link that differs from the address only in its key loads no page. It must, as only a page's start asks who
// has brought the link. The page's own entries have a state.
addEventListener("popstate", (event) => {
  const key = KEY.exec(location.hash)?.[1];
  if (history.state || !signedInAs() || !key || key === hidden.key) return;
  event.stopImmediatePropagation();
  location.reload();
});

// The browser may have kept the whole page, with its text on the screen.
addEventListener("pageshow", ({ persisted }) => {
  if (!persisted || visit() === thisVisit) return;
  document.body.replaceChildren();
  location.reload();
});
