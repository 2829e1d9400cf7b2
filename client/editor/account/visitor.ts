// Asks who is at a browser whose person's session has ended.
//
// Whatever is opened or created in a person's space goes into their account when they are back. So somebody
// else must get a space of their own first.

import { call } from "../browser/api.ts";
import { addressWithKey, CAME_BY_LINK, openedKey } from "../browser/history.ts";
import { ROOT, SPACE, saveSetting } from "../browser/space.ts";
import { button } from "../widgets/controls.ts";
import { actions, closing, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { account, noteRefusal, signIn } from "./session.ts";
import { freeSpace, guestSpace, useSpace } from "./spaces.ts";

let hasAsked = false;

function goOnAsGuest(): void {
  const address = CAME_BY_LINK ? addressWithKey() : document.baseURI;
  useSpace(guestSpace() === SPACE ? freeSpace() : guestSpace());
  history.replaceState(null, "", address);
  location.reload();
}

/** Leaves the page by `going`. The provider may still know the space's person, so it must ask who is there. */
function leaveBy(going: () => void): void {
  saveSetting("signed-out", true, ROOT);
  going();
}

/** Settles once they have said that they are the space's person. Otherwise they leave the page. */
export async function askWhoIsHere(reason = "That session has ended."): Promise<void> {
  const name = account()?.name;
  if (!name || hasAsked) return;
  hasAsked = true;
  for (let answer = ""; !answer; ) {
    const dialog = openDialog(
      `Are you ${name}?`,
      element("p", {}, `${reason} What you open or create here still goes to ${name}'s account.`),
      actions(
        button("I am somebody else", "", () => leaveBy(goOnAsGuest)),
        button("Yes, go on", "", () => dialog.close("yes")),
        button("Sign in", "primary", () => leaveBy(() => signIn(CAME_BY_LINK))),
      ),
    );
    // No answer is safe to assume, so there is no way to close it without one.
    dialog.querySelector(".dialog-head button")?.remove();
    dialog.querySelector<HTMLElement>(".primary")?.focus();
    await closing(dialog);
    answer = dialog.returnValue;
  }
}

/** Call this before a link's key is stored. */
export async function askBeforeLink(): Promise<void> {
  if (Object.values(account()?.adopted ?? {}).some((keys) => keys.split(",").includes(openedKey()))) return;
  await call("GET", "api/me").catch((error) =>
    askWhoIsHere(noteRefusal(error) ? undefined : "The server cannot be asked just now."),
  );
}
