// The editor in Chromium, beside a bare CodeMirror. The argument is the benchmarks' own binary.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { launchOptions } from "../../e2e/support/chromium.ts";
import { Network } from "../../e2e/support/network.ts";
import { type Doc, ROOT, Server } from "../../e2e/support/server.ts";
import { Tab } from "../../e2e/support/tab.ts";

const ROUNDS = 5;
const KEYS = 40;
const THREADS = 1000;

/** Notes each key's time to paint, each socket message's time to handle, and when a socket opens and is saved. */
const PROBES = `
  Object.assign(window, { painted: [], handled: [], opened: 0, saved: 0, longTasks: 0 });
  new PerformanceObserver((list) => { longTasks += list.getEntries().length; }).observe({ type: "longtask" });
  addEventListener("keydown", ({ timeStamp }) => addEventListener("input", () => requestAnimationFrame(() => {
    const afterPaint = new MessageChannel();
    afterPaint.port1.onmessage = () => painted.push(performance.now() - timeStamp);
    afterPaint.port2.postMessage(0);
  }), { once: true }), true);
  WebSocket.prototype.addEventListener = function (name, listener, options) {
    EventTarget.prototype.addEventListener.call(this, name, (event) => {
      const began = performance.now();
      if (name === "open") opened = began;
      listener(event);
      handled.push(performance.now() - began);
    }, options);
  };
  new MutationObserver(() => { saved = performance.now(); }).observe(document, { subtree: true, attributeFilter: ["data-sync"] });
`;

const server = await new Server().start();
const browser = await chromium.launch(launchOptions());

function quantile(values: number[], share = 0.5): number {
  return [...values].sort((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
}

function prose(length: number): string {
  const section = `## A heading\n\n${"Some *marked* words make a sentence of ordinary length. ".repeat(6)}\n\n- one\n- two\n\n`;
  return section.repeat(length / section.length + 1).slice(0, length);
}

async function open(doc: Doc, site = server.url): Promise<Tab> {
  const page = await (await browser.newContext()).newPage();
  await page.addInitScript(PROBES);
  await page.goto(`${site}/d/${doc.id}#${doc.edit_key}`);
  return new Tab(page).is("saved");
}

async function openBare(text: string): Promise<Tab> {
  const entryPoints = [join(import.meta.dirname, "bare.ts"), join(ROOT, "static/styles/main.css")];
  const { outputFiles } = await build({
    entryPoints,
    bundle: true,
    minify: true,
    write: false,
    outdir: "out",
  });
  const [script, style] = outputFiles.map((file) => file.text);
  const page = await (await browser.newContext()).newPage();
  await page.setContent(`<!doctype html><template>${text}</template><div id="app"><div class="page">
    <header class="bar"></header><main><div class="panes"><div class="surface"></div></div></main><footer class="bar"></footer>`);
  await page.addStyleTag({ content: style ?? "" });
  await page.addScriptTag({ content: script ?? "" });
  await page.evaluate(PROBES);
  return new Tab(page);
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

async function typing(length: number, others: number): Promise<void> {
  const text = prose(length);
  const doc = await server.create(text);
  const middle = text.indexOf("sentence", length / 2);
  const [ours, bare] = [await open(doc), await openBare(text)];
  for (const tab of [ours, bare]) await tab.select(middle);
  // The Markdown parser works its way to the caret in the background.
  await sleep(8000);

  // Three type within sight, and the rest all over the text.
  const near = [middle - 370, middle + 150, middle + 370];
  const carets = Array.from({ length: others }, (_, n) => near[n] ?? (n * length) / 21);
  const address = `${server.url.replace("http", "ws")}/api/docs/${doc.id}/socket`;
  const times: [number[], number[]] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    const flags = ["typists", address, doc.edit_key, ...carets.map((caret) => Math.floor(caret).toString())];
    const typists = spawn(process.argv[2] ?? "", flags, { stdio: "inherit" });
    await sleep(others > 0 ? 1500 : 0);
    times[0].push(...(await burst(ours)));
    typists.kill();
    await sleep(500);
    times[1].push(...(await burst(bare)));
  }
  await ours.is("saved");
  assert.ok((await ours.text()) === (await server.text(doc)));
  const expected = text.slice(0, middle) + BURST.repeat(ROUNDS) + text.slice(middle);
  assert.ok((await bare.text()) === expected);
  assert.ok(
    others > 0 ? differsOnlyByTypists(await ours.text(), expected) : (await ours.text()) === expected,
  );
  assert.ok((await ours.text()).length >= length + ROUNDS * KEYS + others * ROUNDS * 10);
  const [mine, theirs] = times.map(
    (each) => `${quantile(each).toFixed(1)} (${quantile(each, 0.95).toFixed(1)})`,
  );
  console.log(
    `| ${length} | ${others} | ${mine} | ${theirs} | ${(quantile(times[0]) / quantile(times[1])).toFixed(2)} |`,
  );
  for (const { page } of [ours, bare]) await page.context().close();
}

/** Spreads threads evenly over the text. Every fourth is a suggestion. */
async function addThreads(doc: Doc, text: string, count: number): Promise<void> {
  for (let number = 0; number < count; number++) {
    const from = text.indexOf("ordinary length", (number * text.length) / count);
    const words =
      number % 4 === 3 ? { replacement: "usual size" } : { body: "Is *this* the right word here?" };
    const body = JSON.stringify({ from, to: from + 15, ...words });
    await (await server.call("POST", `/${doc.id}/threads`, doc.edit_key, body)).text();
  }
}

async function typingAmongThreads(): Promise<void> {
  const text = prose(1_000_000);
  const [plain, reviewed] = [await server.create(text), await server.create(text)];
  await addThreads(reviewed, text, THREADS);
  const tabs = [await open(reviewed), await open(plain)];
  for (const tab of tabs) await tab.select(text.indexOf("sentence", text.length / 2));
  await sleep(8000);
  assert.ok((await tabs[0]?.page.locator("article.card").count()) ?? 0, "cards are in view");
  const times: [number[], number[]] = [[], []];
  for (let round = 0; round < 2 * ROUNDS; round++) {
    for (const [index, tab] of tabs.entries()) times[index]?.push(...(await burst(tab)));
  }
  const [among, alone] = times.map(
    (each) => `${quantile(each).toFixed(1)} (${quantile(each, 0.95).toFixed(1)})`,
  );
  const ratio = (quantile(times[0]) / quantile(times[1])).toFixed(2);
  console.log(
    `\nWith ${THREADS} threads a keystroke takes ${among}, and with none ${alone}: ${ratio} times.`,
  );
  for (const { page } of tabs) await page.context().close();
}

async function flattenPause(threads: number): Promise<void> {
  const text = prose(1_000_000);
  const doc = await server.create(text);
  await addThreads(doc, text, threads);
  const tab = await open(doc);
  const pauses: number[] = [];
  let longTasks = 0;
  for (let round = 0; round < 9; round++) {
    // About 2,000 runs, at which the server flattens by default.
    const changed = text.replace(/(.{1000})./gs, `$1${round}`);
    await server.put(doc, changed);
    await sleep(2500);
    await tab.page.evaluate("handled = []; longTasks = 0");
    await server.flatten(doc);
    await sleep(1500);
    pauses.push(Math.max(...(await tab.page.evaluate<number[]>("handled"))));
    longTasks += await tab.page.evaluate<number>("longTasks");
    assert.ok((await tab.text()) === changed);
  }
  console.log(
    `A flatten of a million characters with ${threads} threads holds the page for ${quantile(pauses).toFixed(1)} ms; ${longTasks} tasks took over 50 ms.`,
  );
  await tab.page.context().close();
}

async function catchUp(): Promise<number> {
  const text = prose(100_000);
  const doc = await server.create(text);
  const network = await new Network(server.port).start();
  const tab = await open(doc, network.url);
  network.set("down");
  await tab.type("written offline", 50_000);
  let expected = `${text.slice(0, 50_000)}written offline${text.slice(50_000)}`;
  for (let epoch = 0; epoch < 1000; epoch++) {
    expected += ` epoch ${epoch}`;
    await (await server.call("POST", `/${doc.id}/append`, doc.edit_key, ` epoch ${epoch}`)).text();
    await server.flatten(doc);
  }
  network.set("up");
  await tab.is("saved");
  assert.ok((await tab.text()) === expected && (await server.text(doc)) === expected);
  const time = await tab.page.evaluate<number>("saved - opened");
  await tab.page.context().close();
  network.close();
  return time;
}

async function loadSize(coding: string): Promise<void> {
  const network = await new Network(server.port).start();
  network.rewrite = (bytes, toBrowser) =>
    coding === "gzip" && !toBrowser ? bytes.replace(", br", ", no") : bytes;
  const tab = await (await open(await server.create("Small."), network.url)).worksOffline();
  const first = network.bytesToBrowser;
  await tab.page.reload();
  await tab.is("saved");
  assert.equal(await tab.text(), "Small.");
  console.log(
    `With ${coding}, the first load is ${Math.round(first / 1e3)} KB and the next ${Math.round((network.bytesToBrowser - first) / 1e3)} KB.`,
  );
  await tab.page.context().close();
  network.close();
}

try {
  console.log("Keystroke to paint, median ms (95th percentile)\n");
  console.log(
    "| Characters | Others typing | Nebulapad | Bare CodeMirror | Ratio |\n|---:|---:|---:|---:|---:|",
  );
  await typing(10_000, 0);
  await typing(1_000_000, 0);
  await typing(1_000_000, 20);
  await typingAmongThreads();
  await flattenPause(0);
  await flattenPause(THREADS);
  const times = [await catchUp(), await catchUp(), await catchUp()];
  console.log(`Catching up over 1,000 epochs of 100 KB takes ${quantile(times).toFixed(0)} ms.`);
  await loadSize("Brotli");
  await loadSize("gzip");
} finally {
  await browser.close();
  await server.close();
}
