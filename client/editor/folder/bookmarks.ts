// This browser's list of folders, with their keys.

import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import type { Role } from "generated/nebulapad_client.js";
import { SIGN_IN, signedInAs } from "../browser/space.ts";
import * as store from "./store.ts";

export const LEVELS = ["view", "comment", "edit", "owner"] as const;
export type Keys = Partial<Record<`${Role}_key`, string>>;

export interface Bookmark {
  id: string;
  name: string;
  keys: Keys;
  /** What was last allowed by being signed in. */
  lent?: Role;
  keepsOffline?: boolean;
  /** When it was last opened, in milliseconds. */
  opened: number;
}

/** A key, or an empty one for being signed in, and what it is taken to allow. */
export interface Pass {
  key: string;
  level?: Role;
}

export function allows(level: Role | undefined, needed: Role): boolean {
  return level !== undefined && LEVELS.indexOf(level) >= LEVELS.indexOf(needed);
}

/** The server derives ids in the same way, so this works offline. */
export function idFrom(seed: string): string {
  return bytesToHex(sha256(new TextEncoder().encode(`nebulapad ${seed}`))).slice(0, 32);
}

/** The key for a link that people may copy: never the owner's, unless no other edits. */
export function linkKey({ edit_key, owner_key, comment_key, view_key }: Keys): string {
  return edit_key ?? owner_key ?? comment_key ?? view_key ?? "";
}

/** The page's own way to a folder. For somebody who is signed in, it leaves the key out. */
export function addressOf(folder: string, key: string, doc?: string, anchor = ""): string {
  const fragment = (signedInAs() ? "" : key) + (anchor && `/${encodeURIComponent(anchor)}`);
  return `${document.baseURI}f/${folder}${doc ? `/${doc}` : ""}${fragment && `#${fragment}`}`;
}

/** What to try, in order, for a link with the key `offered`. A lesser link shows what its holders see, unless they are signed in. */
export function passesFor({ keys, lent }: Bookmark, offered = ""): Pass[] {
  const known = [...LEVELS].reverse().flatMap((level) => {
    const key = keys[`${level}_key`];
    return key ? [{ key, level }] : [];
  });
  const link = known.find(({ key }) => key === offered);
  const person = SIGN_IN ? [{ key: "", level: lent }] : [];
  const unknown = offered && !link ? [{ key: offered }] : [];
  if (signedInAs()) return [...unknown, ...person, ...known];
  if (link && !allows(link.level, "edit")) return [link, ...person];
  const editing = known.filter(({ level }) => allows(level, "edit"));
  // Without a link, being signed in may allow more than the keys that are here.
  const isPersonFirst = !offered && lent && !allows(known[0]?.level, lent);
  const stored = offered || editing.length > 0 ? editing : known;
  return isPersonFirst ? [...person, ...stored] : [...unknown, ...stored, ...person];
}

/** The one to go by until the server has answered. */
export function presumedPass(bookmark: Bookmark, offered = ""): Pass | undefined {
  const known = passesFor(bookmark, offered).filter((pass): pass is Required<Pass> => Boolean(pass.level));
  return signedInAs()
    ? known.find(({ level }) => known.every((other) => allows(level, other.level)))
    : known[0];
}

export async function bookmarks(): Promise<Bookmark[]> {
  return (await store.read<Bookmark>("folder/")).map(([, bookmark]) => bookmark);
}

export async function bookmarkOf(id: string): Promise<Bookmark> {
  const [found] = await store.read<Bookmark>(`folder/${id}`);
  return found?.[1] ?? { id, name: "", keys: {}, opened: Date.now() };
}

/** Keys that `change` lacks stay, as another tab may have stored them. Says whether it is durable. */
export async function updateBookmark(id: string, change: Partial<Bookmark>): Promise<boolean> {
  const held = await bookmarkOf(id);
  const isStored = await store.write([
    [`folder/${id}`, { ...held, ...change, keys: { ...held.keys, ...change.keys } }],
  ]);
  store.tellTabs(id);
  return isStored;
}
