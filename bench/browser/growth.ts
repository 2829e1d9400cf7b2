// What ten times the size costs the page.

import assert from "node:assert/strict";
import type { Doc } from "../../e2e/support/server.ts";
import { Tab } from "../../e2e/support/tab.ts";
import { becomes } from "../../e2e/support/wait.ts";
import { browser, quantile, server } from "./stage.ts";

const RUNS = 3;
const LINE = "One line of a list, with an old word.\n";

const list = (lines: number, word = "old"): string =>
  Array.from({ length: lines }, (_, line) => `${line} ${LINE.replace("old", word)}`).join("");

/** Prepares in a tab that has a list of `lines` open, and gives the part to time. */
type Work = (tab: Tab, doc: Doc, lines: number) => Promise<() => Promise<unknown>>;

const hasLength = (tab: Tab, length: number): Promise<void> =>
  becomes(() => tab.inEditor("view.state.doc.length"), length);

const paste: Work = async (tab, _doc, lines) => async () => {
  await tab.paste(`${JSON.stringify(LINE)}.repeat(${lines})`);
  await tab.is("saved");
};

const replaceAll: Work = async (tab, doc, lines) => {
  // A second tab hears every edit twice: from the first, and from the server.
  const other = await open(doc, await tab.page.context().newPage());
  await tab.press("Menu", "Find and replace");
  await tab.page.getByRole("textbox", { name: "Find" }).pressSequentially("old");
  await tab.page.getByRole("textbox", { name: "Replace" }).pressSequentially("newer");
  return async () => {
    await tab.page.getByRole("button", { name: /replace all/i }).click({ timeout: 0 });
    await tab.is("saved");
    await hasLength(other, list(lines, "newer").length);
  };
};

const remoteEdits: Work = async (tab, doc, lines) => async () => {
  await server.put(doc, list(lines, "newer"));
  await hasLength(tab, list(lines, "newer").length);
};

const history: Work = async (tab, doc, lines) => {
  await (await remoteEdits(tab, doc, lines))();
  return async () => {
    await tab.press("History");
    await tab.page.locator(".passages del").first().waitFor({ timeout: 0 });
  };
};

async function open(doc: Doc, page: Tab["page"]): Promise<Tab> {
  await page.goto(`${server.url}/d/${doc.id}#${doc.edit_key}`);
  return new Tab(page).is("saved");
}

async function measure(work: Work, lines: number): Promise<number> {
  const times: number[] = [];
  for (let run = 0; run < RUNS; run++) {
    const [doc, context] = [await server.create(list(lines)), await browser.newContext()];
    const tab = await open(doc, await context.newPage());
    const timed = await work(tab, doc, lines);
    const began = performance.now();
    await timed();
    times.push(performance.now() - began);
    const expected = work === paste ? LINE.repeat(lines) + list(lines) : list(lines, "newer");
    assert.ok((await tab.text()) === expected && (await server.text(doc)) === expected);
    await context.close();
  }
  return quantile(times);
}

try {
  console.log("\n| Page's work | Lines | ms | At ten times | Factor |\n|---|---:|---:|---:|---:|");
  for (const [name, work, lines] of [
    ["Paste, until saved", paste, 2000],
    ["Replace a word in each line, until saved and in a second tab", replaceAll, 2000],
    ["Show a PUT that changes each line", remoteEdits, 2000],
    ["Open the history of that PUT", history, 2000],
  ] as const) {
    const [small, large] = [await measure(work, lines), await measure(work, 10 * lines)];
    console.log(
      `| ${name} | ${lines} | ${small.toFixed(0)} | ${large.toFixed(0)} | ${(large / small).toFixed(1)} |`,
    );
  }
} finally {
  await browser.close();
  await server.close();
}
