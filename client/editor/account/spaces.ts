// Which of the browser's spaces is whose, and the way from one to another.

import { loadSetting, ROOT, SPACE, saveSetting, signedInAs } from "../browser/space.ts";

/** Tells the other tabs in this space to leave it, or with an id that they must not show that any more. */
export const tabs = new BroadcastChannel(`${SPACE} account`);

function spaces(): string[] {
  return loadSetting("spaces", ROOT) ?? [ROOT];
}

export function spaceOf(person: string): string | undefined {
  return spaces().find((space) => signedInAs(space) === person);
}

/** A space that is nobody's, and neither this one nor the guests'. It is made if there is none. */
export function freeSpace(): string {
  const all = spaces();
  const free = all.find((space) => space !== SPACE && space !== guestSpace() && !signedInAs(space));
  if (free) return free;
  const space = `${ROOT}:${all.length}`;
  saveSetting("spaces", [...all, space], ROOT);
  saveSetting("preferences", loadSetting("preferences"), space);
  return space;
}

/** The space for a browser in which nobody is signed in. */
export function guestSpace(): string {
  const last = loadSetting<string>("guest", ROOT);
  return last && !signedInAs(last) ? last : SPACE;
}

/** Pages start there from now on, and the other tabs go there. */
export function useSpace(space: string): void {
  saveSetting("guest", guestSpace(), ROOT);
  if (!saveSetting("space", space, ROOT))
    throw new Error("This browser's storage is full, so it cannot keep two people's documents apart.");
  tabs.postMessage("");
}

/** Takes all tabs there. This one goes to the home page, with the `query`. */
export function moveTo(space: string, query: string): void {
  useSpace(space);
  location.replace(document.baseURI + query);
}
