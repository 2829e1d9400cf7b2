// Editing commands among several people: each changes little, and leaves others' text and carets alone.

import assert from "node:assert/strict";
import { InputMethod } from "./support/input-method.ts";
import type { Doc } from "./support/server.ts";
import type { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import { scenario, WITH_WORKER, type World } from "./support/world.ts";

/** Gives all the tabs a new text, which shares nothing with the old. */
async function restart(world: World, doc: Doc, text: string, ...tabs: Tab[]): Promise<void> {
  for (const step of ["", text]) {
    await world.agreed(doc, ...tabs);
    await world.server.put(doc, step);
    for (const tab of tabs) await tab.shows(step);
  }
}

/** Waits until `tab` knows that somebody else's caret is at `offset`. */
function seesCaret(tab: Tab, offset: number): Promise<void> {
  const carets = "view.state.values.filter(Array.isArray).flat().filter((each) => each?.colour)";
  return becomes(() => tab.inEditor(`${carets}.some(({ head }) => head === ${offset})`), true);
}

function settles(world: World, doc: Doc, text: string, ...tabs: Tab[]): Promise<void> {
  return becomes(() => world.agreed(doc, ...tabs), text);
}

scenario("Enter and Tab nest a numbered item, and two people's new items keep one digit", async (world) => {
  const { doc, first, a, b } = await world.pair("1. a\n2. b");
  first.network.set("down");
  await a.type("\nmine", 4);
  await b.type("\ntheirs", 4);
  first.network.set("up");
  const merged = (await world.agreed(doc, a, b)).split("\n").sort();
  assert.deepEqual(merged, ["1. a", "2. b", "2. mine", "2. theirs"]);

  await restart(world, doc, "", a, b);
  await a.type("1. one", 0);
  await a.keys("Enter", "Tab", "x");
  assert.equal(await world.agreed(doc, a, b), "1. one\n   1. x");
});

scenario("a moved line and a replaced word leave another's caret in its place", async (world) => {
  const { doc, a, b } = await world.pair();
  const table: [own: number, key: string, others: number, after: string][] = [
    [7, "Alt+ArrowUp", 3, "two\none!"],
    [0, "Alt+ArrowDown", 7, "two!\none"],
    [4, "Alt+ArrowUp", 7, "two!\none"],
    [0, "Alt+ArrowDown", 3, "two\none!"],
  ];
  const outcomes: typeof table = [];
  for (const [own, key, others] of table) {
    await restart(world, doc, "one\ntwo", a, b);
    await b.select(others);
    await seesCaret(a, others);
    await a.select(own);
    await a.keys(key);
    await b.shows("two\none");
    await b.type("!");
    outcomes.push([own, key, others, await world.agreed(doc, a, b)]);
  }

  await restart(world, doc, "a colour", a, b);
  await b.select(4);
  await a.press("Menu", "Find and replace");
  await a.page.getByRole("textbox", { name: "Find" }).pressSequentially("colour");
  await a.page.getByRole("textbox", { name: "Replace" }).pressSequentially("color");
  await a.page.getByRole("button", { name: /replace all/i }).click();
  await b.shows("a color");
  await b.type("!");
  assert.deepEqual([outcomes, await world.agreed(doc, a, b)], [table, "a co!lor"]);
});

scenario("a task that several people tick at once is one ticked task", async (world) => {
  const { doc, first, second, a, b } = await world.pair("- [ ] milk");
  const third = await world.user();
  const c = await third.join(doc);
  const apart = async (edit: (tab: Tab) => Promise<void>, ...tabs: Tab[]): Promise<void> => {
    for (const { network } of [first, second]) network.set("down");
    for (const tab of tabs) await edit(tab);
    for (const { network } of [first, second]) network.set("up");
  };
  const byTyping = async (tab: Tab): Promise<void> => {
    await tab.select(3, 4);
    await tab.type("x");
  };
  const byKey = async (tab: Tab): Promise<void> => {
    await tab.select(-1);
    await tab.keys("ControlOrMeta+Enter");
  };

  await apart(byTyping, a, b);
  await settles(world, doc, "- [x] milk", a, b, c);
  // One of the two ticks is gone. Undo takes back the tick for either, and never the mending.
  for (const tab of [a, b]) {
    await tab.keys("ControlOrMeta+z");
    await settles(world, doc, "- [ ] milk", a, b, c);
  }
  await apart(byKey, a, b, c);
  await settles(world, doc, "- [x] milk", a, b, c);
  await apart(byKey, a, b);
  await settles(world, doc, "- [ ] milk", a, b, c);

  await restart(world, doc, "Plan", a, b, c);
  await apart((tab) => tab.select(-1).then(() => tab.keys("Control+Shift+2")), a, b);
  await settles(world, doc, "## Plan", a, b, c);
  await apart((tab) => tab.keys("Control+Shift+9"), a, b);
  await settles(world, doc, "- [ ] ## Plan", a, b, c);
});

scenario("a box is mended after a reload too, but not under a typist or an open word", async (world) => {
  const { doc, first, a, b } = await world.pair("- [ ] milk\n- [x] eggs\n- [ ] tea\n\n", WITH_WORKER);
  await a.worksOffline();
  first.network.set("down");
  for (const tab of [a, b]) {
    await tab.select(3, 4);
    await tab.type("x");
  }
  await a.hasStored();
  await b.is("saved");
  await b.page.close();
  await a.page.reload();
  await a.shows("- [x] milk\n- [x] eggs\n- [ ] tea\n\n");
  first.network.set("up");
  await a.is("saved");
  await settles(world, doc, "- [x] milk\n- [x] eggs\n- [ ] tea\n\n", a);

  // Typed by hand, with a watcher. The double that comes last shows that the watcher has had its turn.
  const typist = await world.join(doc);
  const other = await world.join(doc);
  await restart(world, doc, "- [x] a\n- [ ] b\n- [x] c\n\n", a, typist, other);
  await typist.select(4);
  await other.select(11);
  await Promise.all([seesCaret(a, 4), seesCaret(a, 11), seesCaret(typist, 11), seesCaret(other, 4)]);
  await typist.type("x");
  await other.shows("- [xx] a\n- [ ] b\n- [x] c\n\n");
  await other.type("x");
  await world.agreed(doc, a, typist, other);
  const keyboard = await InputMethod.of(a);
  await a.select(-1);
  await keyboard.compose("ni");
  await world.agreed(doc, a, typist, other);
  await world.server.put(doc, "- [xx] a\n- [x ] b\n- [xx] c\n\nni");
  await becomes(() => typist.text(), "- [xx] a\n- [x ] b\n- [x] c\n\nni");
  await keyboard.commit("你");
  await settles(world, doc, "- [xx] a\n- [x ] b\n- [x] c\n\n你", a, typist, other);
});

scenario("a box that a caret has held back is mended once that caret goes", async (world) => {
  const { doc, second, a, b } = await world.pair("- [x] a\n- [x] b\n- [ ] c\n- [x] d\n");
  /** Doubles the last box, whose mending shows that `a` has had its turn with the others. */
  const doubleLast = async (lines: string): Promise<void> => {
    await world.agreed(doc, a);
    await world.server.put(doc, `${lines}\n- [xx] d\n`);
    await settles(world, doc, `${lines}\n- [x] d\n`, a);
  };

  await b.select(4);
  await seesCaret(a, 4);
  await b.type("x");
  await a.shows("- [xx] a\n- [x] b\n- [ ] c\n- [x] d\n");
  await doubleLast("- [xx] a\n- [x] b\n- [ ] c");
  await b.select(12);
  await settles(world, doc, "- [x] a\n- [x] b\n- [ ] c\n- [x] d\n", a, b);

  // The server shows a caret for as long as it has not noticed that its connection is dead.
  await seesCaret(a, 11);
  second.network.set("silent");
  await doubleLast("- [x] a\n- [xx] b\n- [ ] c");
  second.network.set("down");
  await settles(world, doc, "- [x] a\n- [x] b\n- [ ] c\n- [x] d\n", a);

  // The user's own caret holds back a box in which one has ticked and another has not.
  await a.select(19, 20);
  await a.type("x");
  await doubleLast("- [x] a\n- [x] b\n- [x ] c");
  await a.select(-1);
  await settles(world, doc, "- [x] a\n- [x] b\n- [x] c\n- [x] d\n", a);

  // Somebody who loses their link halfway through unticking by hand keeps their space.
  second.network.set("up");
  await world.agreed(doc, a, b);
  await b.select(19);
  await seesCaret(a, 19);
  await b.type(" ");
  await seesCaret(a, 20);
  await doubleLast("- [x] a\n- [x] b\n- [ x] c");
  second.network.set("down");
  await becomes(() => a.page.locator(".peer-caret").count(), 0);
  await b.keys("Delete");
  await doubleLast("- [x] a\n- [x] b\n- [ x] c");
  second.network.set("up");
  await settles(world, doc, "- [x] a\n- [x] b\n- [ ] c\n- [x] d\n", a, b);
});

scenario("Vim's keys change, repeat and undo only what is the user's own", async (world) => {
  const { doc, a, b } = await world.pair("- one two\n- six");
  await a.toggle("Vim keys");
  await a.says("--NORMAL--");

  await b.select(7);
  await a.type("gUU", 0);
  await b.shows("- ONE TWO\n- six");
  await a.type("u");
  await b.shows("- one two\n- six");
  await b.select(4);
  await a.type(":s/one two/(one) two/\n");
  await b.shows("- (one) two\n- six");
  await b.type("!");
  await a.shows("- (on!e) two\n- six");
  await a.type("u");
  assert.equal(await world.agreed(doc, a, b), "- on!e two\n- six");

  await restart(world, doc, "a\nb", a, b);
  await a.type("A1", 0);
  await a.says("--INSERT--");
  await b.type("?", -1);
  await a.shows("a1\nb?");
  await a.type("2");
  await a.keys("Escape");
  await a.type("j.");
  assert.equal(await world.agreed(doc, a, b), "a12\nb?12");

  await a.type("V");
  await b.type("new\n", 0);
  await a.shows("new\na12\nb?12");
  await a.type("d");
  assert.equal(await world.agreed(doc, a, b), "new\na12");

  // In a list, where Tab by itself indents.
  await a.type("o- item");
  await a.keys("Escape", "Tab");
  assert.equal(await a.inEditor("view.hasFocus"), false);
  assert.equal(await world.agreed(doc, a, b), "new\na12\n- item");
});
