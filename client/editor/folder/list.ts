// The folders in this browser's list: exporting them, importing them, and taking one out.

import { forgetDocument } from "generated/nebulapad_client.js";
import { offer } from "../files/download.ts";
import { type Bookmark, bookmarkOf, bookmarks, LEVELS, linkKey, updateBookmark } from "./bookmarks.ts";
import { copies } from "./copies.ts";
import * as store from "./store.ts";

const isPlain = (text: unknown): boolean => typeof text === "string" && /^[\da-f]{32}$/.test(text);

/** `documents` is the JSON of the list without its folders. */
export async function exportList(documents: string): Promise<void> {
  const held = (await bookmarks()).filter(({ keys }) => linkKey(keys));
  const folders = held.map(({ id, name, keys }) => ({ id, name, keys }));
  offer(JSON.stringify({ ...JSON.parse(documents), folders }), "nebulapad-list.json");
}

/** Keys that are already here stay. */
export async function importList(json: string): Promise<void> {
  const { folders } = JSON.parse(json) as { folders?: (Partial<Bookmark> | null)[] };
  for (const listed of Array.isArray(folders) ? folders : []) {
    const names = LEVELS.map((level) => `${level}_key` as const).filter((name) =>
      isPlain(listed?.keys?.[name]),
    );
    if (!listed?.id || !isPlain(listed.id) || names.length === 0) continue;
    const held = await bookmarkOf(listed.id);
    const keys = Object.fromEntries(names.map((name) => [name, held.keys[name] ?? listed.keys?.[name]]));
    await updateBookmark(listed.id, { name: held.name || String(listed.name ?? ""), keys });
    for (const watcher of store.watchers) watcher(listed.id);
  }
}

/** With it go the copies that only it opens. */
export async function forgetFolder(id: string): Promise<void> {
  for (const copy of await copies())
    if (copy.folder === id && !linkKey(copy.keys)) await forgetDocument(copy.id);
  await store.forget(id);
}
