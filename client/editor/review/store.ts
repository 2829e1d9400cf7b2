// The driver's records about threads, under `ID/KEY`. It alone knows what is in them.

import { Database, patiently, startingWith } from "../browser/database.ts";
import { logFailure } from "../browser/errors.ts";
import { SPACE } from "../browser/space.ts";
import { forgetSettings } from "./settings.ts";

export { authorSecret } from "./settings.ts";
export { unreadIn } from "./unread.ts";

/** The window hears this, and every driver then stores all again. */
const LOST_EVENT = "nebulapad-storage-lost";
/** The list of documents does not wait longer for a database that another tab holds. */
const PATIENCE_MS = 1000;

const database = new Database({ name: `${SPACE} review`, format: 1, stores: ["records"] }, () =>
  dispatchEvent(new Event(LOST_EVENT)),
);

/** Keys and their bytes, in turn. */
export async function readReview(doc: string, prefix: string): Promise<(string | Uint8Array)[]> {
  const range = startingWith(`${doc}/${prefix}`);
  let keys: IDBRequest<IDBValidKey[]> | undefined;
  const values = await database.transact<Uint8Array[]>("readonly", (records) => {
    keys = records.getAllKeys(range);
    return records.getAll(range);
  });
  return (values ?? []).flatMap((bytes, index) => [String(keys?.result[index]).slice(doc.length + 1), bytes]);
}

/** A key with no bytes is deleted. */
export async function writeReview(
  doc: string,
  keys: string[],
  values: (Uint8Array | undefined)[],
): Promise<void> {
  await database.transact("readwrite", (records) => {
    keys.forEach((key, index) => {
      if (values[index]) records.put(values[index], `${doc}/${key}`);
      else records.delete(`${doc}/${key}`);
    });
    // The page may be closing.
    records.transaction.commit();
    return undefined;
  });
}

/** Those of all documents, each on a line. */
export async function reviewKeys(): Promise<string> {
  const reading = database.transact("readonly", (records) => records.getAllKeys());
  const keys = await patiently(reading, PATIENCE_MS);
  return keys?.join("\n") ?? "";
}

export async function forgetReview(doc: string): Promise<void> {
  forgetSettings(doc);
  await database
    .transact("readwrite", (records) => records.delete(startingWith(`${doc}/`)))
    .catch(logFailure("forget a document's threads"));
}
