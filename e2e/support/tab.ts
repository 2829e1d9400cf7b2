// One tab, driven as a person would drive it.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import type { Dialog, Locator, Page } from "playwright-core";
import { Editor } from "./editor.ts";
import type { Doc } from "./server.ts";
import { becomes } from "./wait.ts";

export interface TestFile {
  name: string;
  buffer: Buffer;
  mimeType: string;
}

/** An expression for a `DataTransfer` with these files, and these texts by their type. */
function transferOf(files: TestFile[], texts: Record<string, string> = {}): string {
  const listed = files.map(({ name, buffer, mimeType }) => [name, buffer.toString("base64"), mimeType]);
  return `(() => {
    const data = new DataTransfer();
    for (const [type, text] of Object.entries(${JSON.stringify(texts)})) data.setData(type, text);
    for (const [name, bytes, type] of ${JSON.stringify(listed)}) {
      data.items.add(new File([Uint8Array.from(atob(bytes), (byte) => byte.charCodeAt(0))], name, { type }));
    }
    return data;
  })()`;
}

export class Tab extends Editor {
  constructor(readonly page: Page) {
    super();
  }

  protected evaluate<T>(expression: string): Promise<T> {
    return this.page.evaluate(expression);
  }

  /** The document or folder in the address, with its key, if it has one, in place of all. */
  linked(): Doc {
    const [, id = "", key = ""] =
      /\/[df]\/(\w+)[^#]*#?(\w*)/.exec(this.page.url()) ?? assert.fail(this.page.url());
    return { id, owner_key: key, edit_key: key, comment_key: key, view_key: key };
  }

  shows(text: string): Promise<void> {
    return becomes(() => this.text(), text);
  }

  sync(): Promise<string | null> {
    return this.page.locator("[data-sync]").getAttribute("data-sync");
  }

  async is(state: "saved" | "saving" | "offline" | "error"): Promise<this> {
    await becomes(() => this.sync(), state);
    return this;
  }

  async type(text: string, at?: number): Promise<void> {
    if (at !== undefined) await this.select(at);
    await this.page.keyboard.type(text);
  }

  async keys(...names: string[]): Promise<void> {
    for (const name of names) await this.page.keyboard.press(name);
  }

  /** Replaces the whole text, and selects a part of the new one. */
  async reset(text: string, anchor = text.length, head = anchor): Promise<void> {
    const changes = `{ from: 0, to: view.state.doc.length, insert: ${JSON.stringify(text)} }`;
    await this.inEditor(`view.dispatch({ changes: ${changes} })`);
    await this.select(anchor, head);
  }

  /** `source` is a JavaScript expression, so that large and ill-formed texts need not be sent. */
  async paste(source: string): Promise<void> {
    await this.inEditor(`{
      const clipboardData = new DataTransfer();
      clipboardData.setData("text/plain", ${source});
      view.contentDOM.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }`);
  }

  /** `meanwhile` runs in the page right after the paste, before any file is read. Gives the status just then. */
  pasteFiles(files: TestFile[], texts: Record<string, string> = {}, meanwhile = ""): Promise<string> {
    return this.inEditor(`{
      const clipboardData = ${transferOf(files, texts)};
      view.contentDOM.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
      ${meanwhile};
      // The interface renders in a microtask.
      return Promise.resolve().then().then().then(() => document.querySelector("[data-sync]").dataset.sync);
    }`);
  }

  /** Drops files at an offset in the text, or else on the page's header. */
  async dropFiles(files: TestFile[], at?: number): Promise<void> {
    await this.inEditor(`{
      const at = ${at};
      const { left: clientX, top } = view.coordsAtPos(at ?? 0);
      const drop = { dataTransfer: ${transferOf(files)}, clientX, clientY: top + 4, bubbles: true, cancelable: true };
      (at === undefined ? document.querySelector("header") : view.contentDOM).dispatchEvent(new DragEvent("drop", drop));
    }`);
  }

  button(name: string): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  async press(...names: string[]): Promise<void> {
    for (const name of names) await this.button(name).click();
  }

  async toggle(label: string): Promise<void> {
    await this.press("Menu");
    await this.page.getByRole("checkbox", { name: label }).click();
    await this.page.keyboard.press("Escape");
  }

  async rename(name: string, colour?: string): Promise<void> {
    await this.page.getByRole("button", { name: /People here/ }).click();
    await this.page.getByLabel("Your name").fill(name);
    if (colour) await this.page.getByRole("radio", { name: colour }).check();
    await this.page.keyboard.press("Escape");
  }

  async says(text: string | RegExp): Promise<void> {
    await this.page.getByText(text).first().waitFor();
  }

  async receive(start: () => Promise<unknown>): Promise<{ name: string; bytes: Buffer }> {
    const [file] = await Promise.all([this.page.waitForEvent("download"), start()]);
    return { name: file.suggestedFilename(), bytes: readFileSync(await file.path()) };
  }

  async download(...buttons: string[]): Promise<{ name: string; text: string }> {
    const { name, bytes } = await this.receive(() => this.press(...buttons));
    return { name, text: bytes.toString() };
  }

  /** Keeps such requests waiting, until the function that it gives is called. */
  async holdRequests(url: string | RegExp): Promise<() => void> {
    let release = () => {};
    const released = new Promise<void>((resolve) => {
      release = resolve;
    });
    await this.page.route(url, (route) => released.then(() => route.continue()));
    return release;
  }

  async pick(name: string, buffer: Buffer, ...buttons: string[]): Promise<void> {
    const [chooser] = await Promise.all([this.page.waitForEvent("filechooser"), this.press(...buttons)]);
    await chooser.setFiles({ name, buffer, mimeType: "application/octet-stream" });
  }

  /** Waits until the edits that the server lacks are safe in the browser. */
  async hasStored(): Promise<void> {
    await this.says("edits are kept in this browser");
  }

  /** Whether the store has edits that the server has yet to confirm. */
  async holdsWaitingEdits(): Promise<boolean> {
    return (await this.storage()).strands.some(([, header]) => JSON.parse(header as string).waiting);
  }

  /** Waits until the browser holds a document's text. "Saved" speaks only of the server. */
  async holdsCopy(): Promise<this> {
    await becomes(async () => (await this.storage()).strands.length, 1);
    return this;
  }

  /** Tries to leave by `going`, and says no to the question that must come. Gives the question's kind. */
  async refuseToLeave(going: () => Promise<unknown>): Promise<string> {
    const asked = this.page.waitForEvent("dialog").then(async (dialog) => {
      await dialog.dismiss();
      return dialog.type();
    });
    return (await Promise.all([asked, going()]))[0];
  }

  /**
   * Closes an offline tab at once, unless the page asks; then as soon as it has stored its edits.
   * `page.close()` alone does not let it ask, and the browser drops writes that wait behind another.
   */
  async leave(): Promise<void> {
    const closed = this.page.waitForEvent("close");
    const asked = new Promise<Dialog>((resolve) => this.page.once("dialog", resolve));
    await this.page.close({ runBeforeUnload: true });
    const dialog = await Promise.race([asked, closed.then(() => undefined)]);
    if (!dialog) return;
    await dialog.dismiss();
    await this.hasStored();
    await this.page.close();
  }

  async worksOffline(): Promise<this> {
    await becomes(() => this.page.evaluate("navigator.serviceWorker.controller?.state"), "activated");
    return this;
  }

  /** Creates a database as `record-fixture.ts` describes one, with bytes as arrays of numbers. */
  async seed(name: string, database: { version: number; stores: object }): Promise<void> {
    await this.page.evaluate(`new Promise((resolve) => {
      const { version, stores } = ${JSON.stringify(database)};
      const opening = indexedDB.open("${name}", version);
      const bytes = (numbers) => Uint8Array.from(numbers)${name.endsWith(" files") ? ".buffer" : ""};
      opening.onupgradeneeded = () => Object.entries(stores).forEach(([name, { indexes = [], rows }]) => {
        const store = opening.result.createObjectStore(name);
        for (const [index, keyPath] of indexes) store.createIndex(index, keyPath);
        for (const [key, value] of rows) store.put(Array.isArray(value) ? bytes(value) : value, key);
      });
      opening.onsuccess = () => resolve(opening.result.close());
    })`);
  }

  /** Every store's keys and values in the main database, with bytes as arrays of numbers. */
  storage(): Promise<Record<"docs" | "strands" | "records" | "recovered", [string, string | number[]][]>> {
    return this.page.evaluate(`(async () => {
      // Clearing the site's data fails the requests that are under way.
      const done = (request) => new Promise((resolve, reject) => {
        request.onsuccess = () => resolve(request.result);
        request.onerror = () => reject(request.error);
        // Opening a database that has just gone would create one without stores.
        request.onupgradeneeded = () => request.transaction.abort();
      });
      // Just after the site's data is cleared, Chromium sometimes never answers this.
      let databases;
      while (!databases) {
        databases = await Promise.race([indexedDB.databases(), new Promise((resolve) => setTimeout(resolve, 1000))]);
      }
      const { name } = databases.find(({ name }) => !/ (files|review|folders)$/.test(name));
      const database = await done(indexedDB.open(name));
      const transaction = database.transaction(database.objectStoreNames);
      const dump = {};
      for (const store of database.objectStoreNames) {
        const keys = await done(transaction.objectStore(store).getAllKeys());
        const values = await done(transaction.objectStore(store).getAll());
        dump[store] = keys.map((key, at) => [key, typeof values[at] === "string" ? values[at] : [...values[at]]]);
      }
      database.close();
      return dump;
    })()`);
  }
}
