// One open document's files: how they are added, shown and downloaded. The Rust session makes it.

import type { FilesHost } from "generated/nebulapad_client.js";
import { logFailure, messageOf } from "../browser/errors.ts";
import * as cache from "./cache.ts";
import { hashOf, imageFormatOf } from "./content.ts";
import { copyTo, forgetCopyFrom, noteCopy } from "./copies.ts";
import { offer } from "./download.ts";
import { Images } from "./images.ts";
import { withoutItsLocation } from "./location.ts";
import { mentionedNames } from "./names.ts";
import { Outbox } from "./outbox.ts";
import { objectionTo } from "./page.ts";
import * as server from "./server.ts";
import * as store from "./store.ts";

export interface Attachment {
  name: string;
  label: string;
  isImage: boolean;
}

/** The documents that were last found to have files waiting, and so get a warning before they are removed. */
let knownToWait = new Set<string>();

/** The files that wait, in all documents. */
export async function waitingFiles(): Promise<store.FileRecord[]> {
  const records = await store.list("state", "waiting");
  knownToWait = new Set(records.map(({ doc }) => doc));
  return records;
}

export async function forgetFiles(doc: string): Promise<void> {
  forgetCopyFrom(doc);
  // The only copy of a file goes only if the user has been told.
  const doomed = (await store.list("doc", doc)).filter(
    ({ state }) => state !== "waiting" || knownToWait.has(doc),
  );
  await Promise.all(doomed.map(store.remove));
}

function extensionOf(fileName: string): string | undefined {
  return /\.([\da-z]{1,10})$/i.exec(fileName)?.[1]?.toLowerCase();
}

export class Files {
  private readonly images = new Images((name) => this.get(name));
  private readonly outbox: Outbox;
  private readKey = "";
  /** There is one only while the server can be reached with it. */
  private liveEditKey: string | undefined;
  private reach = "";
  private hasAskedForErased = false;
  private isClosed = false;

  constructor(
    private readonly doc: string,
    private readonly host: FilesHost,
  ) {
    this.outbox = new Outbox(doc, host, (name) => this.forget(name));
    store.watchers.add(this.storeChanged);
    void this.outbox.refresh();
  }

  private readonly storeChanged = async (doc = this.doc): Promise<void> => {
    if (doc !== this.doc) return;
    await this.outbox.refresh();
    this.images.retry((name) => (this.outbox.records.get(name)?.size ?? 0) > 0);
  };

  /** Called at each change of the driver. An empty key stands for being signed in. */
  follow(reach: "live" | "unsure" | "offline", readKey: string, editKey: string | undefined): void {
    const mayGoBetter = reach !== this.reach || readKey !== this.readKey;
    this.reach = reach;
    this.readKey = readKey;
    const liveEditKey = reach === "live" ? editKey : undefined;
    if (liveEditKey !== this.liveEditKey) {
      this.liveEditKey = liveEditKey;
      this.outbox.connect(liveEditKey === undefined ? undefined : { doc: this.doc, key: liveEditKey });
    }
    if (mayGoBetter && reach === "live") this.retryImages();
    if (reach === "live" && editKey === undefined && !this.hasAskedForErased)
      this.dropErased().catch(logFailure("ask the server for erased files"));
    this.outbox.searchSoon();
  }

  /** A reader may not list the files, as the outbox does for an editor. So it asks for each one that it holds. */
  private async dropErased(): Promise<void> {
    this.hasAskedForErased = true;
    await this.outbox.refresh();
    for (const { name, state } of [...this.outbox.records.values()]) {
      if (this.isClosed) return;
      if (state === "seen" && (await server.wasErased({ doc: this.doc, key: this.readKey }, name)))
        await this.forget(name);
    }
  }

  close(): void {
    this.isClosed = true;
    store.watchers.delete(this.storeChanged);
    this.outbox.close();
    this.images.close();
    this.host.free();
  }

  /**
   * Sets `src`, and `data-state` to `loading`, `missing` or `shown`. It settles once the loading is over.
   * A missing file appears when it can be had.
   */
  showImage(image: HTMLImageElement, name: string): Promise<void> {
    return this.images.show(image, name);
  }

  /** Asks at once for the images that were missing. */
  retryImages(): void {
    this.images.retry(() => true);
  }

  /** Its type is an image's, or one that no browser opens. Never give an SVG a `blob:` address: it could run. */
  async get(name: string): Promise<Blob> {
    const bytes = (await store.read({ doc: this.doc, name })) ?? (await this.fetch(name));
    const record = this.outbox.records.get(name);
    if (record) cache.touch(record);
    return new Blob([bytes], { type: (await imageFormatOf(bytes))?.type ?? "application/octet-stream" });
  }

  private async fetch(name: string): Promise<Blob> {
    if (this.reach === "offline") throw new Error(`The file is not in this browser. ${server.UNREACHABLE}`);
    const bytes = await server.download({ doc: this.doc, key: this.readKey }, name);
    this.outbox.vouchFor(name);
    if (!this.isClosed) void cache.keep(this.doc, name, bytes);
    return bytes;
  }

  /** Downloads a file under its link's label. */
  async save(name: string, label: string): Promise<void> {
    const extension = extensionOf(name);
    const hasExtension = extensionOf(label)?.replace("jpeg", "jpg") === extension?.replace("jpeg", "jpg");
    try {
      offer(await this.get(name), hasExtension ? label : `${label.trim() || "file"}.${extension}`);
    } catch (error) {
      this.refuse(`${label || name} could not be downloaded. ${messageOf(error)}`);
    }
  }

  /** Tells the user why nothing happened. Unlike the editor's way, it outlives the editor. */
  refuse(reason: string): void {
    if (!this.isClosed) this.host.refuse(reason);
  }

  /** Runs `work`, which adds files. Meanwhile the status shows `label`, is not "saved", and leaving asks. */
  adding<T>(label: string, work: () => Promise<T>): Promise<T> {
    return this.outbox.adding(label, work);
  }

  /** Stores a file, to be uploaded. Call it within {@link adding}. It rejects with a message for people. */
  async add(file: File): Promise<Attachment> {
    const objection = objectionTo(file);
    if (objection) throw new Error(objection);
    // A copy, as the file on disk may change or go.
    const copy = await file.arrayBuffer().catch(logFailure("read a file"));
    if (!copy)
      throw new Error(`${file.name} could not be read, so it was not added. If it is a folder, zip it.`);
    // It goes before the file is named, as the name is a hash of the bytes.
    const bytes = new Blob([(await withoutItsLocation(new Blob([copy]))) ?? copy]);
    const image = await imageFormatOf(bytes);
    const name = `${await hashOf(bytes)}.${image?.extension ?? extensionOf(file.name) ?? "bin"}`;
    const label = file.name || name;
    await this.outbox.queue(name, label, bytes);
    return { name, label, isImage: image !== undefined };
  }

  /** `text` has been copied or cut from this document. */
  copied(text: string): void {
    const names = [...mentionedNames(text)];
    if (names.length > 0) noteCopy({ source: { doc: this.doc, key: this.readKey }, names });
  }

  /** `text` has come from another document: `from`, or any of this browser's. Its files follow it. */
  bring(text: string, from?: string): void {
    const names = [...mentionedNames(text)].filter((name) => !this.outbox.records.has(name));
    if (names.length === 0) return;
    void this.adding("", async () => {
      for (const name of names) await copyTo(this.doc, name, from);
    });
  }

  /** `text` is part of the document, and has just changed. */
  notice(text: string): void {
    this.outbox.notice(mentionedNames(text));
  }

  /** The server has just created the document, so it has none of its files. */
  resend(): void {
    const names = this.outbox.mentioned();
    if (names.length > 0)
      void this.adding("", () => Promise.all(names.map((name) => this.outbox.requeue(name))));
  }

  /** Tries again with all the files that did not get through. */
  retry(): void {
    void this.adding("", () => this.outbox.retry());
  }

  /** What the list of the document's files needs. */
  access(): server.Access & { text: string } {
    return { doc: this.doc, key: this.readKey, text: this.host.text() };
  }

  /** An owner has erased the file on the server. */
  async forget(name: string): Promise<void> {
    await this.outbox.discard(name);
    this.images.forget(name);
  }

  discard(name: string): void {
    void this.outbox.discard(name);
  }
}
