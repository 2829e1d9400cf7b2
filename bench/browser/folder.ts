// A folder of 10,000 documents: how long it takes to open in Chromium, and how long a search takes.
// An argument is the URL of an empty PostgreSQL database, to use in place of SQLite.

import assert from "node:assert/strict";
import { chromium, type Page } from "playwright-core";
import { launchOptions } from "../../e2e/support/chromium.ts";
import { type Doc, Server } from "../../e2e/support/server.ts";
import { summary } from "./summary.ts";

const DOCUMENTS = 10_000;
const WORDS_EACH = 400;
const VOCABULARY = 50_000;
const SEARCHES = 1000;
const OPENINGS = 7;
const AT_ONCE = 8;

/** Notes when the tree's first row has been painted, from the start of the navigation. */
const PROBE = `window.shown = new Promise((resolve) => new MutationObserver((_, observer) => {
  if (!document.querySelector("[role=treeitem]")) return;
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => resolve(performance.now())));
}).observe(document, { childList: true, subtree: true }))`;

let seed = 1;
function random(): number {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

const SYLLABLES = "ba re mi to ku sa lé no di va ter sön gal pin cor 京 都 会 議".split(" ");
const vocabulary = Array.from({ length: VOCABULARY }, () =>
  Array.from(
    { length: 2 + Math.floor(3 * random()) },
    () => SYLLABLES[Math.floor(SYLLABLES.length * random())],
  ).join(""),
);

/** By Zipf's law, so that some words are in every document, and most in few. */
function word(): string {
  return vocabulary[Math.floor(VOCABULARY ** random()) - 1] ?? "";
}

function words(count: number): string[] {
  return Array.from({ length: count }, word);
}

const [databaseUrl] = process.argv.slice(2);
const flags = ["--max-creation-rate", "100000", ...(databaseUrl ? ["--database-url", databaseUrl] : [])];
const server = await new Server(flags).start();
const browser = await chromium.launch(launchOptions());

async function call<Body>(folder: Doc, route: string, body?: string): Promise<Body> {
  const request = {
    method: body ? "POST" : "GET",
    headers: { authorization: `Bearer ${folder.edit_key}` },
    body,
  };
  const reply = await fetch(`${server.url}/api/folders/${folder.id}${route}`, request);
  assert.ok(reply.ok, `${route}: ${reply.status}`);
  return reply.json();
}

/** All at the top, which is the most that the tree must sort. Gives three words in a row from each. */
async function fill(folder: Doc): Promise<string[]> {
  const [phrases, began] = [[] as string[], performance.now()];
  let bytes = 0;
  const work = async (): Promise<void> => {
    while (phrases.length < DOCUMENTS) {
      const [name, text] = [`${words(2).join(" ")} ${phrases.length}`, words(WORDS_EACH)];
      phrases.push(text.slice(200, 203).join(" "));
      const body = `# ${name}\n\n${text.join(" ")}\n`;
      bytes += Buffer.byteLength(body);
      await call(folder, `/docs?path=${encodeURIComponent(name)}.md`, body);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  console.log(
    `Created ${DOCUMENTS} documents, of ${(bytes / 1e6).toFixed(0)} MB, in ${((performance.now() - began) / 1000).toFixed(0)} s`,
  );
  return phrases;
}

async function timeOpening(page: Page, folder: Doc): Promise<number> {
  await page.goto("about:blank");
  await page.goto(`${server.url}/f/${folder.id}#${folder.edit_key}`);
  const shown = await page.evaluate<number>("window.shown");
  await page.getByText("10,000 documents").waitFor();
  // By then the listing is stored, and the service worker installed.
  await page.waitForTimeout(1000);
  return shown;
}

async function measureOpening(folder: Doc): Promise<void> {
  const [first, later] = [[] as number[], [] as number[]];
  for (let round = 0; round < OPENINGS; round++) {
    const context = await browser.newContext();
    const page = await context.newPage();
    await page.addInitScript(PROBE);
    first.push(await timeOpening(page, folder));
    later.push(await timeOpening(page, folder));
    await context.close();
  }
  console.log(`Opening, in a new browser: ${summary(first)}`);
  console.log(`Opening it again: ${summary(later)}`);
}

async function measureSearch(folder: Doc, phrases: string[]): Promise<void> {
  const times: number[] = [];
  for (let turn = 0; turn < SEARCHES; turn++) {
    const phrase = phrases[Math.floor(DOCUMENTS * random())] ?? "";
    const query = [word(), word().slice(0, 2), phrase, `"${phrase}"`][turn % 4] ?? "";
    const began = performance.now();
    const hits = await call<unknown[]>(folder, `/search?q=${encodeURIComponent(query)}`);
    times.push(performance.now() - began);
    assert.ok(turn % 4 < 2 || hits.length > 0, query);
  }
  console.log(`The first search, which reads all texts: ${times[0]?.toFixed(0)} ms`);
  console.log(`All ${SEARCHES} searches: ${summary(times)}`);
}

try {
  const folder: Doc = await (await fetch(`${server.url}/api/folders`, { method: "POST" })).json();
  const phrases = await fill(folder);
  // So that nothing is in the server's memory yet.
  await server.stop("SIGTERM");
  await server.start();
  await measureOpening(folder);
  await measureSearch(folder, phrases);
} finally {
  await browser.close();
  await server.close();
}
