// Moves within the application, without loading a page.

import { showAddress } from "../browser/history.ts";

/** Rust hears of it as of the browser's Back, and so asks first if edits would be lost. */
export function goTo(address: string, replaces = false): void {
  if (address === location.href) return;
  showAddress(address, !replaces);
  dispatchEvent(new PopStateEvent("popstate"));
}

export function opensElsewhere(event: MouseEvent): boolean {
  return event.ctrlKey || event.metaKey || event.shiftKey || event.button !== 0;
}

/** The `onclick` of a link within the application. */
export function followLink(event: MouseEvent): void {
  if (opensElsewhere(event)) return;
  event.preventDefault();
  goTo((event.currentTarget as HTMLAnchorElement).href);
}
