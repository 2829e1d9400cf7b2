// The formatting toolbar and its shortcuts, with a mouse, a keyboard and a finger.

import assert from "node:assert/strict";
import axe from "axe-core";
import { PHONE } from "./support/audit.ts";
import type { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

const toolbarOf = (tab: Tab) => tab.page.getByRole("toolbar", { name: "Formatting" });

async function edges(tab: Tab, selector: string): Promise<{ top: number; bottom: number }> {
  const box = await tab.page.locator(selector).boundingBox();
  assert.ok(box);
  return { top: box.y, bottom: box.y + box.height };
}

async function audit({ page }: Tab): Promise<void> {
  await page.evaluate(axe.source);
  for (const colorScheme of ["light", "dark"] as const) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate<axe.AxeResults>('axe.run(".toolbar")');
    assert.deepEqual(violations, []);
  }
}

scenario("each button and its shortcut make the same change, show it, and take it back", async (world) => {
  const { doc, tab } = await world.solo();
  const { keyboard } = tab.page;
  const table: [name: string, after: string, before?: string][] = [
    ["Bold", "**word**"],
    ["Italic", "*word*"],
    ["Strikethrough", "~~word~~"],
    ["Highlight", "==word=="],
    ["Code", "`word`"],
    ["Link", "[word]()"],
    ["Heading 1", "# word"],
    ["Heading 2", "## word"],
    ["Heading 3", "### word"],
    ["Bullet list", "- word"],
    ["Numbered list", "1. word"],
    ["Task list", "- [ ] word"],
    ["Tick task", "- [x] word", "- [ ] word"],
    ["Quote", "> word"],
    ["Code block", "```\nword\n```"],
    ["Maths", "$word$"],
  ];
  for (const [name, after, before = "word"] of table) {
    const button = tab.button(name);
    await tab.reset(before, -2);
    assert.equal(await button.getAttribute("aria-pressed"), "false", name);
    await button.click();
    assert.equal(await tab.text(), after);
    await becomes(() => button.getAttribute("aria-pressed"), "true");
    const shortcut = /\(Ctrl(.+)\)/.exec((await button.getAttribute("title")) ?? "")?.[1];
    await keyboard.press(`Control${shortcut?.replace(/^\+.$/, (key) => key.toLowerCase())}`);
    assert.equal(await tab.text(), before, name);
  }

  // Windows reports AltGr as Ctrl+Alt.
  const taken = await tab.inEditor(`[..."²³{[]}€µ@#"].flatMap((key) => [..."0123456789BEIKM"].filter((base) =>
    !view.contentDOM.dispatchEvent(new KeyboardEvent("keydown",
      { key, keyCode: base.charCodeAt(0), ctrlKey: true, altKey: true, cancelable: true }))))`);
  assert.deepEqual(taken, []);

  await tab.reset("word", -2);
  await tab.keys("Tab", "End", "ArrowRight", "ArrowRight", "Enter");
  assert.equal(await tab.text(), "*word*");
  assert.equal(await tab.inEditor("view.hasFocus"), true);
  assert.equal(await toolbarOf(tab).locator("[tabindex='0']").count(), 1);

  await tab.press("Table");
  await tab.type("Name");
  assert.match(await tab.text(), /^\*word\*\n\n\| Name \| Column 2 \|\n/);
  await Promise.all([tab.page.waitForEvent("filechooser"), tab.press("Image or file")]);
  assert.ok((await edges(tab, ".toolbar")).bottom <= (await edges(tab, ".cm-scroller")).top);
  await audit(tab);

  await tab.page.getByLabel("Language").selectOption("Python");
  await becomes(() => toolbarOf(tab).count(), 0);
  await tab.page.getByLabel("Language").selectOption("Markdown");
  await becomes(() => toolbarOf(tab).count(), 1);
  await tab.is("saved");
  const reader = await world.visit(`/d/${doc.id}#${doc.view_key}`);
  await reader.says("Column 2");
  assert.equal(await reader.page.locator(".toolbar").count(), 0);
});

scenario("on a phone the toolbar is between text and keyboard, and leaves the focus alone", async (world) => {
  const { tab } = await world.solo("- a\n- b", PHONE);
  await tab.select(-1);
  await tab.inEditor('view.contentDOM.addEventListener("blur", () => (window.blurred = true))');
  for (const name of ["Indent", "Bold"]) await tab.button(name).tap();
  assert.equal(await tab.text(), "- a\n  - **b**");
  await tab.button("Outdent").tap();
  assert.equal(await tab.text(), "- a\n- **b**");
  assert.equal(await tab.page.evaluate("window.blurred"), undefined);

  const { width = 0, height = 0 } = (await tab.button("Bold").boundingBox()) ?? {};
  assert.ok(Math.min(width, height) >= 44);
  assert.equal(await tab.page.evaluate("document.documentElement.scrollWidth"), 375);
  await audit(tab);

  // As on iOS, where the keyboard shortens only the visual viewport.
  await tab.page.evaluate(`Object.defineProperty(visualViewport, "height", { value: 400 });
    visualViewport.dispatchEvent(new Event("resize"))`);
  const { top, bottom } = await edges(tab, ".toolbar");
  assert.equal(Math.round(bottom), 400);
  assert.ok((await edges(tab, ".cm-scroller")).bottom <= top);
});
