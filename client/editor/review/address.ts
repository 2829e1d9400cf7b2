// A thread's link: `d/ID#KEY/thread:THREAD`. It has the comment key, the least that shows a thread.

import { element } from "../dom.ts";
import { anchorInAddress, THREAD_ANCHOR } from "../render/links.ts";

export function threadInAddress(): string | undefined {
  const anchor = anchorInAddress();
  return anchor.startsWith(THREAD_ANCHOR) ? anchor.slice(THREAD_ANCHOR.length) : undefined;
}

/** Says whether it worked. */
export async function copyLink(commentKey: string, id: string): Promise<boolean> {
  const address = `${location.origin}${location.pathname}#${commentKey}/${THREAD_ANCHOR}${id}`;
  try {
    await navigator.clipboard.writeText(address);
    return true;
  } catch {
    // Plain HTTP has no clipboard interface, but still has the older command.
    const [field, focused] = [
      element("textarea", { className: "hidden", value: address }),
      document.activeElement,
    ];
    document.body.append(field);
    field.select();
    const isCopied = document.execCommand("copy");
    field.remove();
    (focused as HTMLElement | null)?.focus();
    return isCopied;
  }
}
