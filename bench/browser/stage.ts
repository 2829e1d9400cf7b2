// What the editor's benchmarks share: a server, a browser, and pages that measure themselves.

import { join } from "node:path";
import { build } from "esbuild";
import { chromium } from "playwright-core";
import { launchOptions } from "../../e2e/support/chromium.ts";
import { type Doc, ROOT, Server } from "../../e2e/support/server.ts";
import { Tab } from "../../e2e/support/tab.ts";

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

export const server = await new Server().start();
export const browser = await chromium.launch(launchOptions());

export function quantile(values: number[], share = 0.5): number {
  return [...values].sort((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
}

export function prose(length: number): string {
  const section = `## A heading\n\n${"Some *marked* words make a sentence of ordinary length. ".repeat(6)}\n\n- one\n- two\n\n`;
  return section.repeat(length / section.length + 1).slice(0, length);
}

export async function open(doc: Doc, site = server.url): Promise<Tab> {
  const page = await (await browser.newContext()).newPage();
  await page.addInitScript(PROBES);
  await page.goto(`${site}/d/${doc.id}#${doc.edit_key}`);
  return new Tab(page).is("saved");
}

export async function openBare(text: string): Promise<Tab> {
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

/** Spreads threads evenly over the text. Every fourth is a suggestion. */
export async function addThreads(doc: Doc, text: string, count: number): Promise<void> {
  for (let number = 0; number < count; number++) {
    const from = text.indexOf("ordinary length", (number * text.length) / count);
    const words =
      number % 4 === 3 ? { replacement: "usual size" } : { body: "Is *this* the right word here?" };
    const body = JSON.stringify({ from, to: from + 15, ...words });
    await (await server.call("POST", `/${doc.id}/threads`, doc.edit_key, body)).text();
  }
}
