// Hands a file to the browser's downloads.

import { element } from "../widgets/dom.ts";

/** The browser must have begun to read the file by then. */
const REVOKE_AFTER_MS = 60_000;

export function offer(content: Blob | string, fileName: string): void {
  // A `blob:` address has our origin, so its type must be one that no browser opens as a page.
  const address = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href: address, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(address), REVOKE_AFTER_MS);
}
