// The home page's search, in all the copies that this browser has.

import { addressOf, type Bookmark, linkKey } from "../folder/bookmarks.ts";
import { type Copy, ownAddress } from "../folder/copies.ts";
import { type Entry, Listing, type News } from "../folder/listing.ts";
import { type Change, deedsAhead } from "../folder/outbox.ts";
import { listed } from "../folder/overview.ts";
import { withoutMd } from "../folder/paths.ts";
import * as store from "../folder/store.ts";
import { marked, searchCopies } from "./local.ts";
import { revealSought } from "./reveal.ts";

const MOST = 50;
const PAUSE_MS = 120;

/** With the changes that wait in this browser. */
async function storedListing(folder: string): Promise<Listing> {
  const told = new Listing();
  for (const [, news] of await store.read<News>(`listing/${folder}`)) told.take(news);
  const changes = (await store.read<Change>(`change/${folder}/`)).map(([, change]) => change);
  return told.after(deedsAhead(changes, told.revision));
}

/** The rows to show. A document of a folder is found by its name even if its text is not here. */
export async function searchEverything(
  query: string,
  copies: Copy[],
  folders: Bookmark[],
  signal: AbortSignal,
): Promise<HTMLElement[]> {
  if (!query.trim()) return [];
  await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
  if (signal.aborted) return [];
  const places = new Map<string, { entry: Entry; folder: Bookmark }>();
  for (const folder of folders)
    for (const entry of (await storedListing(folder.id)).entries.values())
      places.set(entry.id, { entry, folder });
  const all = new Map(copies.map((copy) => [copy.id, copy]));
  for (const [id, { entry }] of places) {
    if (entry.trashed && !linkKey(all.get(id)?.keys ?? {})) all.delete(id);
    else if (!all.has(id))
      all.set(id, {
        id,
        keys: {},
        title: entry.title,
        isUnregistered: false,
        waits: false,
        needsAttention: false,
        strands: [],
      });
  }
  const nameOf = ({ id, title }: Copy): string => `${places.get(id)?.entry.path ?? ""} ${title}`;
  const hits = await searchCopies([...all.values()], query, nameOf, MOST, signal);
  return hits.map(({ id, snippet }) => {
    const [copy, place] = [all.get(id) as Copy, places.get(id)];
    const folder = place?.folder ?? folders.find((each) => each.id === copy.folder && !linkKey(copy.keys));
    const title = place
      ? `${place.folder.name || "Folder"} / ${withoutMd(place.entry.path)}`
      : copy.title || "Untitled";
    const row = listed(
      folder ? addressOf(folder.id, linkKey(folder.keys), id) : ownAddress(copy),
      title,
      marked(snippet, query),
    );
    row.onclick = () => folder && revealSought(query, false);
    return row;
  });
}
