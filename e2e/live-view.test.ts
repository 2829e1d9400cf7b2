// The live view: Markdown's marks hide away from the caret, and the text underneath stays as it is.

import assert from "node:assert/strict";
import type { Locator } from "playwright-core";
import { InputMethod } from "./support/input-method.ts";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually, withoutTimers } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

const editor = (tab: Tab) => tab.page.locator(".cm-content");
const lines = (tab: Tab) => editor(tab).locator(".cm-line").allTextContents();
const caret = (tab: Tab) => tab.inEditor<number>("view.state.selection.main.head");

/** As typed, and as shown while the caret is elsewhere. */
const LINES = [
  ["## A *title* ##", "A title "],
  ["**bold**, ~~gone~~, ==hot== and `code`", "bold, gone, hot and code"],
  ["**重要：**请看", "重要：请看"],
  [
    "[named](https://example.org), [by label][x], [not a link] and <https://example.org>",
    "named, by label, [not a link] and https://example.org",
  ],
  [
    "[bad](javascript:alert(1)) \\*plain\\* from $5 to $10",
    "[bad](javascript:alert(1)) *plain* from $5 to $10",
  ],
  [":tada: &copy; <kbd>Q</kbd> a[^1]", "🎉 © Q a1"],
  ["> quoted", "quoted"],
  ["- item", "• item"],
  ["7. seven\n7. eight", "7. seven\n8. eight"],
  ["> [!TIP]\n> Rest", "Tip\nRest"],
  [":::info Mind\nthe gap\n:::", "Mind\nthe gap\n"],
  ["```js\n**x**\n```", "js\n**x**\n"],
  ["> ```\n> >>> 1\n> ```", "\n>>> 1\n"],
  [`${"<>".repeat(40)} ١ b[^none]`, `${"<>".repeat(40)} ١ b[^none]`],
  ["[^1]: A note", "1 A note"],
  ["[x]: https://example.org/x", "[x]: https://example.org/x"],
];

scenario("a line that continues a list item is indented under it", async (world) => {
  const { tab } = await world.solo("- first\nsecond\n\nplain");
  const startOf = (offset: number) => tab.inEditor<number>(`view.coordsAtPos(${offset}).left`);
  await eventually(async () => assert.ok((await startOf(8)) > (await startOf(16)) + 10));
});

scenario("marks hide away from the caret, and the source is one click away", async (world) => {
  const column = (side: number) => `${LINES.map((line) => line[side]).join("\n\n")}\n\n`;
  const { doc, tab } = await world.solo(column(0), { viewport: { width: 1000, height: 1400 } });
  const shown = async () => (await lines(tab)).join("\n");
  await tab.select(-1);
  await becomes(shown, column(1));
  await tab.select(column(0).indexOf("bold"));
  await becomes(async () => (await lines(tab))[2], "**bold**, gone, hot and code");

  await tab.page.keyboard.press("ControlOrMeta+f");
  await tab.page.keyboard.type("example.org)");
  await tab.page.keyboard.press("Enter");
  const match = editor(tab).locator(".cm-searchMatch-selected");
  await becomes(async () => (await match.allTextContents()).join(""), "example.org)");

  await tab.press("Source");
  await becomes(shown, column(0));
  await tab.page.reload();
  await becomes(shown, column(0));
  assert.equal(await world.agreed(doc, tab), column(0));
  assert.equal((await world.server.status(doc)).tombstones, 0);
});

scenario("tasks, links, maths and tables work in place, by mouse and by keyboard", async (world) => {
  const text =
    "Top\n\n- [ ] milk\n\n[site](https://example.org/a) $x^2$\n\n| a | b |\n|---|---|\n| c | d |\n\n$$\ny^2\n$$\n\nEnd";
  const { doc, first, a, b } = await world.pair(text);
  await editor(a).getByRole("checkbox", { name: "milk" }).click();
  await becomes(() => editor(b).getByRole("checkbox", { name: "milk" }).isChecked(), true);
  assert.equal(await caret(a), 0);
  await becomes(() => editor(a).locator("math").count(), 2);

  await first.context.route("https://example.org/**", (route) => route.fulfill({ body: "there" }));
  const byKeyboard = async () => {
    await a.select(text.indexOf("site"));
    await a.page.keyboard.press("Alt+Enter");
  };
  for (const follow of [() => editor(a).getByRole("link", { name: "site" }).click(), byKeyboard]) {
    const [opened] = await Promise.all([first.context.waitForEvent("page"), follow()]);
    await opened.waitForURL("https://example.org/a");
    await opened.close();
  }

  await editor(a).getByRole("cell", { name: "d" }).click();
  await a.type("!");
  await editor(b).getByRole("cell", { name: "d!" }).waitFor();
  await eventually(async () => {
    const mark = await b.page.locator(".peer-caret").boundingBox();
    const table = await editor(b).getByRole("table").boundingBox();
    assert.ok(
      mark && table && Math.abs(mark.y - table.y) < 20 && mark.height < 30,
      "the caret shows at the table",
    );
  });

  // The arrow keys pass through every line, also those that a picture stands for.
  const lineNumber = () => a.inEditor<number>("view.state.doc.lineAt(view.state.selection.main.head).number");
  await a.select(0);
  for (const [key, numbers] of [
    ["ArrowDown", (n: number) => n + 2],
    ["ArrowUp", (n: number) => 14 - n],
  ] as const) {
    for (let n = 0; n < 14; n++) {
      await a.page.keyboard.press(key);
      assert.equal(await lineNumber(), numbers(n), key);
    }
  }
  assert.equal(await world.agreed(doc, a, b), text.replace("[ ]", "[x]").replace("| d |", "| d! |"));
});

scenario("somebody who does not know Markdown breaks no hidden mark", async (world) => {
  const { tab } = await world.solo();
  const { mouse } = tab.page;
  const pointAt = (offset: number) =>
    tab.inEditor<{ x: number; y: number }>(
      `(({ left, top }) => ({ x: left, y: top + 8 }))(view.coordsAtPos(${offset}))`,
    );
  const clickPastEnd = async () => mouse.click((await pointAt(2)).x + 500, (await pointAt(2)).y);
  const dragOver = (from: number, to: number) => async () => {
    const [start, end] = [await pointAt(from), await pointAt(to)];
    await mouse.move(start.x + 1, start.y);
    await mouse.down();
    await mouse.move(end.x - 1, end.y, { steps: 3 });
    await mouse.up();
  };
  const doubleClick = async () => {
    const { x, y } = await pointAt("## Plan for t".length);
    // However long the second click takes here, it must count as one.
    await tab.page.evaluate(`window.realTimeout = setTimeout; ${withoutTimers(350)}`);
    for (const clickCount of [1, 2]) {
      await mouse.move(x, y);
      await mouse.down({ clickCount });
      await mouse.up({ clickCount });
      await tab.page.evaluate("new Promise(requestAnimationFrame)");
    }
    await tab.page.evaluate("void (window.setTimeout = realTimeout)");
  };
  const click = (selector: string) => () => editor(tab).locator(selector).click();
  const besidePicture = (offset: number, keys: string[]) => async () => {
    await tab.select(offset);
    await editor(tab).locator(".live-picture").waitFor();
    await tab.keys(...keys);
  };
  const cases: [before: string, act: () => Promise<unknown>, typed: string, after: string][] = [
    ["- see [link](https://example.org)", clickPastEnd, "\nZ", "- see [link](https://example.org)\n- Z"],
    ["- a **bold**", () => tab.keys("ArrowUp", "ArrowUp", "End"), " Z", "- a **bold** Z"],
    [
      "- a",
      () => tab.keys("ArrowUp", "ArrowUp", "End", "Space", "ControlOrMeta+b"),
      "b\nZ",
      "- a **b**\n- Z",
    ],
    ["- [ ] b", () => tab.keys("ArrowUp", "ArrowUp", "End", "Home"), "Z", "- [ ] Zb"],
    ["## Plan for the next year", doubleClick, "Z", "## Plan for Z next year"],
    ["a **bold** word here", dragOver(4, 15), "Z", "a Z here"],
    ["some [link](https://example.org) here", dragOver(2, 10), "Z", "soZ here"],
    ["$$\nx\n$$", click("math"), "y", "$$\nxy\n$$"],
    ["> a\n> | b |\n> |---|", besidePicture(3, ["Delete"]), "Z", "> a\n> | bZ |\n> |---|"],
    ["$$\nx\n$$\nb", besidePicture(8, ["Backspace", "ArrowUp", "End"]), "y", "$$\nxy\n$$\nb"],
    ["> a\n> $$\n> x\n> $$", besidePicture(3, ["Delete"]), "Z", "> a\n> Z$$\n> x\n> $$"],
    ["a\n\n$$\nx\n$$", besidePicture(1, ["Delete"]), "Z", "aZ\n$$\nx\n$$"],
    ["a $x$", click("math"), "y", "a $xy$"],
    ["a ![b](c.png) d", click(".unloaded"), "Z", "a Z d"],
    ["a", () => tab.keys("ArrowUp", "ArrowUp", "End", "Tab"), "ll, hello", "all, hello"],
  ];
  for (const [before, act, typed, after] of cases) {
    await tab.reset(`${before}\n\n`);
    await act();
    await tab.type(typed);
    assert.equal(await tab.text(), `${after}\n\n`);
  }

  // A cell that the head has no column for would not show in the table.
  await tab.type("| a |\n|---|\n| b | surplus\n\n", -1);
  assert.match(await editor(tab).innerText(), /surplus/);
});

scenario("maths, tables and diagrams show in place within lists, quotes and alerts", async (world) => {
  const text = [
    "Top",
    "1. Solve\n\n   - first\n\n     $$\n     y^2\n     $$",
    "> | a | b |\n> |---|---|\n> | c | d |",
    "> [!TIP]\n> Draw it\n>\n> ```mermaid\n> graph LR\n>   A --> B\n> ```",
    "- $$\n  z^2\n  $$",
    "End",
  ].join("\n\n");
  const { doc, a, b } = await world.pair(text);
  const formula = editor(a).locator("math");
  await becomes(() => formula.allTextContents(), ["y2"]);
  await editor(a).locator(".live-picture.tip img").waitFor();
  // A picture would hide the item's own mark.
  assert.ok((await lines(a)).includes("  z^2"));
  const leftOf = async (found: Locator) => (await found.boundingBox())?.x ?? Number.NaN;
  assert.ok(
    (await leftOf(editor(a).locator(".formula"))) > (await leftOf(editor(a).locator(".live-bullet").first())),
  );

  await editor(a).getByRole("cell", { name: "d" }).click();
  await a.type("!");
  await editor(b).getByRole("cell", { name: "d!" }).waitFor();
  await formula.click();
  await a.type("+1");
  await becomes(() => editor(b).locator("math").allTextContents(), ["y2+1"]);
  await a.select(text.indexOf("> | a") + "+1".length - 1);
  await a.page.keyboard.press("ArrowDown");
  await a.type("?");
  const edited = text.replace("| d |", "| d! |").replace("y^2", "y^2+1").replace("| a |", "| a? |");
  assert.equal(await world.agreed(doc, a, b), edited);

  // A formula that its quote cuts short, and a table that its quote does not hold, stay source.
  await world.server.put(doc, "> $$\n\n$$\nx\n$$\n\n> | a |\n> |---|\nlazy\n\n>  $$\n> > 0\n> $$\n\nEnd");
  await world.agreed(doc, a);
  await a.select(-1);
  await becomes(() => editor(a).locator(".live-picture").allTextContents(), ["x", ">0"]);
});

scenario("pictures show far down a long document, and follow others' changes there", async (world) => {
  const text = `${"A line.\n\n".repeat(3000)}| far |\n|---|\n| old |\n\nEnd`;
  const { doc, a, b } = await world.pair(text);
  await a.select(-1);
  await editor(a).getByRole("cell", { name: "old" }).waitFor();
  await a.select(0);
  await b.type("er", text.indexOf("old") + 3);
  await world.agreed(doc, a, b);
  await a.select(-1);
  await editor(a).getByRole("cell", { name: "older" }).waitFor();
});

scenario("an input method composes beside hidden marks and widgets, while another types", async (world) => {
  const { doc, a, b } = await world.pair("- \n- [ ] \n\n**bold** $x$\n\n# \n\nEnd");
  const keyboard = await InputMethod.of(a);
  await editor(a).locator("math").waitFor();
  await b.select(-1);
  for (const after of ["# ", "$x$", "**bold**", "[ ] ", "- "]) {
    await a.select((await a.text()).indexOf(after) + after.length);
    for (const word of ["n", "ni", "ni hao"]) await keyboard.compose(word);
    await b.type(".");
    await keyboard.commit("你好");
  }
  assert.equal(
    await world.agreed(doc, a, b),
    "- 你好\n- [ ] 你好\n\n**bold**你好 $x$你好\n\n# 你好\n\nEnd.....",
  );
});

scenario("each line runs in the direction of its first letter, in every view of prose", async (world) => {
  const { tab } = await world.solo("שלום API עולם.\nAPI שלום.\n- [x] مرحبا");
  const drawn = editor(tab).locator(".cm-line");
  const directions = () => drawn.evaluateAll((all) => all.map((line) => getComputedStyle(line).direction));
  await becomes(directions, ["rtl", "ltr", "rtl"]);
  await tab.press("Source");
  await becomes(directions, ["rtl", "ltr", "rtl"]);
  await tab.page.getByLabel("Language").selectOption("Plain text");
  await becomes(directions, ["rtl", "ltr", "rtl"]);
});
