// A keystroke's time to paint, beside a bare CodeMirror.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import type { Doc } from "../../e2e/support/server.ts";
import type { Tab } from "../../e2e/support/tab.ts";
import { addThreads, open, openBare, prose, quantile, server } from "./stage.ts";

const ROUNDS = 7;
const KEYS = 30;

export interface Setting {
  length: number;
  /** With the last, the preview and the live view are both on, and there is a thread for every 1,000 characters. */
  view: "source" | "live" | "all";
  /** How many other people type. */
  others?: number;
}

const BURST = Array.from({ length: KEYS }, (_, key) => (key % 6 === 5 ? " " : "k")).join("");

/** Whether `text` is `expected` with nothing added but what the other typists type. */
function differsOnlyByTypists(text: string, expected: string): boolean {
  let matched = 0;
  for (const character of text) {
    if (character === expected[matched]) matched++;
    else if (character !== "o" && character !== " ") return false;
  }
  return matched === expected.length;
}

/** Types at a person's pace, at no fixed phase of the display, and gives the times to paint. */
async function burst({ page }: Tab): Promise<number[]> {
  await page.evaluate("painted = []");
  for (const key of BURST) {
    await page.keyboard.press(key === " " ? "Space" : key);
    await sleep(80 + 40 * Math.random());
  }
  return page.evaluate("painted");
}

function withTail(times: number[]): string {
  return `${quantile(times).toFixed(1)} (${quantile(times, 0.95).toFixed(1)})`;
}

/** Prints a row. `benchBinary` plays the other people. */
export async function typing({ length, view, others = 0 }: Setting, benchBinary: string): Promise<void> {
  const text = prose(length);
  const doc = await server.create(text);
  await addThreads(doc, text, view === "all" ? length / 1000 : 0);
  const middle = text.indexOf("sentence", length / 2);
  const [ours, bare] = [await open(doc), await openBare(text)];
  if (view !== "live") await ours.press(view === "all" ? "Preview" : "Source");
  for (const tab of [ours, bare]) await tab.select(middle);
  // The Markdown parser works its way to the caret, and the page fetches the parts that load on demand.
  await sleep(13_000);
  if (view === "all") {
    assert.ok(await ours.page.locator(".cm-content mark").count(), "threads are in view");
    assert.ok(await ours.page.locator("[data-preview] p").count(), "the preview shows");
  }

  // Three type within sight, and the rest all over the text.
  const near = [middle - 370, middle + 150, middle + 370];
  const carets = Array.from({ length: others }, (_, n) => near[n] ?? (n * length) / 21);
  // While the bare editor has its turn they type in a twin, so that they take as much of the machine.
  const twin = await server.create(text);
  const amongOthers = async (tab: Tab, { id, edit_key }: Doc): Promise<number[]> => {
    const address = `${server.url.replace("http", "ws")}/api/docs/${id}/socket`;
    const flags = ["typists", address, edit_key, ...carets.map((caret) => Math.floor(caret).toString())];
    const typists = spawn(benchBinary, flags, { stdio: "inherit" });
    await sleep(others > 0 ? 1500 : 0);
    const times = await burst(tab);
    typists.kill();
    await sleep(500);
    return times;
  };
  const times: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    times[0].push(...(await amongOthers(ours, doc)));
    times[1].push(...(await amongOthers(bare, twin)));
  }
  await ours.is("saved");
  assert.ok((await ours.text()) === (await server.text(doc)));
  const expected = text.slice(0, middle) + BURST.repeat(ROUNDS) + text.slice(middle);
  assert.ok((await bare.text()) === expected);
  assert.ok(
    others > 0 ? differsOnlyByTypists(await ours.text(), expected) : (await ours.text()) === expected,
  );
  assert.ok((await ours.text()).length >= length + ROUNDS * KEYS + others * ROUNDS * 10);
  const ratio = (quantile(times[0]) / quantile(times[1])).toFixed(2);
  console.log(`| ${view} | ${length} | ${others} | ${times.map(withTail).join(" | ")} | ${ratio} |`);
  for (const { page } of [ours, bare]) await page.context().close();
}
