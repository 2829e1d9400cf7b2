// Suggesting mode, and what becomes of suggestions.

import assert from "node:assert/strict";
import { InputMethod } from "./support/input-method.ts";
import type { Doc, Server } from "./support/server.ts";
import { card, pick, post, pressOn, proposalsOf, proposes, threadsOf } from "./support/threads.ts";
import { becomes } from "./support/wait.ts";
import { RESTLESS, scenario } from "./support/world.ts";

const TEXT = "The 😀 budget is tight and the team is small.\n\nSecond line.\n";

const statesOf = async (server: Server, doc: Doc) => (await threadsOf(server, doc)).map(({ state }) => state);

scenario("a run of typing is one suggestion, which can be changed and undone", RESTLESS, async (world) => {
  const { server } = world;
  const { doc, tab: a } = await world.solo(TEXT);
  const b = await world.join(doc, doc.comment_key);
  await b.page.locator(".cm-content[contenteditable=true]").waitFor();
  await pick(b, "tight", "after");
  await b.keys(...Array(5).fill("Backspace"));
  await b.type("amplx");
  await a.type("So: ", 0);
  await b.keys("Backspace", "e", "Delete", "Delete", "Delete", "Delete");
  await b.type(",");
  await becomes(() => proposalsOf(server, doc), ["tight and>ample,"]);
  await proposes(a, "tight and", "ample,");

  // Once the caret has left, the words are no longer in the editor's text; going back opens them again.
  await b.select(0);
  assert.equal(await world.agreed(doc, a, b), `So: ${TEXT}`);
  await b.page.locator("ins.proposed").click();
  await b.keys("End");
  await pick(b, "and", "after");
  await b.keys("ArrowLeft", "r");
  await becomes(() => proposalsOf(server, doc), ["tight and>ampler,"]);
  await b.keys("Control+z");
  await becomes(() => proposalsOf(server, doc), ["tight and>ample,"]);
  await b.keys("Control+Shift+Z");
  await becomes(() => proposalsOf(server, doc), ["tight and>ampler,"]);

  await pick(b, "small");
  await b.keys("Control+b");
  await pick(b, "Second line.", "after");
  await b.keys("Enter");
  await b.type("x");
  await b.keys("Backspace", "Backspace", "Backspace", ".");
  await b.select(0);
  await becomes(() => proposalsOf(server, doc), ["tight and>ampler,", "small>**small**"]);
  assert.equal(await world.agreed(doc, a, b), `So: ${TEXT}`);
  assert.equal(await b.button("Accept").count(), 0);
});

scenario("an input method's word becomes one suggestion while others type", async (world) => {
  const { doc, a, b } = await world.pair(TEXT);
  await b.press("Suggest");
  await b.page.locator(".cm-content[contenteditable=true]").waitFor();
  await pick(b, "budget");
  const method = await InputMethod.of(b);
  for (const text of ["y", "yo", "yosan"]) {
    await method.compose(text);
    await a.type("!", -1);
  }
  await method.commit("予算");
  await becomes(() => proposalsOf(world.server, doc), ["budget>予算"]);
  await pick(b, "team", "after");
  for (const text of ["t", "ta"]) await method.compose(text);
  await method.commit("達");
  await proposes(b, "budget", "予算|達");
  await b.press("Suggest");
  await b.type("Real ", 0);
  assert.equal(await world.agreed(doc, a, b), `Real ${TEXT}!!!`);
});

scenario("an editor accepts one suggestion or all, undoes that, and skips an outdated one", async (world) => {
  const { server } = world;
  const { doc, a, b } = await world.pair(TEXT);
  await post(server, doc, "tight", { replacement: "ample" });
  await post(server, doc, "small", { replacement: "large" });
  await post(server, doc, "Second", { replacement: "Last" });
  await pressOn(a, "ample", "Accept");
  await b.shows(TEXT.replace("tight", "ample"));
  await a.page.keyboard.press("Control+z");
  await b.shows(TEXT);
  await proposes(b, "tight|small|Second", "ample|large|Last");

  await pick(b, "sm", "after");
  await b.type("---");
  await card(a, "Outdated").waitFor();
  assert.equal(await card(a, "Outdated").getByRole("button", { name: "Accept" }).count(), 0);
  await a.press("Comments", "Accept all");
  await a.says("1 suggestion was left open");
  assert.equal(
    await world.agreed(doc, a, b),
    "The 😀 budget is ample and the team is sm---all.\n\nLast line.\n",
  );
  await a.press("Reject all");
  await becomes(() => statesOf(server, doc), ["accepted", "rejected", "accepted"]);
});

scenario("two people decide on the same suggestions, one of them offline, and end alike", async (world) => {
  const { server } = world;
  const { doc, first, a, b } = await world.pair("one two three four");
  for (const word of ["one", "two", "three", "four"])
    await post(server, doc, word, { replacement: `${word}+` });
  await card(a, "four+").waitFor();
  first.network.set("down");
  for (const [words, offline, online] of [
    ["one+", "Accept", "Accept"],
    ["two+", "Accept", "Reject"],
    ["three+", "Reject", "Accept"],
  ]) {
    await pressOn(a, words, offline);
    await pressOn(b, words, online);
  }
  await pressOn(a, "four+", "Accept");
  await becomes(() => a.page.locator(".cm-content").innerText(), "one+ two+ three four+");
  await pick(b, "fo", "after");
  await b.type("newer");
  await b.is("saved");
  await server.flatten(doc, 3);

  first.network.set("up");
  assert.equal(await world.agreed(doc, a, b), "one+ two three+ fonewerur");
  assert.deepEqual(await statesOf(server, doc), ["accepted", "rejected", "accepted", "open"]);
  for (const reason of ["rejected already", "accepted already", "has changed since that was suggested"])
    await a.says(reason);
  for (const tab of [a, b]) await card(tab, "Outdated").waitFor();
});

scenario("a drag selects among one's own proposed words, and a comment on them is a reply", async (world) => {
  const { server } = world;
  const doc = await server.create(TEXT);
  const tab = await world.join(doc, doc.comment_key);
  const { mouse, keyboard } = tab.page;
  await tab.page.locator(".cm-content[contenteditable=true]").waitFor();
  await pick(tab, "tight", "before");
  await tab.type("really quite ");
  await tab.select(0);
  const box = await tab.page.locator("ins.proposed[data-thread]").boundingBox();
  assert.ok(box);
  await mouse.move(box.x + 1, box.y + box.height / 2);
  await mouse.down();
  await mouse.move(box.x + box.width - 1, box.y + box.height / 2, { steps: 4 });
  await mouse.up();
  await tab.type("too ");
  await becomes(() => proposalsOf(server, doc), [">too "]);

  await pick(tab, "too");
  await keyboard.press("Control+Alt+m");
  await keyboard.type("Or very?");
  await keyboard.press("Control+Enter");
  const bodies = async () => (await threadsOf(server, doc)).map(({ messages }) => messages[0]?.body);
  await becomes(bodies, ["Or very?"]);
});

scenario("a bracket that closes itself is typed over in a suggestion too", async (world) => {
  const { doc, tab } = await world.solo("let a = 1;\n");
  await tab.page.getByLabel("Language").selectOption("Rust");
  await tab.page.locator(".tok-keyword").waitFor();
  await tab.press("Suggest");
  await becomes(() => tab.inEditor("view.hasFocus"), true);
  await pick(tab, "1", "after");
  await tab.type(" + f(g[2])");
  await becomes(() => proposalsOf(world.server, doc), ["> + f(g[2])"]);
});
