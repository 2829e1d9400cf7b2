// Links to a place within the document. In the page's address, the anchor follows the key: `d/ID#KEY/costs`.

import type { Rendered } from "generated/nebulapad_renderer.js";
import { element } from "../widgets/dom.ts";

/** The renderer starts every id with this. */
export const ID_PREFIX = "doc-";

/** An anchor that starts with this names a thread. No heading's has a colon. */
export const THREAD_ANCHOR = "thread:";

export function decodeAnchor(written: string): string {
  try {
    return decodeURIComponent(written);
  } catch {
    return written;
  }
}

export function anchorInAddress(): string {
  return decodeAnchor(/^#[^/]*\/(.*)/.exec(location.hash)?.[1] ?? "");
}

export function sectionAddress(anchor: string): string {
  const [key] = location.hash.slice(1).split("/");
  return `${location.pathname}#${key}${anchor && `/${encodeURIComponent(anchor)}`}`;
}

export function sectionLink(anchor: string, link: HTMLAnchorElement = element("a")): HTMLAnchorElement {
  link.href = sectionAddress(anchor);
  link.dataset.section = anchor;
  return link;
}

/** Finds an anchor, also as HedgeDoc spells it, with capitals. An empty one is the top. */
export function findAnchor(
  { blocks, headings }: Rendered,
  written: string,
): { line: number; anchor: string } | undefined {
  for (const anchor of [written, written.toLowerCase()]) {
    const place =
      headings.find((heading) => heading.anchor === anchor) ??
      blocks.find(({ html }) => html.includes(` id="${ID_PREFIX}${anchor}"`));
    if (place) return { line: place.line, anchor };
  }
  return ["", "top"].includes(written) ? { line: 1, anchor: "" } : undefined;
}

/** Copied text takes its links along, and whoever gets it must not get the key. */
export function hideKeyFromCopy(): void {
  const links = document.querySelectorAll<HTMLAnchorElement>("a[data-section]");
  for (const link of links) link.href = location.pathname;
  setTimeout(() => {
    for (const link of links) sectionLink(link.dataset.section ?? "", link);
  });
}

/** Makes the links within `root` work without the page's help, at `address` and with ids that start with `prefix`. */
export function linkNatively(root: HTMLElement, address: string, prefix: string): void {
  const anchors = new Set<string>();
  for (const target of root.querySelectorAll(`[id^=${ID_PREFIX}]`)) {
    const anchor = target.id.slice(ID_PREFIX.length);
    anchors.add(anchor);
    target.id = prefix + anchor;
  }
  for (const link of root.querySelectorAll<HTMLAnchorElement>("a[href^='#']")) {
    const written = decodeAnchor(link.getAttribute("href")?.slice(1) ?? "");
    link.href = `${address}#${prefix}${anchors.has(written) ? written : written.toLowerCase()}`;
  }
}
