import assert from "node:assert/strict";
import { becomes, eventually, occurrences } from "./support/wait.ts";
import { RESTLESS, scenario } from "./support/world.ts";

scenario("the home page creates a document, and its links work for others", async (world) => {
  const a = await world.visit("/");
  await a.says("No documents yet");
  await a.press("New document");
  await a.is("saved");
  await a.type("Hello");
  await a.press("Share");
  const link = await a.page.getByRole("textbox", { name: "Edit link" }).inputValue();
  assert.equal(link, a.page.url());
  const b = await world.visit(link);
  await b.shows("Hello");
  await b.type(", world", -1);
  await a.shows("Hello, world");
});

scenario("three profiles type emoji and Chinese at once, across flattens", RESTLESS, async (world) => {
  const { doc, a, b } = await world.pair("\n\n");
  const c = await world.join(doc);
  const pieces = ["plain words ".repeat(3), "😀🎉 é👍🏽 ".repeat(3), "你好，世界。".repeat(4)];
  for (const [line, tab] of [a, b, c].entries()) await tab.select(line);
  for (let round = 0; round < 3; round++) {
    const { epoch } = await world.server.status(doc);
    await Promise.all([a, b, c].map((tab, line) => tab.type(pieces[line])));
    await eventually(async () => assert.ok((await world.server.status(doc)).epoch > epoch));
  }
  assert.equal(await world.agreed(doc, a, b, c), pieces.map((piece) => piece.repeat(3)).join("\n"));
  assert.ok((await world.server.status(doc)).epoch > 2);
});

scenario("one browser types through 50 flattens offline, and a SIGKILL loses nothing", async (world) => {
  const { doc, first, a, b } = await world.pair("|");
  first.network.set("down");
  await a.is("offline");
  await a.select(0);
  await b.select(-1);
  for (let round = 0; round < 50; round++) {
    await Promise.all([a.type("a"), b.type("b")]);
    await world.server.flatten(doc);
  }
  first.network.set("up");
  const expected = `${"a".repeat(50)}|${"b".repeat(50)}`;
  assert.equal(await world.agreed(doc, a, b), expected);

  await world.server.stop("SIGKILL");
  await Promise.all([a.is("offline"), b.is("offline")]);
  for (const user of world.users) user.network.set("down");
  await world.server.start();
  assert.equal(await world.server.text(doc), expected);
  for (const user of world.users) user.network.set("up");
  await a.type("!", -1);
  assert.equal(await world.agreed(doc, a, b), `${expected}!`);
});

scenario("a write through the API shows live, and leaves the caret where it was", async (world) => {
  const { doc, tab } = await world.solo("one two three");
  await tab.select(7);
  await world.server.put(doc, "zero one two three four");
  await tab.shows("zero one two three four");
  await tab.type("!");
  assert.equal(await world.agreed(doc, tab), "zero one two! three four");
});

scenario("undo and redo take back only one's own changes, across flattens and reconnects", async (world) => {
  const { doc, first, a, b } = await world.pair("start ");
  await a.select(-1);
  await a.paste('"mine"');
  await b.shows("start mine");
  await b.type("THEIRS", 8);
  await world.agreed(doc, a, b);
  first.network.set("down");
  await a.is("offline");
  await b.type("> ", 0);
  await b.is("saved");
  await world.server.flatten(doc, 3);
  first.network.set("up");
  await a.shows("> start miTHEIRSne");
  await a.page.keyboard.press("ControlOrMeta+z");
  assert.equal(await world.agreed(doc, a, b), "> start THEIRS");
  await a.page.keyboard.press("ControlOrMeta+z");
  await world.server.flatten(doc);
  await a.press("Menu", "Redo");
  assert.equal(await world.agreed(doc, a, b), "> start miTHEIRSne");
});

scenario("find and replace, multiple cursors and the word count work together", async (world) => {
  const { doc, a, b } = await world.pair("cat, cat and cat\n- don't 你好");
  await b.says("7 words");
  await a.press("Menu", "Find and replace");
  await a.page.getByRole("textbox", { name: "Find" }).pressSequentially("cat");
  await a.page.getByRole("textbox", { name: "Replace" }).pressSequentially("old 🐕");
  await a.page.getByRole("button", { name: /replace all/i }).click();
  await b.shows("old 🐕, old 🐕 and old 🐕\n- don't 你好");
  await b.select(0, 3);
  await b.page.keyboard.press("ControlOrMeta+d");
  await b.page.keyboard.press("ControlOrMeta+d");
  await b.type("a new");
  assert.equal(occurrences(await world.agreed(doc, a, b), "a new 🐕"), 3);
  await Promise.all([a.says("10 words"), b.says("10 words")]);
});

scenario("title and language are shared, and can be set offline", async (world) => {
  const { doc, first, a, b } = await world.pair("fn main() {}");
  first.network.set("down");
  await a.is("offline");
  await a.page.getByLabel("Title").fill("main.rs");
  await a.page.getByLabel("Language").selectOption("Rust");
  await world.server.flatten(doc);
  first.network.set("up");
  await becomes(() => b.page.getByLabel("Title").inputValue(), "main.rs");
  await becomes(() => b.page.getByLabel("Language").inputValue(), "Rust");
  assert.equal(await b.page.locator(".tok-keyword").textContent(), "fn");
  assert.equal((await world.server.status(doc)).title, "main.rs");
  await b.page.getByLabel("Language").selectOption("Plain text");
  await becomes(() => a.page.getByLabel("Language").inputValue(), "Plain text");
});

scenario("line wrap is each person's own choice, and is remembered", async (world) => {
  const { a, b } = await world.pair("word ".repeat(200));
  const wraps = (tab: typeof a) => tab.inEditor("view.scrollDOM.scrollWidth <= view.scrollDOM.clientWidth");
  await a.toggle("Wrap lines");
  await becomes(() => wraps(a), false);
  assert.equal(await wraps(b), true);
  await a.page.reload();
  await becomes(() => wraps(a), false);
});
