// Input methods beside other people's typing, and an editor that differs from its replica.

import assert from "node:assert/strict";
import { ANDROID, InputMethod } from "./support/input-method.ts";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, type World } from "./support/world.ts";

async function composer(world: World, platform: string, text: string) {
  const { doc, first: user, a, b } = await world.pair(text, platform === "Android" ? ANDROID : {});
  assert.equal(await a.inEditor("Boolean(view.contentDOM.editContext)"), platform === "Android");
  return { doc, user, a, b, keyboard: await InputMethod.of(a) };
}

const holds = (tab: Tab, part: string) =>
  eventually(async () => assert.ok((await tab.text()).includes(part)));

/** What B does to "first\nsay ni|, end", whether a desktop shows it during the word, and the text once that is "你好". */
const EDITS: [change: object, showsInPause: boolean, result: string][] = [
  [{ from: 0, insert: "XYZ" }, true, "XYZfirst\nsay 你好, end"],
  [{ from: 6, insert: "XYZ" }, true, "first\nXYZsay 你好, end"],
  [{ from: 6, insert: "```\n" }, true, "first\n```\nsay 你好, end"],
  [{ from: 7, insert: "XYZ" }, false, "first\nsXYZay 你好, end"],
  [{ from: 8, insert: "\n" }, false, "first\nsa\ny 你好, end"],
  [{ from: 5, to: 6 }, false, "firstsay 你好, end"],
  [{ from: 6, insert: "# " }, false, "first\n# say 你好, end"],
  [{ from: 0, insert: "```\n" }, true, "```\nfirst\nsay 你好, end"],
  [{ from: 14, insert: "\n" }, false, "first\nsay 你好, \nend"],
  [{ from: 10, insert: "XYZ" }, false, "first\nsay XYZ你好, end"],
  [{ from: 12, insert: "XYZ" }, false, "first\nsay 你好XYZ, end"],
  [{ from: 11, insert: "XYZ" }, false, "first\nsay 你好XYZ, end"],
  [{ from: 6, to: 10 }, false, "first\n你好, end"],
  [{ from: 0, to: 17 }, false, "你好"],
];

for (const platform of ["Android", "a desktop"]) {
  scenario(`on ${platform}, words stay whole while another person and another tab type`, async (world) => {
    const { doc, user, a, b, keyboard } = await composer(world, platform, "one \ntwo \n");
    const other = await user.join(doc);
    await Promise.all([b.select(4), other.select(9), a.select(-1)]);
    for (const word of ["hello", "there"]) {
      for (let length = 1; length <= word.length; length++) {
        await keyboard.compose(word.slice(0, length));
        await Promise.all([b.type("b"), other.type("t")]);
        await b.is("saved");
      }
      await keyboard.commit(`${word} `);
    }
    const expected = `one ${"b".repeat(10)}\ntwo ${"t".repeat(10)}\nhello there `;
    assert.equal(await world.agreed(doc, a, b, other), expected);
  });

  scenario(`on ${platform}, each person's text comes out once, wherever the other edits`, async (world) => {
    const { doc, a, b, keyboard } = await composer(world, platform, "");
    for (const [change, showsInPause, result] of EDITS) {
      await world.server.put(doc, "first\nsay , end");
      await a.shows("first\nsay , end");
      await a.select(10);
      await keyboard.compose("n");
      await keyboard.compose("ni");
      await b.shows("first\nsay ni, end");
      await b.inEditor(`view.dispatch({ changes: ${JSON.stringify(change)} })`);
      // Operations arrive in order, so with the title A has the change, shown or not.
      await b.page.getByLabel("Title").fill(JSON.stringify(change));
      await becomes(() => a.page.getByLabel("Title").inputValue(), JSON.stringify(change));
      if (showsInPause || platform === "Android") await a.shows(await b.text());
      await keyboard.commit("你好");
      assert.equal(await world.agreed(doc, a, b), result, JSON.stringify(change));
    }
  });

  scenario(`on ${platform}, a word goes on after others' text appears, across flattens`, async (world) => {
    const { doc, a, b, keyboard } = await composer(world, platform, "top end");
    await a.select(4);
    for (const [round, text] of ["h", "he", "hex", "he", "hel", "hello"].entries()) {
      await keyboard.compose(text);
      // As one edit: a line break inside the word's own line would wait for the word's end.
      await b.select(0);
      await b.paste(JSON.stringify(`${round}\n`));
      await holds(a, `${round}\n`);
      await world.server.flatten(doc);
    }
    await keyboard.commit("Hello ");
    await keyboard.compose("you");
    await keyboard.commit("you ");
    assert.equal(await world.agreed(doc, a, b), "5\n4\n3\n2\n1\n0\ntop Hello you end");
  });

  scenario(`on ${platform}, CRLF that is committed over a word becomes one line end`, async (world) => {
    const { doc, a, b, keyboard } = await composer(world, platform, "<>");
    await a.select(1);
    await keyboard.compose("word");
    await keyboard.commit("x\r\ny");
    assert.equal(await world.agreed(doc, a, b), "<x\ny>");
    // On a desktop Chromium itself counts the CR, and leaves the caret one too far.
    if (platform !== "Android") await a.select(4);
    await keyboard.compose("more");
    await keyboard.commit("\nz");
    await keyboard.commit("!");
    assert.equal(await world.agreed(doc, a, b), "<x\ny\nz!>");
  });
}

scenario("on Android, CRLF that is committed over a long selection replaces all of it", async (world) => {
  const { doc, a, b, keyboard } = await composer(world, "Android", `<${"a long text\n".repeat(3000)}>`);
  await a.select(1, -2);
  await keyboard.commit("x\r\ny");
  await keyboard.commit("!");
  assert.equal(await world.agreed(doc, a, b), "<x\ny!>");
});

scenario("on Android with no EditContext, an open word does not hide others' text", async (world) => {
  const doc = await world.server.create("say , end");
  const user = await world.user(ANDROID);
  await user.context.addInitScript("delete window.EditContext");
  const [a, b] = [await user.join(doc), await world.join(doc)];
  await a.select(4);
  await (await InputMethod.of(a)).compose("hello");
  await b.shows("say hello, end");
  await b.type("\n", 2);
  assert.equal(await world.agreed(doc, a, b), "sa\ny hello, end");
  await a.type("!");
  assert.equal(await world.agreed(doc, a, b), "sa\ny hello!, end");
});

scenario("an editor that differs from its replica is noticed, and what either had is kept", async (world) => {
  const { doc, a, b } = await world.pair("one two three");
  const behindItsBack = (changes: object) =>
    a.inEditor(`view.update([view.state.update({ changes: ${JSON.stringify(changes)} })])`);
  await behindItsBack([
    { from: 0, insert: "😀 only shown " },
    { from: 7, to: 13 },
  ]);
  await a.type("!", 0);
  assert.equal(await world.agreed(doc, a, b), "!😀 only shown one two three");
  await a.says(/differed/);

  await behindItsBack({ from: 0, to: 4 });
  await b.type(" four", -1);
  await a.shows("!😀 only shown one two three four");
  // Of the same length, and with no further change to bring it to light.
  await behindItsBack({ from: 0, to: 1, insert: "?" });
  await b.shows("?!😀 only shown one two three four");
  await world.agreed(doc, a, b);
});

scenario("a paste that adds nothing removes nothing, and says why", async (world) => {
  const { doc, tab } = await world.solo("keep this");
  // Markdown would take the image as an attachment.
  await tab.page.getByLabel("Language").selectOption("Plain text");
  for (const [files, texts, reason] of [
    [[{ name: "shot.png", buffer: Buffer.from("x"), mimeType: "image/png" }], {}, /Only text can be pasted/],
    [[], { "text/html": "<img src=x>" }, /no plain text/],
  ] as const) {
    await tab.select(0, 4);
    await tab.pasteFiles([...files], texts);
    assert.equal(await world.agreed(doc, tab), "keep this");
    await tab.says(reason);
  }
  await tab.paste('"take"');
  assert.equal(await world.agreed(doc, tab), "take this");
});

scenario("another's caret that moves during a word ends up behind the text that was held", async (world) => {
  const { doc, a, b, keyboard } = await composer(world, "a desktop", "x");
  await a.select(0);
  await keyboard.compose("ni");
  await b.shows("nix");
  await b.type(", held", -1);
  await b.rename("Other");
  await a.page.locator('[data-peer="Other"]').waitFor();
  await keyboard.commit("你");
  assert.equal(await world.agreed(doc, a, b), "你x, held");
  await becomes(() => a.caretOf("Other"), 8);
});

scenario("IME composition survives another's typing earlier in the line", async (world) => {
  const { doc, a, b } = await world.pair("start end");
  const keyboard = await InputMethod.of(a);
  await a.select(6);
  await b.select(0);
  for (const [round, text] of ["n", "ni", "ni h", "ni hao"].entries()) {
    await keyboard.compose(text);
    await b.type(`${round}`);
    await holds(a, `${round}start`);
    await world.server.flatten(doc);
  }
  await keyboard.commit("你好");
  await a.type(" ");
  assert.equal(await world.agreed(doc, a, b), "0123start 你好 end");
});
