// What this browser keeps of folders. `docs/storage.md` describes the format.
//
// Whatever the database does not take, or not in time, stays in memory for as long as the page.

import { Database, patiently, startingWith } from "../browser/database.ts";
import { FOLDERS_DATABASE } from "../team/slots.ts";

/** Any tab can hold the database for as long as it likes. After this long, the page goes on without it. */
const PATIENCE_MS = 3000;

const database = new Database({ name: FOLDERS_DATABASE, format: 1, stores: ["records"] }, () => undefined);
/** Writes that are not known to be durable. A key with no value is deleted. */
const unstored = new Map<string, { value: unknown }>();
const tabs = new BroadcastChannel(FOLDERS_DATABASE);

/** Each is called with a folder's id when another tab has changed its bookmark or its changes. */
export const watchers = new Set<(folder: string) => void>();

tabs.onmessage = ({ data }) => {
  for (const watcher of watchers) watcher(data);
};

export function tellTabs(folder: string): void {
  tabs.postMessage(folder);
}

/** It commits at once. WebKit would keep a page that was left in memory, with the database locked for all others. */
function transact<T>(
  mode: IDBTransactionMode,
  work: (records: IDBObjectStore) => IDBRequest<T> | undefined,
): Promise<T | undefined> {
  return database.transact(mode, (records) => {
    const request = work(records);
    records.transaction.commit();
    return request;
  });
}

/** The records whose keys start with `prefix`, in the order of those. */
export async function read<Value>(prefix: string): Promise<[string, Value][]> {
  let keys: IDBRequest<IDBValidKey[]> | undefined;
  const reading = transact<unknown[]>("readonly", (records) => {
    keys = records.getAllKeys(startingWith(prefix));
    return records.getAll(startingWith(prefix));
  });
  const values = (await patiently(reading, PATIENCE_MS)) ?? [];
  const found = new Map(values.map((value, index) => [String(keys?.result[index]), value]));
  for (const [key, { value }] of unstored) if (key.startsWith(prefix)) found.set(key, value);
  const present = [...found].filter(([, value]) => value !== undefined) as [string, Value][];
  return present.sort(([a], [b]) => (a < b ? -1 : 1));
}

export async function get<Value>(key: string): Promise<Value | undefined> {
  const held = unstored.get(key);
  if (held) return held.value as Value;
  return transact<Value>("readonly", (records) => records.get(key));
}

/** One transaction, in which a key with no value is deleted. Says whether it is durable. */
export async function write(records: [string, unknown][]): Promise<boolean> {
  const held = records.map(([key, value]) => [key, { value }] as const);
  for (const [key, record] of held) unstored.set(key, record);
  const writing = transact("readwrite", (store) => {
    for (const [key, value] of records) value === undefined ? store.delete(key) : store.put(value, key);
    return undefined;
  });
  const written = writing.then(() => {
    for (const [key, record] of held) if (unstored.get(key) === record) unstored.delete(key);
    return true;
  });
  return (await patiently(written, PATIENCE_MS)) ?? false;
}

/** Whether closing the page would lose a record whose key starts with `prefix`. */
export function hasUnstored(prefix: string): boolean {
  return [...unstored].some(([key, { value }]) => key.startsWith(prefix) && value !== undefined);
}

export async function forget(folder: string): Promise<void> {
  const prefixes = ["folder", "listing", "change", "body"].map((kind) => `${kind}/${folder}`);
  for (const key of unstored.keys())
    if (prefixes.some((prefix) => key.startsWith(prefix))) unstored.delete(key);
  const forgetting = transact("readwrite", (records) => {
    for (const prefix of prefixes) records.delete(startingWith(prefix));
    return undefined;
  });
  await patiently(forgetting, PATIENCE_MS);
  tellTabs(folder);
}
