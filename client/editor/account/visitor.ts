// Asks who is at a browser whose person's session has ended.
//
// Whatever is opened or created in a person's space goes into their account when they are back. So somebody
// else must get a space of their own first.

import { call, codeOf } from "../browser/api.ts";
import { addressWithKey, openedKey } from "../browser/history.ts";
import { ROOT, SPACE, saveSetting } from "../browser/space.ts";
import { button } from "../widgets/controls.ts";
import { actions, closing, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { account, signIn } from "./session.ts";
import { freeSpace, guestSpace, useSpace } from "./spaces.ts";

/** A link still opens from this browser's copy if the server is slow to say. */
const PATIENCE_MS = 2000;

let hasAsked = false;

function goOnAsGuest(): void {
  const address = addressWithKey();
  useSpace(guestSpace() === SPACE ? freeSpace() : guestSpace());
  // The provider may still know the other person.
  saveSetting("signed-out", true, ROOT);
  history.replaceState(null, "", address);
  location.reload();
}

/** Settles once they go on as the space's person. Otherwise they leave the page. */
export async function askWhoIsHere(): Promise<void> {
  const name = account()?.name;
  if (!name || hasAsked) return;
  hasAsked = true;
  const dialog = openDialog(
    `Are you ${name}?`,
    element("p", {}, `That session has ended. What you open or create here still goes to ${name}'s account.`),
    actions(
      button("I am somebody else", "", goOnAsGuest),
      button("Yes, go on", "", () => dialog.close()),
      button("Sign in", "primary", signIn),
    ),
  );
  await closing(dialog);
}

/** Call this before a link's key is stored. */
export async function askBeforeLink(): Promise<void> {
  if (Object.values(account()?.adopted ?? {}).some((keys) => keys.split(",").includes(openedKey()))) return;
  const hasEnded = call("GET", "api/me").then(
    () => false,
    (error) => codeOf(error) === "sign_in",
  );
  const patience = new Promise((resolve) => setTimeout(resolve, PATIENCE_MS));
  if (await Promise.race([hasEnded, patience])) await askWhoIsHere();
}
