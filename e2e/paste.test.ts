// Pasting from other programs. The samples are written in the manner of each program's clipboard.

import assert from "node:assert/strict";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually, withoutTimers } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

type Clipboard = Record<string, string>;

const rich = (html: string, text = "plain"): Clipboard => ({ "text/html": html, "text/plain": text });

const paste = (tab: Tab, clipboard: Clipboard) => tab.pasteFiles([], clipboard);

const wordItem = (level: number, marker: string, text: string): string =>
  `<p class=MsoListParagraphCxSpMiddle style='text-indent:-.25in;mso-list:l0 level${level} lfo1'><![if !supportLists]><span
style='font-family:Symbol'><span style='mso-list:Ignore'>${marker}<span style='font:7.0pt "Times New Roman"'>&nbsp;&nbsp;
</span></span></span><![endif]>${text}<o:p></o:p></p>\n`;

const WORD = `<html xmlns:o="urn:schemas-microsoft-com:office:office" xmlns:w="urn:schemas-microsoft-com:office:word">
<head><link rel=File-List href="file:///C:/Temp/list.xml"><!--[if gte mso 9]><xml><w:View>Normal</w:View></xml><![endif]-->
<style><!-- p.MsoNormal {margin:0in;} --></style></head><body lang=EN-GB style='tab-interval:.5in'><!--StartFragment-->
<p class=MsoTitle>Minutes<o:p></o:p></p><h2><a name="_Toc1"><b>Budget</b></a></h2>
<p class=MsoNormal>It is <b>agreed </b><b><span lang=FR>at</span> last</b>, <i>mostly</i>, see <a
href="https://example.org/a">the
plan</a> and <span style='background:yellow;mso-highlight:yellow'>this</span>.<o:p></o:p></p>
<p class=MsoNormal><o:p>&nbsp;</o:p></p>
${wordItem(1, "·", "Rent")}${wordItem(2, "o", "Hall")}${wordItem(3, "a.", "Large")}${wordItem(1, "·", "Food")}
<p class=MsoNormal>Then:</p>${wordItem(1, "3.", "Vote")}${wordItem(1, "4.", "Leave")}
<table class=MsoTableGrid><tr><td><p class=MsoNormal><b>Who</b></p></td><td><p class=MsoNormal><b>What</b></p></td></tr>
<tr><td><p class=MsoNormal>Ann</p></td><td><p class=MsoNormal>Keys</p><p class=MsoNormal>Tea</p></td></tr></table>
<!--EndFragment--></body></html>`;

const WORD_MARKDOWN = `# Minutes

## Budget

It is **agreed at last**, *mostly*, see [the plan](https://example.org/a) and ==this==.

- Rent
  - Hall
    1. Large
- Food

Then:

3. Vote
4. Leave

| Who | What        |
| --- | ----------- |
| Ann | Keys<br>Tea |`;

const span = (text: string, style = ""): string =>
  `<span style="font-family:${style.includes("mono") ? "'Roboto Mono',monospace" : "Arial"};background-color:transparent;${
    style.includes("weight") ? "" : "font-weight:400;"
  }${style}">${text}</span>`;
const docsItem = (level: number, text: string): string =>
  `<li dir="ltr" aria-level="${level}" style="list-style-type:disc"><p role="presentation">${span(text)}</p></li>`;
const docsTask = (ticked: boolean, text: string): string =>
  `<li role="checkbox" aria-checked="${ticked}" aria-level="1"><img src="data:image/png;base64,AAAA" alt="box">` +
  `<p role="presentation">${span(text, ticked ? "text-decoration:line-through" : "")}</p></li>`;

const DOCS = [
  '<meta charset="utf-8"><b style="font-weight:normal;" id="docs-internal-guid-1">',
  `<h1>${span("Trip")}</h1><p>${span("Pack ")}${span("very ", "font-weight:700")}`,
  `${span("light", "font-weight:700;font-style:italic")}${span(", ")}${span("no", "text-decoration:line-through")}`,
  `${span(" ")}${span("rm -r *", "mono")}${span(" ")}`,
  `<a href="https://www.google.com/url?q=https://example.org/map?a%3D1&amp;sa=D">${span("map")}</a></p><br>`,
  `<ul>${docsItem(1, "Bag")}<ul>${docsItem(2, "Socks")}</ul>${docsItem(1, "Hat")}${docsItem(2, "Pin")}</ul><br>`,
  `<p>${span("if a:", "mono")}</p><p>${span("&nbsp;&nbsp;go()", "mono")}</p>`,
  `<ul>${docsTask(true, "Tickets")}${docsTask(false, "Visa")}</ul></b><br class="Apple-interchange-newline">`,
].join("");

const DOCS_MARKDOWN = `# Trip

Pack **very *light***, ~~no~~ \`rm -r *\` [map](https://example.org/map?a=1)

- Bag
  - Socks
- Hat
  - Pin

\`\`\`
if a:
  go()
\`\`\`

- [x] Tickets
- [ ] Visa`;

const WRITER = `<!DOCTYPE html><html><head><meta name="generator" content="LibreOffice 7.6 (Linux)"/>
<style type="text/css">p { margin-bottom: 0.1in }</style></head><body>
<h3 class="western">Steps</h3>
<ol><li><p style="margin-bottom: 0in">Run <font face="Liberation Mono, monospace">make</font></p>
<ul><li><p><strike>twice</strike></p></li></ul></li>
<li><p>H<sub>2</sub>O</p></li></ol></body></html>`;

const PAGE = `<h2 style="font-weight: 600">Install<a href="https://example.org/#install">¶</a></h2>
<p style="background-color: rgb(250, 250, 250)">Use <code>a\`b</code>, 2 * 3, snake_case, _x_ or &lt;div style="a"&gt;<br>at
<a href="https://example.org/a_b_">https://example.org/a_b_</a> for $5 or $6.</p>
<div class="highlight highlight-source-js"><pre><span>let</span> a;\n\n  a++;\n</pre></div>
<blockquote><p>1. Said</p><p><img src="https://example.org/a (1).png" alt="A [cat]"></p></blockquote>
<ul><li><input type="checkbox" checked> Done<ul><li>Sub</li></ul></li></ul><hr>
<p><span class="katex"><math><semantics><mi>x</mi><annotation encoding="application/x-tex">x_1</annotation></semantics></math><span class="katex-html">x1</span></span></p>`;

const PAGE_MARKDOWN = `## Install

Use \`\`a\`b\`\`, 2 \\* 3, snake_case, \\_x\\_ or \\<div style="a">${"  "}
at https://example.org/a_b_ for $5 or $6.

\`\`\`js
let a;

  a++;
\`\`\`

> 1\\. Said
>
> ![A \\[cat\\]](https://example.org/a%20\\(1\\).png)

- [x] Done
  - Sub

---

$x_1$`;

const EXCEL = `<html xmlns:x="urn:schemas-microsoft-com:office:excel"><style>.xl65 {font-weight:700}</style><body>
<table><col width=64><!--StartFragment--><tr><td class=xl65>Item</td><td>Cost</td><td></td></tr>
<tr><td rowspan=2>a|b</td><td align=right>1.50</td><td>x</td></tr><tr><td align=right colspan=2>20</td></tr>
<!--EndFragment--></table></body></html>`;

const HOSTILE = `<meta http-equiv="Content-Security-Policy" content="default-src *">
<base href="https://elsewhere.test/"><link rel="stylesheet" href="/probe.css"><style>@import "/probe";</style>
<script>window.ran = 1</script><img src="/probe.png" onerror="window.ran = 1"><iframe src="/probe"></iframe>
<svg onload="window.ran = 1"><style>a {}</style></svg><video src="/probe" poster="/probe"></video><object data="/probe"></object>
<p STYLE = "background:url(/probe)"><a href="javascript:window.ran = 1">Only</a> <b>this</b></p>`;

const DOT = "R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7";

const SAMPLES: [name: string, Clipboard, markdown: string][] = [
  ["Word", rich(WORD), WORD_MARKDOWN],
  ["Google Docs", rich(DOCS), DOCS_MARKDOWN],
  ["Writer", rich(WRITER), "### Steps\n\n1. Run `make`\n   - ~~twice~~\n2. H<sub>2</sub>O"],
  ["a page", rich(PAGE), PAGE_MARKDOWN],
  [
    "Excel",
    rich(EXCEL),
    "| Item | Cost |     |\n| ---- | ---: | --- |\n| a\\|b | 1.50 | x   |\n|      | 20   |     |",
  ],
  [
    "Sheets",
    rich("<google-sheets-html-origin><table><tr><td>a</td><td>b</td><tr><td>1<br>2</td><td></td></table>"),
    "| a      | b   |\n| ------ | --- |\n| 1<br>2 |     |",
  ],
  ["one cell", rich("<table><tr><td><b>2 * 3</b></td></tr></table>", "2 * 3\r\n"), "2 * 3"],
  ["one cell of two lines", rich("<table><tr><td>a<br>b</td></tr></table>", '"a\nb"\n'), "a\nb"],
  ["one cell of Sheets", rich('<span data-sheets-root="1" style="font-weight:bold">7</span>', "7"), "7"],
  [
    "a mail's layout",
    rich("<table role=presentation><tr><td><h1>Hi</h1></td><td>there</td></table>"),
    "# Hi\n\nthere",
  ],
  ["tabs", { "text/plain": "a\tb\r\n1\t*\r\n" }, "| a   | b   |\n| --- | --- |\n| 1   | \\*  |"],
  ["indented code", { "text/plain": "if\ta:\n\tb" }, "if\ta:\n\tb"],
  ["VS Code", { ...rich("<div><b>let</b> a</div>", "let a"), "vscode-editor-data": "{}" }, "let a"],
  [
    "another editor",
    rich('<div style="font-family: Menlo; white-space: pre"><div><b>let</b> *a</div></div>', "let *a"),
    "let *a",
  ],
  ["Markdown source", rich('<p># A</p><span style="color:red">**b**</span>', "# A\n**b**"), "# A\n**b**"],
  ["bold that touches a word", rich("<b>Note:</b>this <b>Or:</b> that"), "**Note**:this **Or:** that"],
  ["HTML alone", { "text/html": "<p>a</p><p>b</p>" }, "a\n\nb"],
  ["scripts and styles", rich(HOSTILE), "Only **this**"],
];

scenario("what other programs copy becomes clean Markdown, and none of it runs or loads", async (world) => {
  const user = await world.user({ permissions: ["clipboard-read", "clipboard-write"] });
  const probes: string[] = [];
  user.context.on(
    "request",
    (request) => /probe|elsewhere/.test(request.url()) && probes.push(request.url()),
  );
  const tab = await user.join(await world.server.create(""));
  const pasted: Record<string, string> = {};
  for (const [name, clipboard] of SAMPLES) {
    await tab.reset("");
    await paste(tab, clipboard);
    await becomes(async () => (await tab.text()) !== "", true);
    pasted[name] = await tab.text();
  }
  assert.deepEqual(pasted, Object.fromEntries(SAMPLES.map(([name, , markdown]) => [name, markdown])));
  assert.deepEqual([probes, await tab.page.evaluate("window.ran")], [[], undefined]);

  for (const [before, caret] of [
    ["```\n\n```", 4],
    ["```\n", 4],
    ["a `bc`", 4],
    ["$$\n\n$$", 3],
    ["$$\n", 3],
  ] as const) {
    await tab.reset(before, caret);
    await paste(tab, rich("<b>bold</b>"));
    await tab.shows(`${before.slice(0, caret)}plain${before.slice(caret)}`);
  }
  await tab.reset("> $$\n> \n> $$", 7);
  await paste(tab, { "text/plain": "a\r\nb" });
  await tab.shows("> $$\n> a\n> b\n> $$");
  for (const clipboard of [{ "text/plain": "a\r\nb" }, rich("<div>a</div><div>b</div>", "a\nb")]) {
    await tab.reset("> c", 3);
    await paste(tab, clipboard);
    await tab.shows("> ca\n> b");
  }
  await tab.reset("");
  await paste(tab, rich('<h3><button>Why?</button></h3><p><img src="file:///C:/Temp/clip.png"></p>'));
  await tab.shows("### Why?");
  await tab.says("The pictures did not come with the text");
  await tab.reset("see the plan", 4, 12);
  await paste(tab, { "text/plain": "https://example.org/" });
  await tab.shows("see [the plan](https://example.org/)");

  await tab.reset("");
  await paste(tab, rich(`<p>A dot: <img alt="dot" src="data:image/gif;base64,${DOT}"></p>`));
  await eventually(async () => assert.match(await tab.text(), /^A dot: !\[dot\]\(attachments\/\S+\.gif\)$/));

  // Through the real clipboard.
  const { keyboard } = tab.page;
  const grid = "a\tb\n1\t2";
  await tab.reset(grid, 0, grid.length);
  await keyboard.press("ControlOrMeta+x");
  await tab.shows("");
  await keyboard.press("ControlOrMeta+v");
  await tab.shows(grid);
  await tab.reset("");
  await tab.page.evaluate(`navigator.clipboard.writeText(${JSON.stringify(grid)})`);
  await keyboard.press("ControlOrMeta+Shift+V");
  await tab.shows(grid);
  await tab.reset("");
  await keyboard.press("ControlOrMeta+v");
  await tab.shows("| a   | b   |\n| --- | --- |\n| 1   | 2   |");
});

/** Keeps the converter from loading until what this gives is called, and the page from losing patience. */
async function holdConverter(tab: Tab): Promise<() => void> {
  await tab.page.evaluate(withoutTimers(8000));
  return tab.holdRequests("**/assets/*.js");
}

scenario("a paste keeps its place while the converter loads, and is plain if it cannot", async (world) => {
  const { doc, tab: b } = await world.solo("one old two");
  const user = await world.user();
  const a = await user.join(doc);
  const release = await holdConverter(a);
  await a.select(4, 7);
  await paste(a, rich("<b>new</b>"));
  await b.type("!", 5);
  await b.type("zero ", 0);
  await a.type(" six", -1);
  for (const tab of [a, b]) await tab.shows("zero one o!ld two six");
  assert.equal(await a.sync(), "saving");
  release();
  await b.shows("zero one **new**! two six");
  await a.type(".");
  await b.shows("zero one **new**! two six.");
  for (const text of ["zero one **new**! two six", "zero one o!ld two six"]) {
    await a.page.keyboard.press("ControlOrMeta+z");
    await b.shows(text);
  }

  const stranded = await user.join(doc);
  await stranded.page.route("**/assets/*.js", (route) => route.abort());
  await stranded.select(0, -1);
  await paste(stranded, rich("<b>bold</b>", "as it was"));
  await b.shows("as it was");
});

scenario("a file that is pasted after text that still waits goes behind it", async (world) => {
  const { tab: a } = await world.solo("(old)");
  // Stands for a store that is slower than the converter.
  await a.page.evaluate(`{
    const read = File.prototype.arrayBuffer;
    const released = new Promise((resolve) => (window.releaseFile = resolve));
    File.prototype.arrayBuffer = function () { return released.then(() => read.call(this)); };
  }`);
  const file = { name: "a.bin", buffer: Buffer.of(0), mimeType: "application/octet-stream" };
  const release = await holdConverter(a);
  await a.select(1, 4);
  await paste(a, rich("<b>new</b>"));
  await a.pasteFiles([file]);
  release();
  await a.shows("(**new**)");
  await a.page.evaluate("releaseFile()");
  await becomes(
    async () => (await a.text()).replace(/[\da-f]{32}/, ""),
    "(**new**[a.bin](attachments/.bin) )",
  );
});
