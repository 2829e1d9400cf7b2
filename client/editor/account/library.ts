// A person's documents and folders, as the server last listed them.

import { call } from "../browser/api.ts";
import type { Level } from "../folder/bookmarks.ts";
import { account, loadSetting, saveSetting } from "./session.ts";

export interface Item {
  id: string;
  kind: "document" | "folder";
  role: Level;
  title: string;
  /** In seconds. */
  modified: number;
}

export function library(): Item[] {
  return (account() && loadSetting<Item[]>("library")) || [];
}

/** Offline, it stays as it is. */
export async function refreshLibrary(): Promise<void> {
  const items = account() && (await call<Item[]>("GET", "api/me/library").catch(() => undefined));
  if (items && account()) saveSetting("library", items);
}
