// Finding one's way in a document: sections, the outline, the page for reading, and keeping one's place.

import assert from "node:assert/strict";
import type { Locator } from "playwright-core";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

const filler = (name: string) => Array.from({ length: 60 }, (_, n) => `${name} paragraph ${n}.\n\n`).join("");
const PLAN = `# Plan\n\n[go](#costs) [lost](#nowhere) Note[^1]\n\n${filler("Plan")}## Costs\n\n${filler("Costs")}### Größe & Maß\n\n${filler("Size")}[^1]: Ibid.\n`;

const preview = (tab: Tab) => tab.page.locator("[data-preview]");
const editor = (tab: Tab) => tab.page.locator(".cm-content");
const topOf = async (part: Locator) => Math.round((await part.boundingBox({ timeout: 10_000 }))?.y ?? -1);

function comesToTheTop(part: Locator): Promise<void> {
  return eventually(async () => {
    const top = await topOf(part);
    assert.ok(top > 40 && top < 160, `it is at ${top}`);
  });
}

scenario("a link to a section scrolls there, and gives an address that keeps its key", async (world) => {
  const doc = await world.server.create(PLAN);
  const user = await world.user();
  const a = await user.join(doc);
  const address = `${user.site}/d/${doc.id}#${doc.edit_key}`;
  await editor(a).getByRole("link", { name: "go" }).click();
  await comesToTheTop(editor(a).getByText(/^(## )? ?Costs$/));
  assert.equal(a.page.url(), `${address}/costs`);

  await a.select(0);
  await a.press("Preview");
  await preview(a).getByRole("link", { name: "lost" }).click();
  await a.says("This document has no section “nowhere”.");
  await a.press("Dismiss");
  await preview(a).getByRole("link", { name: "go" }).click();
  await comesToTheTop(preview(a).getByRole("heading", { name: "Costs", exact: true }));
  assert.equal(user.context.pages().length, 1);
  await user.context.grantPermissions(["clipboard-read"]);
  await preview(a).evaluate((pane) => getSelection()?.selectAllChildren(pane));
  await a.page.keyboard.press("ControlOrMeta+c");
  const copied = await a.page.evaluate<string>(
    "navigator.clipboard.read().then(async ([item]) => (await item.getType('text/html')).text())",
  );
  assert.ok(copied.includes(">go</a>") && !copied.includes(doc.edit_key), "copied text holds no key");

  await a.press("Outline");
  const outline = a.page.getByRole("navigation", { name: "Outline" });
  await becomes(() => outline.getByRole("link").allTextContents(), ["Plan", "Costs", "Größe & Maß"]);
  await becomes(() => outline.locator("[aria-current]").textContent(), "Costs");
  await outline.getByRole("link", { name: "Größe" }).press("Enter");
  await comesToTheTop(preview(a).getByRole("heading", { name: "Größe" }));
  const section = a.page.url();
  await a.type("e");
  await becomes(() => outline.locator("[aria-current]").textContent(), "Größe & Maße");
  await a.page.keyboard.press("Backspace");
  await a.is("saved");

  const b = await (await world.visit(section)).is("saved");
  await comesToTheTop(editor(b).getByText("Größe & Maß"));
  await b.page.goto(b.page.url().replace(/[^/]*$/, "Costs"));
  await comesToTheTop(editor(b).getByText(/^(## )? ?Costs$/));
  await b.is("saved");
});

scenario("a view link opens as a page for reading, which follows the text", async (world) => {
  const doc = await world.server.create(`- [ ] milk\n\n${PLAN}`);
  const reader = await (await world.user({ viewport: { width: 375, height: 720 } })).join(doc, doc.view_key);
  assert.equal(await preview(reader).getByRole("checkbox", { name: "milk" }).isDisabled(), true);
  assert.equal((await preview(reader).boundingBox())?.width, 375);
  await reader.page.keyboard.press("PageDown");
  await becomes(() => preview(reader).evaluate((pane) => pane.scrollTop > 300), true);

  await preview(reader).locator("[role=doc-noteref]").click();
  await becomes(() => reader.page.evaluate("document.activeElement.textContent.trim()"), "Ibid.");
  await reader.press("Outline");
  await reader.page.getByRole("link", { name: "Costs" }).click();
  await comesToTheTop(preview(reader).getByRole("heading", { name: "Costs" }));
  assert.equal(await reader.button("Outline").getAttribute("aria-pressed"), "false");
  await world.server.put(doc, PLAN.replace("## Costs", "## Prices"));
  await comesToTheTop(preview(reader).getByRole("heading", { name: "Prices" }));

  await reader.press("Menu", "Find");
  await reader.page.getByRole("textbox", { name: "Find" }).waitFor();
  await becomes(() => reader.page.evaluate("document.activeElement.name"), "search");
  assert.equal(await preview(reader).count(), 0);
  assert.match(await editor(reader).innerText(), /# Plan|## Prices/);
});

scenario("a task is ticked in the preview, wherever it has moved to", async (world) => {
  const { doc, tab } = await world.solo("- [ ] milk\n  - [x] milk\n\n> 1. [ ] eggs\n");
  await tab.press("Preview");
  await preview(tab).getByRole("checkbox", { name: "eggs" }).waitFor();
  // The preview is still that of the text before.
  await tab.inEditor(`{
    view.dispatch({ changes: { from: 0, insert: "- [ ] tea\\n" } });
    document.querySelector("[data-preview] [aria-label=eggs]").click();
  }`);
  await preview(tab).getByRole("checkbox", { name: "tea" }).waitFor();
  await preview(tab).getByRole("checkbox", { name: "milk" }).last().press("Space");
  assert.equal(await world.agreed(doc, tab), "- [ ] tea\n- [ ] milk\n  - [ ] milk\n\n> 1. [x] eggs\n");
  await becomes(() => preview(tab).locator("[checked]").count(), 1);
  assert.equal(await tab.page.evaluate("document.activeElement.ariaLabel"), "milk");

  // One task has just been deleted, and another just ticked.
  await tab.inEditor(`{
    view.dispatch({ changes: [{ from: 0, to: 10 }, { from: 13, to: 14, insert: "x" }] });
    for (const name of ["tea", "milk"]) document.querySelector("[data-preview] [aria-label=" + name + "]").click();
  }`);
  assert.equal(await world.agreed(doc, tab), "- [x] milk\n  - [ ] milk\n\n> 1. [x] eggs\n");
});

for (const [kind, line] of [
  ["paragraphs", (n: number) => `Line ${n} of it.\n\n`],
  ["one long list", (n: number) => `- Line ${n} of it.\n`],
] as const) {
  scenario(`nothing moves for a reader while lines are typed above, in ${kind}`, async (world) => {
    const text = Array.from({ length: 300 }, (_, n) => line(n)).join("");
    const { doc, a, b } = await world.pair(text);
    await b.press("Preview");
    const inEditor = editor(b).getByText("Line 150 of it.");
    await preview(b).getByText("Line 200 of it.").waitFor();
    await eventually(async () => {
      await b.inEditor(`view.scrollDOM.scrollTop = view.lineBlockAt(${text.indexOf("Line 147")}).top + 9`);
      await b.page.evaluate(
        "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))",
      );
      const top = await topOf(inEditor);
      assert.ok(top > 100 && top < 400);
    });
    // The reader has scrolled the preview elsewhere, and is not pointing at it.
    const inPreview = preview(b).getByText("Line 200 of it.");
    await inPreview.evaluate((part) => part.scrollIntoView({ block: "center" }));
    const before = [await topOf(inEditor), await topOf(inPreview)];

    await a.select(text.indexOf("\n"));
    for (let n = 0; n < 6; n++) await a.type(`\nNew ${n}`);
    await world.agreed(doc, a, b);
    await preview(b).getByText("New 5").waitFor();
    const after = [await topOf(inEditor), await topOf(inPreview)];
    assert.ok(
      after.every((top, index) => Math.abs(top - before[index]) <= 2),
      `from ${before} to ${after}`,
    );
  });
}
