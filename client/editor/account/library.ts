// A person's documents and folders, as the server last listed them.

import type { Role } from "generated/nebulapad_client.js";
import { call } from "../browser/api.ts";
import { loadSetting, saveSetting } from "../browser/space.ts";
import { account } from "./session.ts";

export interface Item {
  id: string;
  kind: "document" | "folder";
  role: Role;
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
