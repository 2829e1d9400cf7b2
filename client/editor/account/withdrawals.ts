// Removes this browser's copies of what is no longer shared with its person. Whatever waits in them stays.

import { forgetUnlessWaiting } from "generated/nebulapad_client.js";
import { call, codeOf } from "../browser/api.ts";
import { logFailure } from "../browser/errors.ts";
import { saveSetting, signedInAs } from "../browser/space.ts";
import { type Bookmark, bookmarks, type Keys } from "../folder/bookmarks.ts";
import { copies, holdsOwnWork } from "../folder/copies.ts";
import type { News } from "../folder/listing.ts";
import { Folder } from "../folder/model.ts";
import type { Change } from "../folder/outbox.ts";
import * as store from "../folder/store.ts";
import { type Item, library } from "./library.ts";
import { tabs } from "./spaces.ts";

const IDS_AT_ONCE = 400;

let latest: Promise<unknown> = Promise.resolve();

/** Only the server's word counts. A copy stays through any other refusal. */
async function withdrawnAmong(ids: string[]): Promise<Set<string>> {
  const withdrawn: string[] = [];
  for (let start = 0; start < ids.length; start += IDS_AT_ONCE) {
    const json = { ids: ids.slice(start, start + IDS_AT_ONCE) };
    withdrawn.push(...(await call<string[]>("POST", "api/me/withdrawn", { json })));
  }
  return new Set(withdrawn);
}

async function opensByLink(route: string, keys: Keys): Promise<boolean> {
  for (const key of Object.values(keys).filter(Boolean)) {
    try {
      await call("GET", `${route}/keys`, { key });
      return true;
    } catch (error) {
      if (codeOf(error) !== "bad_key") throw error;
    }
  }
  return false;
}

/** A folder in which something waits stays, and lists only that. Says whether anything has gone. */
async function dropFolder({ id }: Bookmark): Promise<boolean> {
  const held = (await copies()).filter(({ folder }) => folder === id);
  const changes = await store.read<Change>(`change/${id}/`);
  const waits = held.some(holdsOwnWork) || changes.some(([, { done }]) => !done);
  const listing = await store.get<News>(`listing/${id}`);
  const documents = listing?.documents.filter((entry) => held.some((copy) => copy.id === entry.id)) ?? [];
  if (waits && documents.length === (listing?.documents.length ?? 0)) return false;
  Folder.opened.get(id)?.abandon();
  if (waits) await store.write([[`listing/${id}`, { ...listing, documents, subfolders: [] }]]);
  else await store.forget(id);
  return true;
}

/** Gives the ids of what has gone. */
async function drop(): Promise<string[]> {
  const folders = await bookmarks();
  const held = await copies();
  const withdrawn = await withdrawnAmong([
    ...new Set([...folders.map(({ id }) => id), ...held.map(({ id, folder }) => folder ?? id)]),
  ]);
  if (withdrawn.size === 0) return [];
  const open = new Set<string>();
  for (const { id, keys } of folders) {
    if (withdrawn.has(id) && (await opensByLink(`api/folders/${id}`, keys))) open.add(id);
  }
  const isClosed = (id: string): boolean => withdrawn.has(id) && !open.has(id);

  // One of a folder's documents may be shared with them by itself.
  const shared = new Set((await call<Item[]>("GET", "api/me/library")).map(({ id }) => id));
  const doubtful = held.filter(({ id, folder }) => isClosed(folder ?? id) && !shared.has(id));
  const gone: string[] = [];
  for (const { id, keys } of doubtful.filter((copy) => !holdsOwnWork(copy))) {
    if (await opensByLink(`api/docs/${id}`, keys)) continue;
    if (await forgetUnlessWaiting(id)) gone.push(id);
  }
  for (const folder of folders.filter(({ id }) => isClosed(id)))
    if (await dropFolder(folder)) gone.push(folder.id);
  saveSetting(
    "library",
    library().filter(({ id }) => !isClosed(id)),
  );
  return gone;
}

/** The page may still hold the text. Loaded again, it says why that does not open. */
export function stopShowing(id: string): void {
  if (location.pathname.includes(id)) location.reload();
}

export function dropWithdrawn(): Promise<unknown> {
  latest = latest
    .then(async () => {
      for (const id of signedInAs() ? await drop() : []) {
        tabs.postMessage(id);
        stopShowing(id);
      }
    })
    .catch(logFailure("remove the copies that are no longer shared"));
  return latest;
}
