// Folders, over the API and in the page.

import assert from "node:assert/strict";
import type { Locator } from "playwright-core";
import type { Doc, Server } from "./server.ts";
import type { Tab } from "./tab.ts";
import { becomes } from "./wait.ts";
import type { User } from "./world.ts";

export class Folder {
  constructor(
    readonly server: Server,
    readonly keys: Doc,
  ) {}

  static async create(server: Server, files: Record<string, string> = {}, name = "Team"): Promise<Folder> {
    const body = JSON.stringify({ name });
    const reply = await fetch(`${server.url}/api/folders`, { method: "POST", body });
    const folder = new Folder(server, await reply.json());
    for (const [path, text] of Object.entries(files)) await folder.add(path, text);
    return folder;
  }

  async call(method: string, route: string, body?: string) {
    const headers = { authorization: `Bearer ${this.keys.owner_key}` };
    const url = `${this.server.url}/api/folders/${this.keys.id}${route}`;
    const reply = await fetch(url, { method, headers, body });
    if (!reply.ok) throw new Error(`${method} ${route}: ${reply.status} ${await reply.text()}`);
    return reply.status === 204 ? undefined : reply.json();
  }

  async add(path: string, text: string): Promise<Doc> {
    return { ...this.keys, id: (await this.call("POST", `/docs?path=${encodeURIComponent(path)}`, text)).id };
  }

  async doc(path: string): Promise<Doc> {
    const found = (await this.call("GET", "/docs")).find((entry) => entry.path === path);
    return { ...this.keys, id: found?.id ?? assert.fail(`there is no ${path}`) };
  }

  /** Each text by its path. */
  async texts(): Promise<Record<string, string>> {
    const texts = {};
    for (const { id, path } of await this.call("GET", "/docs"))
      texts[path] = await this.server.text({ ...this.keys, id });
    return texts;
  }

  async open(user: User, path?: string, key = this.keys.edit_key): Promise<Tab> {
    const tab = await user.visit(`/f/${this.keys.id}${path ? `/${(await this.doc(path)).id}` : ""}#${key}`);
    await standsAt(tab, "saved");
    return path ? tab.is("saved") : tab;
  }
}

export function standsAt(tab: Tab, state: "saved" | "offline" | "error"): Promise<void> {
  return becomes(() => tab.page.locator("[data-folder]").getAttribute("data-folder"), state);
}

export function row(tab: Tab, name: string): Locator {
  return tab.page.getByRole("treeitem", { name, exact: true });
}

export function hasRows(tab: Tab, names: string[]): Promise<void> {
  return becomes(() => tab.page.locator("[role=treeitem] bdi").allTextContents(), names);
}

export function isAt(tab: Tab, name: string): Promise<void> {
  const field = tab.page.getByRole("textbox", { name: "Name", exact: true }).first();
  return becomes(() => field.inputValue(), name);
}

export async function choose(tab: Tab, item: string, onRow?: string): Promise<void> {
  if (onRow) await row(tab, onRow).click({ button: "right" });
  else await tab.press("Folder menu");
  await tab.page.getByRole("menuitem", { name: item, exact: true }).click();
}

/** Fills in the dialog that asks for a name. */
export async function answer(tab: Tab, name: string): Promise<void> {
  await tab.page.getByRole("dialog").getByLabel("Name").fill(name);
  await tab.page.keyboard.press("Enter");
}

export async function newDocument(tab: Tab, name: string, text: string): Promise<void> {
  await choose(tab, "New document");
  await answer(tab, name);
  await isAt(tab, name);
  await tab.page.locator(".cm-content[contenteditable=true]").waitFor();
  await tab.type(text, 0);
}

/** Opens the search, and gives the results' names once the texts have been searched. */
export async function search(tab: Tab, query: string): Promise<string[]> {
  await tab.page.keyboard.press("Control+k");
  await tab.page.getByRole("combobox", { name: "Name or words" }).fill(query);
  const dialog = tab.page.getByRole("dialog");
  await dialog.getByText(/^(\d+ documents?\.|Nothing found|The best)/).waitFor();
  return tab.page.getByRole("option").locator("bdi").allTextContents();
}
