// One folder's changes on their way to the server. They are stored first, and go out in order.

import { ApiError, call, codeOf } from "../browser/api.ts";
import { messageOf } from "../browser/errors.ts";
import { randomHex } from "../review/settings.ts";
import { mostTelling } from "./admission.ts";
import { allows, bookmarkOf, passesFor } from "./bookmarks.ts";
import { deliver } from "./delivery.ts";
import type { Deed } from "./listing.ts";
import * as store from "./store.ts";

export interface Change {
  deed: Deed;
  /** Set once the server has it. It stays until a stored listing has it too, so that it never seems undone. */
  done?: { revision: number; time: number };
  /** Why the server will not take this text or file. It waits for the user. */
  refusal?: string;
}

/** A deed, with the bytes of its text or its file. */
export type Parcel = [deed: Deed, bytes?: ArrayBuffer];

/** Documents and files do not depend on their like, so these many go at once. */
const AT_ONCE = 4;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 8000;
/** These are about one change. Any other error holds all of them up. */
const REFUSALS = ["invalid", "too_large", "not_text", "no_subfolder", "not_found"];

let lastStamp = 0;

/** Keys that sort in the order in which they were made, and that no other tab makes too. */
function nextKey(): string {
  lastStamp = Math.max(lastStamp + 1, Date.now() * 1000);
  return `${String(lastStamp).padStart(17, "0")}-${randomHex(4)}`;
}

function hasBytes(deed: Deed): boolean {
  return deed.kind === "attach" || (deed.kind === "create" && deed.hasText);
}

/** What a listing at `revision` does not show yet. */
export function deedsAhead(changes: Iterable<Change>, revision: number): Deed[] {
  return [...changes]
    .filter(({ done }) => !revision || !done || done.revision > revision)
    .map(({ deed }) => deed);
}

export class Outbox {
  /** By their keys, in order. */
  changes = new Map<string, Change>();
  /** What holds them up. */
  obstacle: ApiError | undefined;
  private flushing: Promise<void> | undefined;
  private pauseMs = FIRST_PAUSE_MS;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private isClosed = false;
  /** Counts this tab's own writes, which a reading that is under way would miss. */
  private writes = 0;

  /** `onDropped` hears why a change that holds no text has come to nothing. */
  constructor(
    private readonly folder: string,
    private readonly onChange: () => void,
    private readonly onDropped: (reason: string) => void = () => undefined,
  ) {}

  /** One that only stores, for a folder that a page is about to open. */
  static idle(folder: string): Outbox {
    const outbox = new Outbox(folder, () => undefined);
    outbox.close();
    return outbox;
  }

  async load(): Promise<void> {
    const [prefix, writes] = [`change/${this.folder}/`, this.writes];
    const stored = await store.read<Change>(prefix);
    if (writes !== this.writes) return this.load();
    this.changes = new Map(stored.map(([key, change]) => [key.slice(prefix.length), change]));
    this.onChange();
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  waiting(): [string, Change][] {
    return [...this.changes].filter(([, { done, refusal }]) => !done && !refusal);
  }

  refused(): [string, Change][] {
    return [...this.changes].filter(([, { refusal }]) => refusal);
  }

  /** Whether closing the page would lose a change. */
  isUnstored(): boolean {
    return this.waiting().length > 0 && store.hasUnstored(`change/${this.folder}/`);
  }

  bytesOf(key: string): Promise<ArrayBuffer | undefined> {
    return store.get(`body/${this.folder}/${key}`);
  }

  /** With no change, it forgets that key. */
  private async put(changes: [string, Change | undefined, ArrayBuffer?][]): Promise<void> {
    const records = changes.flatMap(([key, change, bytes]): [string, unknown][] => {
      if (change) this.changes.set(key, change);
      else this.changes.delete(key);
      const record: [string, unknown] = [`change/${this.folder}/${key}`, change];
      return bytes || !change || change.done ? [record, [`body/${this.folder}/${key}`, bytes]] : [record];
    });
    this.writes++;
    this.onChange();
    await store.write(records);
    store.tellTabs(this.folder);
  }

  /** Gives their keys, once they are stored. */
  async add(...parcels: Parcel[]): Promise<string[]> {
    const changes = parcels.map(([deed, bytes]): [string, Change, ArrayBuffer?] => [
      nextKey(),
      { deed },
      bytes,
    ]);
    await this.put(changes);
    void this.flush();
    return changes.map(([key]) => key);
  }

  discard(keys: string[]): Promise<void> {
    return this.put(keys.map((key) => [key, undefined]));
  }

  async retryRefused(): Promise<void> {
    await this.put(this.refused().map(([key, { deed }]) => [key, { deed }]));
    return this.flush();
  }

  /** Makes one attempt to deliver all that waits, and sees to the next if that fails. */
  flush(): Promise<void> {
    clearTimeout(this.timer);
    this.flushing ??= this.inTurn().then(() => {
      this.flushing = undefined;
      if (this.isClosed || this.waiting().length === 0) return;
      const pauseMs = this.obstacle ? this.pauseMs + this.obstacle.retryAfterMs : 0;
      this.pauseMs = Math.min(2 * this.pauseMs, LONGEST_PAUSE_MS);
      this.timer = setTimeout(() => this.flush(), pauseMs);
    });
    return this.flushing;
  }

  /** Tabs take turns where they can. On plain HTTP they cannot, and then a change may go out twice. */
  private async inTurn(): Promise<void> {
    if (this.isClosed || this.waiting().length === 0) return;
    const work = async (): Promise<void> => {
      await this.load();
      await this.deliverAll();
    };
    const signal = AbortSignal.timeout(LONGEST_PAUSE_MS);
    try {
      const inLock = navigator.locks?.request(`nebulapad folder ${this.folder}`, { signal }, work);
      // Where site data is blocked, so are locks.
      await (inLock?.catch((error) => (error?.name === "SecurityError" ? work() : Promise.reject(error))) ??
        work());
      this.obstacle = undefined;
    } catch (error) {
      this.obstacle = error instanceof ApiError ? error : new ApiError("offline", messageOf(error));
    }
    this.onChange();
  }

  private async deliverAll(): Promise<void> {
    for (let waiting = this.waiting(); waiting.length > 0 && !this.isClosed; waiting = this.waiting()) {
      const kind = waiting[0]?.[1].deed.kind;
      const unlike = waiting.slice(0, AT_ONCE).findIndex(([, { deed }]) => deed.kind !== kind);
      const count = kind === "create" || kind === "attach" ? (unlike < 0 ? AT_ONCE : unlike) : 1;
      const outcomes = await Promise.allSettled(
        waiting.slice(0, count).map(([key, { deed }]) => this.deliverOne(key, deed)),
      );
      for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
      this.obstacle = undefined;
      this.pauseMs = FIRST_PAUSE_MS;
    }
  }

  private async deliverOne(key: string, deed: Deed): Promise<void> {
    const bytes = hasBytes(deed) ? await this.bytesOf(key) : undefined;
    // Another tab has just delivered it. Sending it without its text would make an empty document.
    if (hasBytes(deed) && !bytes) return this.discard([key]);
    try {
      const revision = await this.withKey((folderKey) => deliver(this.folder, deed, folderKey, bytes));
      await this.put([
        [key, deed.kind === "attach" ? undefined : { deed, done: { revision, time: Date.now() } }],
      ]);
    } catch (error) {
      if (!REFUSALS.includes(codeOf(error))) throw error;
      // If it is the folder that is gone, all changes stay.
      await this.withKey((folderKey) => call("GET", `api/folders/${this.folder}`, { key: folderKey }));
      if (deed.kind === "create" || deed.kind === "attach")
        return this.put([[key, { deed, refusal: messageOf(error) }]]);
      if (deed.kind !== "trash" && deed.kind !== "trashSubfolder") this.onDropped(messageOf(error));
      await this.discard([key]);
    }
  }

  /** Tries each key that may edit, whichever link this tab was opened with. */
  private async withKey<T>(use: (key: string) => Promise<T>): Promise<T> {
    const passes = passesFor(await bookmarkOf(this.folder)).filter(
      ({ key, level }) => !key || allows(level, "edit"),
    );
    const refusals: unknown[] = [];
    for (const { key } of passes) {
      try {
        return await use(key);
      } catch (error) {
        if (!["bad_key", "forbidden", "sign_in"].includes(codeOf(error))) throw error;
        refusals.push(error);
      }
    }
    throw (
      mostTelling(refusals) ??
      new ApiError("bad_key", "This browser has no link that edits the folder. Ask for one.")
    );
  }
}
