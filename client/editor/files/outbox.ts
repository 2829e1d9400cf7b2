// Which of one document's files the server still needs, and what the status says about them.

import type { FilesHost, Trouble } from "generated/nebulapad_client.js";
import { logFailure } from "../browser/errors.ts";
import { mentionedNames } from "./names.ts";
import * as server from "./server.ts";
import * as store from "./store.ts";
import { Uploader } from "./uploader.ts";

/** While a file is in trouble, the text is searched for its name at most this often. */
const SEARCH_EVERY_MS = 1000;
const STALLED = "Waiting for this browser's storage";

/** Gives `undefined` if the server gives no good answer. */
function askWhichLack(access: server.Access, names: string[]): Promise<string[] | undefined> {
  return server.lacking(access, names).catch(logFailure("ask the server for its files"));
}

export class Outbox {
  /** All of the document's files in this browser, by name. */
  records = new Map<string, store.FileRecord>();
  private hasStoreAnswered = false;
  /** The server has every file that the text mentions, so none that matters waits in a stalled store. */
  private isAllOnServer = false;
  private isClosed = false;
  /** There is one while the server can be reached with a key that edits. */
  private access: server.Access | undefined;
  /** What is being added. An empty label is not worth showing. */
  private readonly additions: string[] = [];
  private readonly uploader = new Uploader(() => this.proceed());
  /** The names that the server has been asked about since the connection began. */
  private readonly checked = new Set<string>();
  private searching: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly doc: string,
    private readonly host: FilesHost,
    private readonly forgetErased: (name: string) => Promise<void>,
  ) {}

  async refresh(): Promise<void> {
    const records = await store.list("doc", this.doc, [...this.records.values()]);
    this.records = new Map(records.sort((a, b) => a.used - b.used).map((record) => [record.name, record]));
    // The store has the last word, as another tab may have found a file to be lost.
    for (const { name, state } of records) if (state === "seen") this.uploader.delivered.delete(name);
    if (!this.hasStoreAnswered) {
      this.hasStoreAnswered = !store.isStalled();
      void (this.hasStoreAnswered ? this.checkAll() : this.askServerInstead());
    }
    this.proceed();
  }

  connect(access: server.Access | undefined): void {
    this.access = access;
    if (!access) return;
    this.uploader.startOver();
    this.checked.clear();
    void this.checkAll();
    this.proceed();
  }

  close(): void {
    this.isClosed = true;
    this.access = undefined;
    this.uploader.current?.controller.abort();
    clearTimeout(this.searching);
  }

  /** Keeps the status from "saved", from this instant until the files that `work` puts are listed. */
  async adding<T>(label: string, work: () => Promise<T>): Promise<T> {
    this.additions.push(label);
    this.proceed();
    try {
      return await work();
    } finally {
      await this.refresh();
      this.additions.splice(this.additions.indexOf(label), 1);
      this.proceed();
    }
  }

  queue(name: string, label: string, bytes: Blob): Promise<void> {
    this.uploader.reset(name);
    return store.put(
      { doc: this.doc, name, label, state: "waiting", size: bytes.size, used: Date.now() },
      bytes,
    );
  }

  /** Makes a file wait, as if it had never been tried. */
  async requeue(name: string): Promise<void> {
    await store.update({ doc: this.doc, name }, { state: "waiting", refusal: undefined });
    this.uploader.reset(name);
  }

  async retry(): Promise<void> {
    for (const { name } of this.troubles()) await this.requeue(name);
  }

  async discard(name: string): Promise<void> {
    if (this.uploader.current?.record.name === name) this.uploader.current.controller.abort();
    await store.remove({ doc: this.doc, name });
  }

  /** The server is known to have this file. */
  vouchFor(name: string): void {
    this.checked.add(name);
  }

  /** The text mentions these, perhaps anew: by undo, from history or from a recovered copy. */
  notice(names: Set<string>): void {
    if (this.isAllOnServer && [...names].some((name) => !this.checked.has(name))) {
      this.isAllOnServer = false;
      this.proceed();
    }
    const doubtful = [...names].filter((name) => this.isInDoubt(name));
    if (doubtful.length === 0) return;
    void this.adding("", () => this.check(doubtful));
  }

  /** A file that does not get through stops counting once the text no longer mentions it. */
  searchSoon(): void {
    if (this.searching !== undefined || this.troubles().length === 0) return;
    this.searching = setTimeout(() => {
      this.searching = undefined;
      // Only a connected driver is sure to have the text, and a file that is being added is not in it yet.
      if (!this.access) return;
      if (this.additions.length > 0) return this.searchSoon();
      const mentioned = mentionedNames(this.host.text());
      for (const { name } of this.troubles()) {
        if (!mentioned.has(name))
          void store.update({ doc: this.doc, name }, { state: "unused", used: Date.now() });
      }
    }, SEARCH_EVERY_MS);
  }

  /** The files that this browser holds and the text mentions. */
  mentioned(): string[] {
    if (this.records.size === 0) return [];
    return [...mentionedNames(this.host.text())].filter((name) => this.records.has(name));
  }

  private isInDoubt(name: string): boolean {
    const state = this.records.get(name)?.state;
    return state === "unused" || (state === "seen" && this.access !== undefined && !this.checked.has(name));
  }

  /** While the store is stalled, it calls for a refresh every few seconds, and so for this. */
  private async askServerInstead(): Promise<void> {
    const unchecked = () => [...mentionedNames(this.host.text())].filter((name) => !this.checked.has(name));
    if (!this.access) return;
    const names = unchecked();
    const answer = names.length > 0 ? await askWhichLack(this.access, names) : [];
    const lacking = answer ?? names;
    for (const name of names) if (!lacking.includes(name)) this.vouchFor(name);
    // The text may have changed meanwhile.
    this.isAllOnServer = this.access !== undefined && unchecked().length === 0;
    this.proceed();
  }

  /** The server may have been restored from a backup that lacks files. */
  private async checkAll(): Promise<void> {
    if (this.access) await this.check(this.mentioned().filter((name) => this.isInDoubt(name)));
  }

  /** Makes those of these files wait that the server has lost. One that an owner has erased goes here too. */
  private async check(names: string[]): Promise<void> {
    const inState = (state: string) => names.filter((name) => this.records.get(name)?.state === state);
    const [unused, seen] = [inState("unused"), inState("seen")];
    for (const name of seen) this.checked.add(name);
    for (const name of unused) await this.requeue(name);
    if (!this.access || seen.length === 0) return;
    // Without a good answer, the next connection asks again.
    const { access } = this;
    for (const name of (await askWhichLack(access, seen)) ?? []) {
      const wasErased = await server.wasErased(access, name).catch(logFailure("ask the server for a file"));
      if (wasErased) await this.forgetErased(name);
      else if (wasErased === false) await this.requeue(name);
    }
  }

  private waiting(): store.FileRecord[] {
    const { delivered } = this.uploader;
    return [...this.records.values()].filter(
      ({ name, state }) => state === "waiting" && !delivered.has(name),
    );
  }

  private troubles(): Trouble[] {
    return this.waiting().flatMap((record) => {
      const message = this.uploader.troubleWith(record);
      return message ? { name: record.name, label: record.label, message } : [];
    });
  }

  private proceed(): void {
    if (this.isClosed) return;
    const waiting = this.waiting();
    if (this.access) void this.uploader.send(this.access, waiting);
    const current = waiting.length > 0 ? this.uploader.current : undefined;
    const added = this.additions.find(Boolean);
    const more = waiting.length > 1 ? ` and ${waiting.length - 1} more` : "";
    const uploading = current && `Uploading ${current.record.label}${more}`;
    const isKnown = this.hasStoreAnswered || this.isAllOnServer;
    const stalled = this.access && !isKnown && store.isStalled() ? STALLED : undefined;
    if (current) this.vouchFor(current.record.name);
    this.host.show({
      isKnown,
      waits: waiting.length > 0 || this.additions.length > 0,
      isAdding: this.additions.length > 0,
      isUnstored: waiting.some(store.isOnlyInMemory),
      activity: added ? `Adding ${added}` : (uploading ?? stalled),
      percent: added || !current ? undefined : Math.floor(100 * current.fraction),
      troubles: this.troubles(),
    });
  }
}
