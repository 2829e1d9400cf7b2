// One open folder: what it holds, who is there, and how things stand with the server.

import type { Role } from "generated/nebulapad_client.js";
import { type ApiError, call } from "../browser/api.ts";
import { signedInAs } from "../browser/space.ts";
import {
  allows,
  type Bookmark,
  bookmarkOf,
  type Keys,
  LEVELS,
  type Pass,
  passesFor,
  presumedPass,
  updateBookmark,
} from "./bookmarks.ts";
import { Keeper } from "./keeper.ts";
import { type Deed, Listing, type News } from "./listing.ts";
import { deedsAhead, Outbox } from "./outbox.ts";
import { Connection, type Listener, type Visitor } from "./socket.ts";
import * as store from "./store.ts";

/** Storing a large listing takes a frame or two, so changes to texts alone wait longer. */
const STORE_AFTER_MS = { reshaped: 300, edited: 30_000 };
/** Changes gather for this long, as an import makes hundreds a second. */
const TELL_AFTER_MS = 30;

export class Folder implements Listener {
  /** Those that a page shows, by id, once they have read the store. */
  static readonly opened = new Map<string, Folder>();
  bookmark: Bookmark;
  /** What the folder is opened with. Its level is missing until something is known of a new link. */
  pass: Pass;
  /** Counts the changes to names and places. */
  shape = 0;
  /** Whether there is a listing, from the server or from the store. */
  isListed = false;
  /** Whether the bookmark is in the store, and with it the keys. */
  isRemembered = false;
  people: Visitor[] = [];
  /** Why the last attempt to connect has failed. */
  problem: ApiError | undefined;
  /** Why a change has come to nothing. */
  dropped: string | undefined;
  /** The document that the page shows. */
  openDoc: string | undefined;
  readonly outbox: Outbox;
  readonly keeper: Keeper;
  readonly connection: Connection;
  readonly watchers = new Set<() => void>();
  private readonly told = new Listing();
  private shown: Listing | undefined;
  /** When the connection that has brought the listing was begun. */
  private toldSince = 0;
  private storing: { timer: ReturnType<typeof setTimeout>; due: number } | undefined;
  private telling: ReturnType<typeof setTimeout> | undefined;
  private readonly closing = new AbortController();
  private wasWaiting = false;
  private wasUnregistered = false;

  constructor(
    readonly id: string,
    /** The key in the link that was opened. */
    public offered: string,
  ) {
    this.bookmark = { id, name: "", keys: {}, opened: 0 };
    this.pass = { key: offered };
    this.connection = new Connection(id, this);
    this.outbox = new Outbox(
      id,
      () => this.outboxChanged(),
      (reason) => (this.dropped = reason),
    );
    this.keeper = new Keeper({
      folder: id,
      pass: () => (this.connection.isLive ? (this.pass as Required<Pass>) : undefined),
      kept: () => (this.bookmark.keepsOffline ? this.told : undefined),
      isBusy: (doc) => doc === this.openDoc || this.creationOf(doc) !== undefined,
      onChange: () => this.tell(),
    });
    void this.start();
  }

  private async start(): Promise<void> {
    const [bookmark, [stored]] = await Promise.all([
      bookmarkOf(this.id),
      store.read<News>(`listing/${this.id}`),
      this.outbox.load(),
    ]);
    if (this.closing.signal.aborted) return;
    this.bookmark = bookmark;
    this.pass = presumedPass(bookmark, this.offered) ?? this.pass;
    if (stored) this.told.take(stored[1]);
    this.isListed = stored !== undefined || this.outbox.changes.size > 0;
    this.reshape();
    Folder.opened.set(this.id, this);
    store.watchers.add(this.storeChanged);
    for (const name of ["online", "focus"]) addEventListener(name, () => this.hurry(), this.closing);
    addEventListener("offline", () => this.connection.connect(), this.closing);
    addEventListener(
      "beforeunload",
      (event) => this.outbox.isUnstored() && event.preventDefault(),
      this.closing,
    );
    addEventListener("pagehide", () => this.storing && this.storeListing(), this.closing);
    void this.keeper.run();
    void this.outbox.flush();
    if (!this.isUnregistered()) void this.connection.connect();
  }

  close(): void {
    this.closing.abort();
    Folder.opened.delete(this.id);
    store.watchers.delete(this.storeChanged);
    this.watchers.clear();
    for (const part of [this.connection, this.outbox, this.keeper]) part.close();
    if (this.storing) void this.storeListing();
  }

  /** Closes it, and leaves nothing more in the store. */
  abandon(): void {
    clearTimeout(this.storing?.timer);
    this.storing = undefined;
    this.close();
  }

  private readonly storeChanged = async (folder: string): Promise<void> => {
    if (folder !== this.id) return;
    [this.bookmark] = await Promise.all([bookmarkOf(this.id), this.outbox.load()]);
    this.tell();
  };

  hurry(): void {
    void this.outbox.flush();
    if (!this.isUnregistered()) this.connection.hurry();
  }

  /** With this browser's changes that are on their way. */
  get listing(): Listing {
    this.shown ??= this.told.after(deedsAhead(this.outbox.changes.values(), this.told.revision));
    return this.shown;
  }

  get name(): string {
    return this.listing.name || this.bookmark.name || "Folder";
  }

  can(level: Role): boolean {
    return allows(this.pass.level, level);
  }

  /** It was made here, and has not reached the server. */
  isUnregistered(): boolean {
    const [first] = this.outbox.changes.values();
    return first?.deed.kind === "register" && !first.done;
  }

  /** The change that has yet to create a document on the server, behind its key. */
  creationOf(doc: string): [string, Deed & { kind: "create" }] | undefined {
    for (const [key, { deed, done }] of this.outbox.changes) {
      if (deed.kind === "create" && deed.doc === doc && !done) return [key, deed];
    }
    return undefined;
  }

  async change(deed: Deed): Promise<void> {
    await this.outbox.add([deed]);
  }

  call<Body>(
    method: string,
    route: string,
    rest: { json?: unknown; query?: Record<string, string> } = {},
  ): Promise<Body> {
    return call(method, `api/folders/${this.id}${route}`, {
      key: this.pass.key,
      isSlow: method === "DELETE",
      ...rest,
    });
  }

  async remember(change: Partial<Bookmark>): Promise<void> {
    this.bookmark = { ...this.bookmark, ...change, keys: { ...this.bookmark.keys, ...change.keys } };
    if (!this.closing.signal.aborted) this.isRemembered = await updateBookmark(this.id, change);
    this.tell();
  }

  async passes(): Promise<Pass[]> {
    this.bookmark = await bookmarkOf(this.id);
    return passesFor(this.bookmark, this.offered);
  }

  async admitted(pass: Required<Pass>, others: Required<Pass>[]): Promise<void> {
    const keys: Keys = {};
    for (const { key, level } of [...others, pass].filter(({ key }) => key)) {
      const { role: _, ...told } = await call<Keys & { role: Role }>("GET", `api/folders/${this.id}/keys`, {
        key,
      });
      // A lesser link that is not told has ended, and must not be offered for sharing.
      for (const lesser of LEVELS.slice(0, LEVELS.indexOf(level))) keys[`${lesser}_key`] ??= undefined;
      Object.assign(keys, told, { [`${level}_key`]: key });
    }
    this.pass = pass;
    const bySession = [pass, ...others].find(({ key }) => !key);
    const lent = bySession?.level ?? (signedInAs() ? undefined : this.bookmark.lent);
    await this.remember({ keys, lent, opened: Date.now() });
  }

  listed(news: News, since: number): void {
    const [isReshaped, isFirst] = [this.told.take(news), since !== this.toldSince];
    this.toldSince = since;
    this.isListed = true;
    this.problem = undefined;
    this.shown = undefined;
    // A change that has come to nothing on the server shows in no news.
    if (isReshaped || this.outbox.changes.size > 0) this.reshape();
    this.storeSoon(STORE_AFTER_MS[isReshaped ? "reshaped" : "edited"]);
    if (news.name !== this.bookmark.name) void this.remember({ name: news.name });
    if (isFirst) {
      this.keeper.refused.clear();
      void this.outbox.flush();
    }
    if (isFirst || (isReshaped && this.bookmark.keepsOffline)) void this.keeper.run();
    else if (this.bookmark.keepsOffline) this.keeper.runSoon();
    if (isFirst) this.tellNow();
    else this.tell();
  }

  sawPeople(people: Visitor[]): void {
    this.people = people;
    this.tell();
  }

  failed(error: ApiError): void {
    this.problem = error;
    this.people = [];
    this.tell();
  }

  private outboxChanged(): void {
    const isWaiting = this.outbox.waiting().length > 0;
    if (this.wasWaiting && !isWaiting) {
      // An open document that was waiting to be created takes this as its cue.
      dispatchEvent(new Event("online"));
      void this.keeper.run();
      if (this.told.revision) this.storeSoon(STORE_AFTER_MS.reshaped);
    }
    if (this.wasUnregistered && !this.isUnregistered()) void this.connection.connect();
    this.wasUnregistered = this.isUnregistered();
    this.wasWaiting = isWaiting;
    this.reshape();
  }

  private reshape(): void {
    this.shown = undefined;
    this.shape++;
    this.tell();
  }

  private storeSoon(delayMs: number): void {
    const due = Date.now() + delayMs;
    if (this.closing.signal.aborted || (this.storing && this.storing.due <= due)) return;
    clearTimeout(this.storing?.timer);
    this.storing = { timer: setTimeout(() => this.storeListing(), delayMs), due };
  }

  /** Once the stored listing has a change, the change can go. */
  private async storeListing(): Promise<void> {
    clearTimeout(this.storing?.timer);
    this.storing = undefined;
    const [listing, since] = [this.told.whole(), this.toldSince];
    await store.write([[`listing/${this.id}`, listing]]);
    // A server that has gone back to a backup never reaches the revision that it once gave.
    const settled = [...this.outbox.changes].filter(
      ([, { done }]) => done && (done.revision <= listing.revision || done.time < since),
    );
    if (settled.length > 0) await this.outbox.discard(settled.map(([key]) => key));
  }

  tell(): void {
    this.telling ??= setTimeout(() => this.tellNow(), TELL_AFTER_MS);
  }

  private tellNow(): void {
    clearTimeout(this.telling);
    this.telling = undefined;
    for (const watcher of this.watchers) watcher();
  }
}
