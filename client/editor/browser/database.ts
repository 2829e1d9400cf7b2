// An IndexedDB database beside the main one, so that that keeps its format. `docs/offline.md` describes them.

import { logFailure } from "./errors.ts";
export interface Layout {
  name: string;
  format: number;
  stores: [string] | [string, string];
  /** Of the first store. */
  indexes?: readonly string[];
}

export function startingWith(prefix: string): IDBKeyRange {
  return IDBKeyRange.bound(prefix, `${prefix}\uffff`);
}

/** What `work` gives, or nothing if it fails or is late, as when another tab holds the database. */
export function patiently<T>(work: Promise<T>, patienceMs: number): Promise<T | undefined> {
  const late = new Promise<undefined>((resolve) => setTimeout(resolve, patienceMs));
  return Promise.race([work.catch(logFailure("use the browser's store")), late]);
}

export class Database {
  private connection: Promise<IDBDatabase> | undefined;

  /** `onLost` is called when the database has been cleared, or taken over by a newer client. */
  constructor(
    private readonly layout: Layout,
    private readonly onLost: () => void,
  ) {}

  /** Makes the requests of `work` in one transaction. Once that has ended, it gives the result of the one returned. */
  async transact<T>(
    mode: IDBTransactionMode,
    work: (first: IDBObjectStore, second: IDBObjectStore) => IDBRequest<T> | undefined,
  ): Promise<T | undefined> {
    this.connection ??= this.open();
    const database = await this.connection.catch((error: unknown) => {
      this.connection = undefined;
      throw error;
    });
    const transaction = database.transaction(this.layout.stores, mode);
    const [first, second = first] = this.layout.stores;
    const request = work(transaction.objectStore(first), transaction.objectStore(second));
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = reject;
    });
    return request?.result;
  }

  private async open(): Promise<IDBDatabase> {
    const { name, format, stores, indexes = [] } = this.layout;
    const opening = indexedDB.open(name, format);
    opening.onupgradeneeded = () => {
      const [first] = stores.map((store) => opening.result.createObjectStore(store));
      for (const field of indexes) first?.createIndex(field, field);
    };
    await new Promise((resolve, reject) => {
      opening.onsuccess = resolve;
      opening.onerror = reject;
    });
    const database = opening.result;
    database.onclose = database.onversionchange = () => {
      // Whoever migrates or deletes the database waits for this.
      database.close();
      this.connection = undefined;
      this.onLost();
    };
    return database;
  }
}
