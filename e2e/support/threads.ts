// Threads, as a person and as a script meet them.

import type { Locator } from "playwright-core";
import type { Doc, Server } from "./server.ts";
import type { Tab } from "./tab.ts";
import { becomes } from "./wait.ts";

export interface ApiThread {
  id: string;
  from: number;
  to: number;
  quote: string;
  state: string;
  detached: boolean;
  replacement?: string;
  messages: { body: string }[];
}

export async function threadsOf(server: Server, doc: Doc): Promise<ApiThread[]> {
  return (await server.call("GET", `/${doc.id}/threads`, doc.owner_key)).json();
}

/** The words that each thread is on, in the order of the text. */
export async function passagesOf(server: Server, doc: Doc): Promise<string[]> {
  const [threads, atoms] = [await threadsOf(server, doc), [...(await server.text(doc))]];
  return threads.map(({ from, to }) => atoms.slice(from, to).join(""));
}

/** Each open suggestion as `old>new`. */
export async function proposalsOf(server: Server, doc: Doc): Promise<string[]> {
  const open = (await threadsOf(server, doc)).filter(({ state }) => state === "open");
  return open.map(({ quote, replacement }) => `${quote}>${replacement}`);
}

/** Starts a thread on the first `words` over the API, and gives its id. */
export async function post(server: Server, doc: Doc, words: string, fields: object): Promise<string> {
  const text = await server.text(doc);
  const from = [...text.slice(0, text.indexOf(words))].length;
  const body = JSON.stringify({ from, to: from + [...words].length, ...fields });
  return (await (await server.call("POST", `/${doc.id}/threads`, doc.owner_key, body)).json()).id;
}

/** Selects the first `words` in the editor. With `end`, it puts the caret at that end of them. */
export async function pick(tab: Tab, words: string, end?: "before" | "after"): Promise<void> {
  const from = (await tab.text()).indexOf(words);
  const to = from + words.length;
  await tab.select(end === "after" ? to : from, end === "before" ? from : to);
}

export async function send(tab: Tab, label: string, body: string): Promise<void> {
  await tab.page.getByRole("textbox", { name: label, exact: true }).fill(body);
  await tab.page.keyboard.press("Control+Enter");
}

export async function comment(tab: Tab, words: string, body: string): Promise<void> {
  await pick(tab, words);
  await tab.page.keyboard.press("Control+Alt+m");
  await send(tab, "Comment", body);
  await card(tab, body).waitFor();
}

export function card(tab: Tab, words: string): Locator {
  return tab.page.getByRole("article").filter({ hasText: words });
}

export function pressOn(tab: Tab, words: string, name: string): Promise<void> {
  return card(tab, words).getByRole("button", { name, exact: true }).click();
}

async function joined(tab: Tab, selector: string): Promise<string> {
  return (await tab.page.locator(`.cm-content ${selector}`).allTextContents()).join("|");
}

export function highlights(tab: Tab, expected: string): Promise<void> {
  return becomes(() => joined(tab, "mark.commented"), expected);
}

export function proposes(tab: Tab, struck: string, added: string): Promise<void> {
  return becomes(
    async () => [await joined(tab, "del.proposed"), await joined(tab, "ins.proposed")],
    [struck, added],
  );
}
