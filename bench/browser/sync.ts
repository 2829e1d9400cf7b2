// `nebulapad sync`: how long a first sync takes, what it costs while idle, and how soon a save shows in Chromium.
// It reads /proc, and so needs Linux.

import assert from "node:assert/strict";
import { readFileSync, renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium, type Page } from "playwright-core";
import { launchOptions } from "../../e2e/support/chromium.ts";
import { Laptop } from "../../e2e/support/laptop.ts";
import { Network } from "../../e2e/support/network.ts";
import type { Program } from "../../e2e/support/program.ts";
import { type Doc, Server } from "../../e2e/support/server.ts";
import { summary } from "./summary.ts";

const NOTES = 1000;
const DIRECTORIES = 20;
const ROUNDS = 3;
const SAVES = 100;
const IDLE_SECONDS = 120;
const TICKS_PER_SECOND = 100;

const server = await new Server(["--max-creation-rate", "100000"]).start();
const laptop = new Laptop(await new Network(server.port).start());
const browser = await chromium.launch(launchOptions());

const nameOf = (note: number): string => `part ${note % DIRECTORIES}/note ${note}.md`;
const textOf = (note: number): string =>
  `# Note ${note}\n\n${Array.from({ length: 50 }, (_, line) => `Line ${line} of note ${note} says a thing or two, as notes do.\n`).join("")}`;
const linkOf = (folder: Doc): string => `${server.url}/f/${folder.id}#${folder.edit_key}`;

async function timed(work: () => Promise<unknown>): Promise<number> {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

async function measureFirstSyncs(): Promise<Doc> {
  const [up, down, again] = [[] as number[], [] as number[], [] as number[]];
  let folder: Doc | undefined;
  for (let round = 0; round < ROUNDS; round++) {
    folder = (await (await fetch(`${server.url}/api/folders`, { method: "POST" })).json()) as Doc;
    const link = linkOf(folder);
    for (let note = 0; note < NOTES; note++) laptop.write(`up ${round}/${nameOf(note)}`, textOf(note));
    up.push(await timed(() => laptop.once([link, `up ${round}`])));
    // So that no document is in the server's memory.
    await server.stop("SIGTERM");
    await server.start();
    down.push(await timed(() => laptop.once([link, `down ${round}`])));
    assert.deepEqual(laptop.texts(`down ${round}`), laptop.texts(`up ${round}`));
    again.push(await timed(() => laptop.once([`down ${round}`])));
  }
  console.log(`A first sync of ${NOTES} notes, to the server: ${summary(up)}`);
  console.log(`A first sync of ${NOTES} notes, from the server: ${summary(down)}`);
  console.log(`--once with nothing to do: ${summary(again)}`);
  return folder ?? assert.fail();
}

async function measureIdling({ child: { pid } }: Program): Promise<void> {
  const ticks = (): number => {
    const [user, system] = readFileSync(`/proc/${pid}/stat`, "utf8").split(" ").slice(13, 15);
    return Number(user) + Number(system);
  };
  const before = ticks();
  await sleep(IDLE_SECONDS * 1000);
  const share = (ticks() - before) / TICKS_PER_SECOND / IDLE_SECONDS;
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  const megabytes = (field: string): string =>
    ((Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) * 1024) / 1e6).toFixed(0);
  console.log(
    `Idle for ${IDLE_SECONDS} s after a first sync: ${(100 * share).toFixed(2)}% of a core, ${megabytes("VmRSS")} MB (at most ${megabytes("VmHWM")})`,
  );
}

/** From just before the file is written until the frame that has the word is painted. */
async function timeSave(page: Page, file: string, word: string): Promise<number> {
  await page.evaluate(`void (window.shown = new Promise((resolve) => new MutationObserver((_, observer) => {
    if (!document.querySelector(".cm-content").textContent.includes("${word}")) return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve(Date.now())));
  }).observe(document, { childList: true, characterData: true, subtree: true })))`);
  const began = Date.now();
  laptop.write("next", laptop.read(file).replace("\n\n", `\n\n${word}\n`));
  renameSync(laptop.path("next"), laptop.path(file));
  return (await page.evaluate<number>("window.shown")) - began;
}

async function measureSaves(folder: Doc): Promise<void> {
  const headers = { authorization: `Bearer ${folder.edit_key}` };
  const listed: { id: string; path: string }[] = await (
    await fetch(`${server.url}/api/folders/${folder.id}/docs`, { headers })
  ).json();
  const [page, first, later] = [await browser.newPage(), [] as number[], [] as number[]];
  for (const { id, path } of listed.slice(0, SAVES)) {
    await page.goto(`${server.url}/f/${folder.id}/${id}#${folder.edit_key}`);
    await page.locator("[data-sync=saved]").waitFor();
    await sleep(300);
    first.push(await timeSave(page, `watched/${path}`, "first-save"));
    later.push(await timeSave(page, `watched/${path}`, "second-save"));
  }
  console.log(`A save shows in a browser, for a note at rest: ${summary(first)}`);
  console.log(`The next save of that note: ${summary(later)}`);
}

try {
  const folder = await measureFirstSyncs();
  await measureIdling(await laptop.sync(linkOf(folder), "watched"));
  await measureSaves(folder);
} finally {
  await browser.close();
  await laptop.close();
  await server.close();
}
