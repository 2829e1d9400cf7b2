// A listing as the rows of a tree: subfolders first, and then documents, each by name.

import type { Item } from "./actions.ts";
import type { Listing } from "./listing.ts";
import { byName, nameOf, parentOf, shownName } from "./paths.ts";

export interface Row extends Item {
  /** The document's id, or else the path behind a slash. */
  key: string;
  label: string;
  depth: number;
  /** Among its siblings, from 1. */
  position: number;
  siblings: number;
}

export function keyOf({ path, doc }: Item): string {
  return doc ?? `/${path}`;
}

/** Only what is in an open subfolder is sorted, so a large folder costs what it shows. */
export function rowsOf(listing: Listing, opened: Set<string>): Row[] {
  const children = new Map<string, (Item & { label: string })[]>();
  const add = (item: Item & { label: string }): void => {
    const parent = parentOf(item.path);
    if (!children.get(parent)?.push(item)) children.set(parent, [item]);
  };
  for (const path of listing.subfolders) add({ path, label: nameOf(path) });
  for (const { id, path } of listing.documents()) add({ path, doc: id, label: shownName(path) });

  const rows: Row[] = [];
  const list = (parent: string, depth: number): void => {
    const items = children.get(parent) ?? [];
    items.sort((a, b) => Number(Boolean(a.doc)) - Number(Boolean(b.doc)) || byName(a.label, b.label));
    items.forEach((item, index) => {
      rows.push({ ...item, key: keyOf(item), depth, position: index + 1, siblings: items.length });
      if (!item.doc && opened.has(item.path)) list(item.path, depth + 1);
    });
  };
  list("", 0);
  return rows;
}
