// The files that this browser holds: in its database, or in memory if that does not take them.

import { Database } from "../browser/database.ts";
import { logFailure } from "../browser/errors.ts";
import { STORAGE_NAME } from "./page.ts";
import type { Access } from "./server.ts";

export interface FileRecord {
  doc: string;
  name: string;
  /** What people call it. */
  label: string;
  /** The server has a `seen` file. It lacks an `unused` one too, but the text no longer mentions that. */
  state: "waiting" | "unused" | "seen";
  size: number;
  /** When it was last added or read. */
  used: number;
  /** Where to fetch a copied file that this browser has never seen. */
  source?: Access;
  refusal?: string;
}

type Identity = Pick<FileRecord, "doc" | "name">;

/** A file that this page has put. Unless the server has it, it stays here, as the site's data may be cleared. */
interface Held {
  record: FileRecord;
  bytes?: Blob;
  state: "writing" | "stored" | "unstored";
}

/** Any tab can hold the database for as long as it likes. After this long, the page goes on without it. */
const PATIENCE_MS = 2000;
const SLOW_BYTES_PER_MS = 5000;
const AGAIN_MS = 3000;

const held = new Map<string, Held>();
/** Tabs tell each other the id of a document whose files have changed. */
const tabs = new BroadcastChannel(STORAGE_NAME);
/** Each is called with that id, or with none if any document's may have. */
export const watchers = new Set<(doc?: string) => void>();
const INDEXES = ["doc", "name", "state"] as const;
type Index = (typeof INDEXES)[number];

const database = new Database(
  { name: STORAGE_NAME, format: 1, stores: ["files", "bytes"], indexes: INDEXES },
  storeAgain,
);
let askingAgain: ReturnType<typeof setTimeout> | undefined;
/** The work that the page has stopped waiting for, until it ends. */
const late = new Set<Promise<unknown>>();

tabs.onmessage = ({ data }) => tell(data);

function tell(doc?: string): void {
  for (const watcher of watchers) watcher(doc);
}

function announce(doc: string): void {
  tell(doc);
  tabs.postMessage(doc);
}

function keyOf({ doc, name }: Identity): string {
  return `${doc}/${name}`;
}

function storeAgain(): void {
  for (const file of held.values()) {
    if (file.state === "stored") void write(file);
  }
  tell();
}

/** What `work` gives, or nothing if it fails or is late. The watchers hear when late work ends. */
async function patiently<T>(work: Promise<T>, patienceMs = PATIENCE_MS): Promise<T | undefined> {
  const outcome = work.catch(() => undefined);
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      late.add(outcome);
      resolve(undefined);
      void outcome.then(() => {
        late.delete(outcome);
        tell();
      });
    }, patienceMs);
    void outcome.then(resolve).then(() => clearTimeout(timer));
  });
}

/** Whether the database owes an answer, so that {@link list} may leave files out. */
export function isStalled(): boolean {
  return late.size > 0;
}

/** The records whose `field` is `value`. If the database does not answer, `known` stands in for it. */
export async function list(field: Index, value: string, known: FileRecord[] = []): Promise<FileRecord[]> {
  const reading = database.transact<FileRecord[]>("readonly", (files) => files.index(field).getAll(value));
  const stored = await patiently(reading);
  if (!stored) {
    // Files may wait there unseen.
    clearTimeout(askingAgain);
    askingAgain = setTimeout(() => tell(), AGAIN_MS);
  }
  const records = new Map((stored ?? known).map((record) => [keyOf(record), record]));
  for (const [key, { record, state }] of held) {
    const isAskedFor = field === "doc" && record.doc === value;
    const isUploadedOrRemoved = isAskedFor && (records.get(key)?.state ?? "seen") === "seen";
    if (state !== "stored" || !stored) records.set(key, record);
    else if (isUploadedOrRemoved) held.delete(key);
  }
  return [...records.values()].filter((record) => record[field] === value);
}

export async function read(file: Identity): Promise<Blob | undefined> {
  const key = keyOf(file);
  const inMemory = held.get(key)?.bytes;
  if (inMemory) return inMemory;
  // Only the quick question has a deadline, as a large file takes its time.
  if (!(await patiently(database.transact("readonly", (_files, bytes) => bytes.getKey(key)))))
    return undefined;
  const reading = database.transact<ArrayBuffer>("readonly", (_files, bytes) => bytes.get(key));
  const content = await reading.catch(logFailure("read a stored file"));
  return content && new Blob([content]);
}

/** Ends once the file is stored, or is known to be only in memory for now. */
export async function put(record: FileRecord, bytes?: Blob): Promise<void> {
  const file: Held = { record, bytes, state: "writing" };
  held.set(keyOf(record), file);
  await patiently(write(file), PATIENCE_MS + record.size / SLOW_BYTES_PER_MS);
  if (file.state === "writing") file.state = "unstored";
  tell(record.doc);
}

async function write(file: Held): Promise<void> {
  const key = keyOf(file.record);
  if (file.state === "stored") file.state = "writing";
  try {
    // Safari's private windows store no Blob.
    const content = await file.bytes?.arrayBuffer();
    await database.transact("readwrite", (files, bytes) => {
      // It may have been discarded meanwhile.
      if (held.get(key) !== file) return undefined;
      if (content) bytes.put(content, key);
      return files.put(file.record, key);
    });
    file.state = "stored";
    if (file.record.state === "seen" && held.get(key) === file) held.delete(key);
  } catch (error) {
    logFailure("store a file")(error);
    file.state = "unstored";
    if (file.record.state !== "seen") setTimeout(() => held.get(key) === file && write(file), AGAIN_MS);
  }
  announce(file.record.doc);
}

/** Whether the database has failed to take the file. */
export function isOnlyInMemory(file: Identity): boolean {
  return held.get(keyOf(file))?.state === "unstored";
}

/** Changes a record, unless it has been removed. */
export async function update(file: Identity, change: Partial<FileRecord>): Promise<void> {
  const key = keyOf(file);
  const inMemory = held.get(key);
  if (inMemory) inMemory.record = { ...inMemory.record, ...change };
  const writing = database.transact("readwrite", (files) => {
    const reading = files.get(key);
    reading.onsuccess = () => reading.result && files.put({ ...reading.result, ...change }, key);
    return reading;
  });
  await patiently(writing);
  announce(file.doc);
}

export async function remove(file: Identity): Promise<void> {
  const key = keyOf(file);
  held.delete(key);
  const removing = database.transact("readwrite", (files, bytes) => {
    bytes.delete(key);
    return files.delete(key);
  });
  await patiently(removing);
  announce(file.doc);
}
