// Keeps the files that were fetched, so that they show offline, within a bound.

import { logFailure } from "../browser/errors.ts";
import * as store from "./store.ts";

const MAX_BYTES = 256 << 20;
/** The cache must leave room for edits. */
const SHARE_OF_QUOTA = 0.1;
/** A record counts as at least this much, which bounds their number. */
const LEAST_BYTES = 32 << 10;
const DAY_MS = 86_400_000;
/** Undo and history can bring back the mention of an unused file. */
const UNUSED_KEPT_MS = 30 * DAY_MS;
/** Files come in bursts, and one look serves them all. */
const TRIM_AFTER_MS = 1000;

let trimming: ReturnType<typeof setTimeout> | undefined;

export async function keep(doc: string, name: string, bytes: Blob): Promise<void> {
  await store.put({ doc, name, label: name, state: "seen", size: bytes.size, used: Date.now() }, bytes);
  trimSoon();
}

/** Notes that a file is still read. Once a day is exact enough. */
export function touch(record: store.FileRecord): void {
  if (Date.now() - record.used > DAY_MS) void store.update(record, { used: Date.now() });
}

export function trimSoon(): void {
  clearTimeout(trimming);
  trimming = setTimeout(trim, TRIM_AFTER_MS);
}

/** Those that were read longest ago go first. A waiting file never goes. */
async function trim(): Promise<void> {
  const estimate = await navigator.storage?.estimate?.().catch(logFailure("estimate the storage"));
  let room = Math.min(MAX_BYTES, (estimate?.quota ?? Infinity) * SHARE_OF_QUOTA);
  const seen = await store.list("state", "seen");
  for (const record of seen.sort((a, b) => b.used - a.used)) {
    room -= Math.max(record.size, LEAST_BYTES);
    if (room < 0) await store.remove(record);
  }
  for (const record of await store.list("state", "unused")) {
    if (Date.now() - record.used > UNUSED_KEPT_MS) await store.remove(record);
  }
}
