// One renderer for the preview, the page for reading, paper and the HTML download.

import assert from "node:assert/strict";
import type { Locator } from "playwright-core";
import { attachmentPath, MATHS, MEETING, PIXEL, README } from "./support/samples.ts";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually, withoutTimers } from "./support/wait.ts";
import { scenario, WITH_WORKER, type World } from "./support/world.ts";

const widthOf = (image: Locator) => image.evaluate((shown: HTMLImageElement) => shown.naturalWidth);
const preview = (tab: Tab) => tab.page.locator("[data-preview] article");

async function onPaper(tab: Tab) {
  await tab.page.evaluate(
    "window.print = () => { dispatchEvent(new Event('beforeprint')); window.printed = true }",
  );
  await tab.page.keyboard.press("ControlOrMeta+p");
  await becomes(() => tab.page.evaluate("window.printed"), true);
  // The width of A4 between its margins.
  await tab.page.setViewportSize({ width: 643, height: 900 });
  await tab.page.emulateMedia({ media: "print" });
  return tab.page.locator(".paper");
}

/** Opens the download in a browser that can reach nothing. */
async function inDownload(world: World, tab: Tab) {
  const { text } = await tab.download("Menu", "Download as HTML");
  const page = await (await world.user({ offline: true })).context.newPage();
  await page.setContent(text);
  return page.locator("article");
}

scenario("the preview, paper and the download show the same, also offline", async (world) => {
  const broken =
    "\n$\\frac{1$\n\n```mermaid\ngraph LR\n A --> -->\n```\n\nשלום API עולם.\n\n**重要：**请看\n";
  const doc = await world.server.create(`---\nk: v\n---\n${MEETING}\n${README}\n${MATHS}${broken}`);
  const user = await world.user(WITH_WORKER);
  const home = await (await user.visit("/")).worksOffline();
  await home.page.evaluate("navigator.serviceWorker.controller.postMessage('warm')");
  const isWarm = `(async () => {
    const names = (await (await fetch("service-worker.js")).text()).match(/assets\\/[^"]+/g).filter((name) => /\\.\\w+$/.test(name));
    return (await Promise.all(names.map((name) => caches.match(name)))).every(Boolean);
  })()`;
  await becomes(() => home.page.evaluate(isWarm), true);
  const tab = await user.join(doc);
  assert.equal(await tab.page.title(), "Launch review – Nebulapad");
  await tab.holdsCopy();
  user.network.set("down");
  await (await user.context.newCDPSession(tab.page)).send("Network.clearBrowserCache");
  await tab.page.reload();
  await tab.is("offline");
  await tab.press("Preview");

  for (const open of [async () => preview(tab), () => inDownload(world, tab), () => onPaper(tab)]) {
    const page = await open();
    const texts = (selector: string) => page.locator(selector).allTextContents();
    await becomes(() => page.locator("math").count(), 8);
    assert.deepEqual(await texts("mark, kbd"), ["last two checks", "Ctrl", "C"]);
    assert.deepEqual(await texts(".footnotes p"), ["On working days."]);
    assert.deepEqual(await texts(".callout-title"), ["Warning", "Tip"]);
    assert.deepEqual(await texts("details strong"), ["offline"]);
    const contents = await texts("nav a");
    assert.deepEqual(contents.slice(0, 4), ["Launch review", "Decisions", "Actions", "Tidewatch"]);
    assert.match(await page.innerText(), /pass 🚀/);
    assert.doesNotMatch(await page.innerText(), /k: v|The badges|:::|\*\*/);
    const diagram = page.getByRole("img", { name: /Gauge, Fit harmonics/ });
    await becomes(async () => (await widthOf(diagram)) > 200, true);
    await page.locator("pre + .fault").waitFor();
    assert.match(
      (await texts(".fault")).join("|"),
      /expected '}'.*\|This diagram cannot be drawn. Parse error on line 2/s,
    );
    assert.equal(await page.getByText("שלום").evaluate((line) => getComputedStyle(line).direction), "rtl");
    const fonts = "[...document.fonts].some((font) => font.family === 'STIX2' && font.status === 'loaded')";
    await becomes(() => page.page().evaluate(fonts), true);
  }
});

scenario("a document's HTML, maths and diagrams take no effect beyond their place", async (world) => {
  const text = [
    '<div align="center" id="app" class="hidden" style="position:fixed" onclick="window.ran=1">middle</div>',
    "<style>body { display: none }</style>",
    '<form action="/"><input name=x><button>send</button></form> <iframe src="/"></iframe> <base href="//x.test">',
    '<details open ontoggle="window.ran=1"><summary>s</summary><svg><script>window.ran=1</script></svg></details>',
    String.raw`$\href{javascript:window.ran=1}{x}$ $\style{position:fixed}{x}$ $\includegraphics{https://x.test/a}$`,
    '```mermaid\n%%{init: {"securityLevel": "loose", "themeCSS": "body{display:none}"}}%%\ngraph LR\n A[in] --> B\n click A call eval("top.ran=1")\n```',
    "# Menu",
  ].join("\n\n");
  const doc = await world.server.create(text);
  const reader = await world.join(doc, doc.view_key);
  await preview(reader).locator(".diagram").click();
  assert.equal(await reader.page.evaluate("document.querySelector('iframe').contentDocument"), null);
  assert.equal(await reader.page.evaluate("window.ran"), undefined);

  // Without the policy, so that the sanitising has to hold by itself.
  const tab = await (await world.user({ bypassCSP: true })).join(doc);
  await tab.select(-1);
  await tab.press("Preview");
  await preview(tab).getByText("removed the policy").waitFor();
  const middle = preview(tab).getByText("middle");
  await middle.click();
  const active =
    "script, style, form, input, button, iframe, base, svg, [onclick], [ontoggle], [style*=fixed], [href*=script], [src*=test]";
  for (const place of [preview(tab), tab.page.locator(".cm-content")]) {
    assert.equal(await place.locator(active).count(), 0);
  }
  assert.equal(await middle.evaluate((line) => getComputedStyle(line).textAlign), "-webkit-center");
  assert.match(await preview(tab).innerText(), /<style>body.*<form action/s);
  assert.equal(await tab.page.locator("#app, #menu").count(), 2);
  assert.equal(await tab.page.evaluate("window.ran"), undefined);
});

scenario("the HTML download and paper hold the attachments, and a missing one is reported", async (world) => {
  const doc = await world.server.create();
  const dot = await world.server.attach(doc, "a.png", PIXEL);
  const script = Buffer.from("<script>ran()</script>");
  const page = await world.server.attach(doc, "b.html", script);
  const late = Buffer.concat([PIXEL, Buffer.of(0)]);
  const lost = attachmentPath(late, "png");
  await world.server.put(
    doc,
    `${"Far above.\n\n".repeat(500)}![dot](${dot}) [b.html](${page}) ![lost](${lost})`,
  );
  const tab = await world.join(doc);

  const file = await inDownload(world, tab);
  assert.equal(
    await file.getByAltText("dot").getAttribute("src"),
    `data:image/png;base64,${PIXEL.toString("base64")}`,
  );
  const link = await file.getByRole("link", { name: "b.html" }).getAttribute("href");
  assert.equal(link, `data:application/octet-stream;base64,${script.toString("base64")}`);
  await tab.says("The download lacks 1 attached file");
  await tab.page.evaluate(withoutTimers(400));
  const paper = await onPaper(tab);
  assert.equal(await widthOf(paper.getByAltText("dot")), 1);

  // Paper asks again for an image that was missing, without waiting for the page's own next try.
  await tab.page.evaluate("dispatchEvent(new Event('afterprint')); window.printed = false");
  await world.server.attach(doc, "late.png", late);
  assert.equal(await (await onPaper(tab)).getByAltText("lost").getAttribute("data-state"), "shown");
});

for (const isAllowed of [false, true]) {
  scenario(
    `an image from another host ${isAllowed ? "shows if the operator allows it" : "stays a link"}`,
    isAllowed ? ["--allow-remote-images"] : [],
    async (world) => {
      const user = await world.user();
      let requests = 0;
      await user.context.route("https://pictures.test/**", (route) => {
        requests++;
        return route.fulfill({ contentType: "image/png", body: PIXEL });
      });
      const text =
        "Two:\n\n![one](https://pictures.test/1.png) <img alt=two src=https://pictures.test/2.png>";
      const tab = await user.join(await world.server.create(text));
      await tab.press("Preview");
      for (const place of [preview(tab), tab.page.locator(".cm-content")]) {
        await becomes(() => place.getByRole(isAllowed ? "img" : "link", { name: /one|two/ }).count(), 2);
        if (isAllowed) await becomes(() => widthOf(place.getByAltText("two")), 1);
      }
      assert.equal(requests > 0, isAllowed);
    },
  );
}

scenario("a document made in the page keeps line breaks for all, unless it says otherwise", async (world) => {
  const breaks = (tab: Tab) => preview(tab).locator("p").innerText();
  const user = await world.user();
  const a = await user.visit("/");
  await a.press("New document");
  await a.is("saved");
  await a.type("one\ntwo");
  const doc = a.linked();
  const b = await world.join(doc);
  await b.press("Preview");
  await becomes(() => breaks(b), "one\ntwo");
  assert.equal((await world.server.status(doc)).keeps_breaks, true);
  user.network.set("down");
  await a.toggle("Keep line breaks");
  user.network.set("up");
  await becomes(() => breaks(b), "one two");
  await a.select(0);
  await a.paste('"---\\nbreaks: true\\n---\\n"');
  await becomes(() => breaks(b), "one\ntwo");

  const imported = await user.visit("/");
  await imported.pick("notes.md", Buffer.from("one\ntwo"), "Import a file");
  for (const tab of [imported, await user.join(await world.server.create("one\ntwo"))]) {
    await tab.press("Preview");
    await becomes(() => breaks(tab), "one two");
  }
});

scenario("nothing is cut off on paper, and no link there holds the key", async (world) => {
  const table = (columns: number, cell: string) =>
    [cell, "---", cell].map((text) => `|${`${text}|`.repeat(columns)}`).join("\n");
  const sum = Array.from({ length: 40 }, (_, n) => `x_{${n}}`).join(" + ");
  const parts = [
    table(14, "Department"),
    table(40, "1234567"),
    `$$\n${sum}\n$$`,
    `    ${"code".repeat(90)}`,
    "w".repeat(300),
  ];
  const doc = await world.server.create(`# Top\n\n[up](#top)\n\n${parts.join("\n\n")}`);
  const paper = await onPaper(await world.join(doc));
  const cut = await paper
    .locator("td, th, math msub, code, p")
    .evaluateAll((all) =>
      all
        .filter((part) => part.getBoundingClientRect().right > 643.5 || part.getBoundingClientRect().left < 0)
        .map((part) => part.textContent),
    );
  assert.deepEqual(cut, []);
  assert.equal(await paper.locator("td, msub").count(), 14 + 40 + 40);
  assert.equal(await paper.getByText("up").getAttribute("href"), `/d/${doc.id}#paper-top`);
  assert.ok(!paper.page().url().includes(doc.edit_key), "browsers print the address");
  await paper.page().evaluate("dispatchEvent(new Event('afterprint'))");
  assert.ok(paper.page().url().endsWith(`#${doc.edit_key}`));
});

scenario("a line of a megabyte is laid out only where it is in view", async (world) => {
  const line = "0123456789abcdef".repeat(65_536);
  const { tab } = await world.solo(`\`\`\`\n${line}\n\`\`\`\n\n${line}`);
  await tab.press("Preview");
  await tab.type("new", 4);
  await eventually(async () =>
    assert.ok((await preview(tab).locator("code").textContent()) === `new${line}\n`),
  );
  const laidOut = await preview(tab).evaluate((page) => {
    const [texts, range] = [document.createTreeWalker(page, NodeFilter.SHOW_TEXT), { characters: 0 }];
    while (texts.nextNode()) {
      const { parentElement: parent, length } = texts.currentNode as Text;
      const isSkipped = parent && getComputedStyle(parent).contentVisibility === "auto";
      if (!isSkipped || length > 20_000) range.characters += length;
    }
    return range.characters;
  });
  assert.ok(laidOut < 100, `${laidOut} characters are always laid out`);
});
