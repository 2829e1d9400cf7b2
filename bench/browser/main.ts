// The editor in Chromium. The arguments are the benchmarks' own binary, and the parts to run, if not all.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Network } from "../../e2e/support/network.ts";
import { addThreads, browser, open, prose, quantile, server } from "./stage.ts";
import { summary } from "./summary.ts";
import { type Setting, typing } from "./typing.ts";

const THREADS = 1000;
const SETTINGS: Setting[] = [
  { view: "source", length: 10_000 },
  { view: "source", length: 1_000_000 },
  { view: "source", length: 1_000_000, others: 20 },
  { view: "live", length: 10_000 },
  { view: "all", length: 10_000 },
  { view: "all", length: 1_000_000 },
];

/** Notes when the editor has been painted with its text, and takes keys. */
const READY_PROBE = `
  window.ready = new Promise((resolve) => new MutationObserver((_, observer) => {
    if (!document.querySelector(".cm-content[contenteditable=true] .cm-line")) return;
    observer.disconnect();
    requestAnimationFrame(() => setTimeout(() => resolve(performance.now())));
  }).observe(document, { subtree: true, childList: true, attributes: true }));
`;

const [benchBinary = "", ...asked] = process.argv.slice(2);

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

async function openStored(): Promise<void> {
  const text = prose(100_000);
  const tab = await open(await server.create(text));
  await (await tab.worksOffline()).holdsCopy();
  const { page } = tab;
  const address = page.url();
  await page.addInitScript(READY_PROBE);
  await (await page.context().newCDPSession(page)).send("Emulation.setCPUThrottlingRate", { rate: 4 });
  const times: number[] = [];
  for (let round = 0; round < 9; round++) {
    await page.goto("about:blank");
    await page.goto(address);
    times.push(await page.evaluate<number>("ready"));
    await page.keyboard.press("k");
    await (await tab.is("saved")).shows("k".repeat(round + 1) + text);
  }
  console.log(`With the processor four times slower, a stored 100 KB is ready: ${summary(times)}.`);
  await page.context().close();
}

const PARTS: Record<string, () => Promise<void>> = {
  async typing() {
    console.log("Keystroke to paint, median ms (95th percentile)\n");
    console.log("| View | Characters | Others typing | Nebulapad | Bare CodeMirror | Ratio |");
    console.log("|---|---:|---:|---:|---:|---:|");
    for (const setting of SETTINGS) await typing(setting, benchBinary);
    console.log();
  },
  async flatten() {
    await flattenPause(0);
    await flattenPause(THREADS);
  },
  async loading() {
    const times = [await catchUp(), await catchUp(), await catchUp()];
    console.log(`Catching up over 1,000 epochs of 100 KB takes ${quantile(times).toFixed(0)} ms.`);
    await openStored();
    await loadSize("Brotli");
    await loadSize("gzip");
  },
};

try {
  for (const name of asked.length > 0 ? asked : Object.keys(PARTS)) {
    await (PARTS[name] ?? assert.fail(`the parts are ${Object.keys(PARTS).join(", ")}`))();
  }
} finally {
  await browser.close();
  await server.close();
}
