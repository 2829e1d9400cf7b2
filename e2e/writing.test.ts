// The preview, downloads, printing, and the home page's list.

import assert from "node:assert/strict";
import { becomes, eventually } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

scenario("the preview renders what others type: tables, task lists and highlighted code", async (world) => {
  const { a, b } = await world.pair(
    "# Title\n\n| a | b |\n|---|--:|\n| 1 | 2 |\n\n- [x] done\n\n```python\ndef f(): pass\n```\n",
  );
  await a.press("Preview");
  const preview = a.page.locator("[data-preview]");
  assert.equal(await preview.locator("h1").textContent(), "Title");
  const lastCell = preview.locator("td").last();
  assert.equal(await lastCell.evaluate((cell) => getComputedStyle(cell).textAlign), "right");
  assert.equal(await preview.getByRole("checkbox").isChecked(), true);
  assert.equal(await preview.locator("pre .tok-keyword").first().textContent(), "def");
  await b.type("\n**bold**", -1);
  assert.equal(await preview.locator("strong").textContent(), "bold");
  await b.type("New ", 2);
  await becomes(() => preview.locator("h1").allTextContents(), ["New Title"]);
});

scenario("the preview follows the scroll", async (world) => {
  const sections = Array.from(
    { length: 200 },
    (_, n) => `## Section ${n}\n\n${"Words. ".repeat(n % 40)}\n\n`,
  );
  const { tab } = await world.solo(sections.join(""));
  await tab.press("Preview");
  const heading = tab.page.locator("[data-preview]").getByText("Section 120", { exact: true });
  await eventually(async () => {
    const offset = sections.slice(0, 120).join("").length;
    await tab.inEditor(
      `view.scrollDOM.scrollTop = view.lineBlockAt(${offset}).top + view.documentPadding.top`,
    );
    const top = (await heading.boundingBox())?.y ?? -1;
    assert.ok(top > 0 && top < 150, `the heading is at ${top}`);
  });
});

scenario("no script, handler or javascript: link in a text, title or name runs or loads", async (world) => {
  const attack = "<img src=x onerror=window.ran=1>";
  const text = [
    `<script>window.ran=1</script>\n\n${attack} <svg onload=window.ran=1> <iframe src="/"></iframe>`,
    "[click](javascript:window.ran=1) [click](JAVA&#9;SCRIPT:window.ran=1) <javascript:window.ran=1>",
    '![picture](https://elsewhere.test/a.png "\\" onerror=\\"window.ran=1")',
    '```"><script>window.ran=1</script>\ncode\n```',
  ].join("\n\n");
  const doc = await world.server.create(text);
  // Without the policy, so that the escaping has to hold by itself.
  const a = await (await world.user({ bypassCSP: true })).join(doc);
  const b = await world.join(doc);
  await b.rename(attack);
  await b.page.getByLabel("Title").fill(`</title>${attack}`);
  await b.type(" ", -1);
  await world.agreed(doc, a, b);
  await a.toggle("Author colours");
  await a.press("Preview");
  const active = "script, iframe, img, svg, [onerror], [onload], a:not([href^='https:'])";
  const preview = a.page.locator("[data-preview]");
  await preview.getByText("click").first().click();
  assert.equal(await preview.locator(active).count(), 0);

  const saved = await a.download("Menu", "Download as HTML");
  await a.press("History");
  await a.page.locator(".passages ins").first().waitFor();
  assert.equal(await a.page.locator("[onerror]").count(), 0);
  assert.equal(await a.page.evaluate("window.ran"), undefined);
  await a.page.goto("about:blank");
  await a.page.setContent(saved.text);
  assert.equal(await a.page.locator(active).count(), 0);
  assert.equal(await a.page.title(), `</title>${attack}`);
});

scenario("downloads and printing hold the whole text", async (world) => {
  const text = `# Report é\n\n${"A line.\n\n".repeat(3000)}The end.`;
  const { a, b } = await world.pair(text);
  assert.deepEqual(await a.download("Menu", "Download as text"), { name: "Report é.txt", text });
  assert.deepEqual(await b.download("Menu", "Download as Markdown"), { name: "Report é.md", text });
  assert.match(
    (await a.download("Menu", "Download as HTML")).text,
    /<h1 id="report-é">Report é<\/h1>[\s\S]*<p>The end\.<\/p>/,
  );

  await a.page.evaluate('dispatchEvent(new Event("beforeprint"))');
  await a.page.emulateMedia({ media: "print" });
  assert.equal(await a.page.locator(".paper p").count(), 3001);
  assert.equal(await a.page.locator("button:visible, .cm-editor:visible").count(), 0);

  await b.type('3/4: "x"? ', "# ".length);
  assert.equal((await b.download("Menu", "Download as Markdown")).name, "3 4 x Report é.md");
});

scenario("the list is searched, moved to another browser with its keys, and tidied", async (world) => {
  const docs = [await world.server.create("# Budget 2027"), await world.server.create("Shopping list")];
  const user = await world.user();
  await user.join(docs[0], docs[0].owner_key);
  await user.join(docs[1], docs[1].view_key);
  const home = await user.visit("/");
  const titles = (tab: typeof home) => tab.page.locator(".documents strong").allTextContents();
  await becomes(() => titles(home), ["Shopping list", "Budget 2027"]);
  await home.page.getByLabel("Search documents").fill("BUDG");
  await becomes(() => titles(home), ["Budget 2027"]);
  const list = await home.download("Export list");

  const moved = await world.visit("/");
  await moved.pick("list.json", Buffer.from("[1, 2]"), "Import list");
  await moved.says(/not a list that Nebulapad exported/);
  await moved.pick(list.name, Buffer.from(list.text), "Import list");
  await becomes(() => titles(moved), ["Shopping list", "Budget 2027"]);
  await moved.press("Remove Shopping list from this browser", "Remove");
  await becomes(() => titles(moved), ["Budget 2027"]);
  await moved.page.getByRole("link", { name: /Budget/ }).click();
  await moved.is("saved");
  await moved.press("Share");
  await moved.says("For the owner");
});
