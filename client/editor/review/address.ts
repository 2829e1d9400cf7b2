// A thread's link: `d/ID#KEY/thread:THREAD`. It has the comment key, the least that shows a thread.
// That of somebody who is signed in has no key.

import { signedInAs } from "../browser/space.ts";
import { anchorInAddress, THREAD_ANCHOR } from "../render/links.ts";
import { neighbours } from "../team/neighbours.ts";
import { copyText } from "../widgets/controls.ts";

export function threadInAddress(): string | undefined {
  const anchor = anchorInAddress();
  return anchor.startsWith(THREAD_ANCHOR) ? anchor.slice(THREAD_ANCHOR.length) : undefined;
}

/** Says whether it worked. */
export function copyLink(commentKey: string, id: string): Promise<boolean> {
  const key = signedInAs() ? "" : (neighbours.current?.commentKey() ?? commentKey);
  const address = `${location.origin}${location.pathname}#${key}/${THREAD_ANCHOR}${id}`;
  return copyText(address);
}
