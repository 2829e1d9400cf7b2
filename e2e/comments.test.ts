// Comments in the page: writing them, finding them, and that they stay on their words.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { audit, LAYOUTS, PHONE } from "./support/audit.ts";
import { BINARY } from "./support/server.ts";
import type { Tab } from "./support/tab.ts";
import {
  card,
  comment,
  highlights,
  passagesOf,
  pick,
  post,
  pressOn,
  send,
  threadsOf,
} from "./support/threads.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

const TEXT = "The 😀 plan is simple.\n\nWe ship on Thursday, if the last checks pass.\n\nThe end.\n";

/** Everything in the browser's database of threads, as text. */
function storedThreads(tab: Tab): Promise<string> {
  return tab.page.evaluate(`new Promise((resolve) => {
    indexedDB.open("nebulapad review").onsuccess = ({ target: { result: database } }) => {
      database.transaction("records").objectStore("records").getAll().onsuccess = ({ target }) => {
        resolve(target.result.map((bytes) => new TextDecoder().decode(bytes)).join());
        database.close();
      };
    };
  })`);
}

/** The rendered page's characters over each box of this kind. */
function tinted(tab: Tab, kind: string): Promise<string[]> {
  return tab.page.evaluate(`[...document.querySelectorAll(".tints > .${kind}")].map((tint) => {
    const { left, right, top, bottom } = tint.getBoundingClientRect();
    const texts = document.createTreeWalker(document.querySelector("[data-preview] article"), NodeFilter.SHOW_TEXT);
    let covered = "";
    while (texts.nextNode()) {
      for (let at = 0; at < texts.currentNode.length; at++) {
        const character = new Range();
        character.setStart(texts.currentNode, at);
        character.setEnd(texts.currentNode, at + 1);
        const box = character.getBoundingClientRect();
        const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
        if (x > left && x < right && y > top && y < bottom) covered += character;
      }
    }
    return covered;
  })`);
}

scenario("offline comments outlast the browser and 1,000 flattens, and keep their words", async (world) => {
  const { server } = world;
  const doc = await server.create("same words. same words. same words.\n");
  const [writer, reviewer] = [await world.browser(), await world.user()];
  let a = await (await writer.join(doc)).worksOffline();
  const b = await reviewer.join(doc, doc.comment_key);
  const watcher = await world.join(doc);
  await comment(a, "words", "Made online");
  await a.is("saved");
  for (const user of [writer, reviewer]) user.network.set("down");

  await a.type("typed offline, typed offline. ", 12);
  await a.select(27, 40);
  await a.press("Comment on the selection");
  await send(a, "Comment", "On my own new words");
  await a.hasStored();
  await writer.context.close();
  await b.select(24, 28);
  await b.press("Comment on the selection");
  await send(b, "Comment", "On the third");
  await b.hasStored();

  // The text around them comes to hold the same words many times over, so a search would not find them.
  for (let round = 0; round < 10; round++) {
    await server.put(doc, `same words. typed offline.\n${await server.text(doc)}same words.\n`);
    await server.flatten(doc, 100);
  }
  await world.browser(writer);
  a = await (await writer.open(doc)).is("offline");
  await highlights(a, "words|typed offline");
  for (const user of [writer, reviewer]) user.network.set("up");
  const text = await world.agreed(doc, a, b, watcher);

  const line = text.indexOf("same words. typed offline, typed");
  const places = (await threadsOf(server, doc)).map(({ from, to, messages }) => [
    from - line,
    to - line,
    messages.map(({ body }) => body),
  ]);
  assert.deepEqual(places, [
    [5, 10, ["Made online"]],
    [27, 40, ["On my own new words"]],
    [54, 58, ["On the third"]],
  ]);
  assert.ok((await server.status(doc)).epoch > 1000);
  for (const tab of [a, b, watcher]) {
    await highlights(tab, "words|typed offline|same");
    const starts = await tab.inEditor<number[]>(
      `[...document.querySelectorAll("mark.commented")].map((mark) => view.posAtDOM(mark))`,
    );
    assert.deepEqual(
      starts,
      [5, 27, 54].map((start) => line + start),
    );
  }
});

scenario("typing inside a passage extends its highlight, and at either edge it does not", async (world) => {
  const { doc, a, b } = await world.pair(TEXT);
  await comment(a, "last checks", "Which?");
  await pick(b, "last", "after");
  await b.type(" two");
  await pick(b, "last", "before");
  await b.type("very ");
  await pick(b, "checks", "after");
  await b.type("ums");
  await world.agreed(doc, a, b);
  await world.server.flatten(doc);
  for (const tab of [a, b]) await highlights(tab, "last two checks");
  assert.deepEqual(await passagesOf(world.server, doc), ["last two checks"]);
});

scenario("deleting a passage detaches its thread, until undo, a paste or a restore", async (world) => {
  const { doc, first, a, b } = await world.pair(TEXT);
  const { keyboard } = a.page;
  await comment(a, "on Thursday", "Too soon");
  const cut = async (words: string) => {
    await pick(a, words);
    await keyboard.press("Backspace");
    await card(a, "Detached").getByText("on Thursday").waitFor();
  };
  const isOn = async (words: string) => {
    await world.agreed(doc, a, b);
    for (const tab of [a, b]) await highlights(tab, words);
    assert.deepEqual(await passagesOf(world.server, doc), [words]);
  };
  await cut("on Thursday");
  await card(b, "Detached").waitFor();
  await world.server.flatten(doc);
  await keyboard.press("Control+z");
  await isOn("on Thursday");

  await cut("We ship on Thursday, if the last checks pass.\n\n");
  await a.is("saved");
  await world.server.flatten(doc);
  await b.press("History");
  await b.page.getByRole("dialog").getByRole("listitem").last().getByRole("button").click();
  await b.page.getByRole("button", { name: /^Restore/ }).click();
  await isOn("on Thursday");

  // The server sees only the end of this, where the words differ from all that it knows.
  first.network.set("down");
  await cut("We ship on Thursday");
  await a.select(-1);
  await a.paste('"We ship on Thursday"');
  await highlights(a, "on Thursday");
  await pick(a, "Thursday", "before");
  await a.type("next ");
  first.network.set("up");
  await isOn("on next Thursday");
});

scenario("people reply, edit, resolve, delete, see what is unread, and link to a thread", async (world) => {
  const { server } = world;
  const doc = await server.create(TEXT);
  const owner = await world.user({ permissions: ["clipboard-read", "clipboard-write"] });
  let a = await owner.join(doc, doc.owner_key);
  const b = await world.join(doc, doc.comment_key);
  await a.page.close();
  await pick(b, "simple");
  await b.press("Comment on the selection");
  await send(
    b,
    "Comment",
    "Is **it**? <img src=x onerror=alert(1)> [a](javascript:alert(1)) [b](https://example.org)",
  );
  const body = card(b, "Is it?").locator(".body");
  assert.equal(await body.textContent(), "Is it? <img src=x onerror=alert(1)> [a](javascript:alert(1)) b");
  const tags = await body.evaluate((root) => [...root.children].map(({ tagName }) => tagName));
  assert.deepEqual(tags, ["STRONG", "A"]);
  await b.is("saved");
  await b.page.getByText("The end.").click();

  a = await owner.visit("/");
  await a.says("1 unread thread");
  await a.page.getByRole("link", { name: /plan/ }).click();
  await a.page.getByRole("article", { name: /^Unread/ }).click();
  await send(a, "Reply", "A regrettable answer");
  await card(b, "regrettable").getByText("New").waitFor();
  await pressOn(a, "Is it?", "Edit");
  await send(a, "Your comment", "A regrettable reply");
  await card(b, "regrettable reply").click();
  const deletes = card(b, "Is it?").getByRole("button", { name: "Delete" });
  assert.equal(await deletes.count(), 1, "only on its own words");
  await eventually(async () => assert.match(await storedThreads(b), /regrettable/));
  await card(a, "Is it?").getByRole("button", { name: "Delete", exact: true }).last().click();
  await a.press("Delete for good");
  await eventually(async () => assert.doesNotMatch(await storedThreads(b), /regrettable/));

  await a.press("Copy link", "Resolve");
  await highlights(b, "");
  const link = await a.page.evaluate<string>("navigator.clipboard.readText()");
  assert.ok(link.includes(doc.comment_key));
  const linked = await owner.visit(link);
  await linked.button("History").waitFor();
  await pressOn(linked, "Resolved by", "Reopen");
  await highlights(b, "simple");
  assert.equal(await (await owner.visit("/")).page.getByText("unread").count(), 0);

  const viewer = await world.join(doc, doc.view_key);
  assert.equal((await viewer.button("Comments").count()) + (await card(viewer, "Is it?").count()), 0);
  const { name, text } = await b.download("Menu", "Download with comments");
  assert.match(name, /\.critic\.md$/);
  assert.equal(text, await (await server.call("GET", `/${doc.id}/criticmarkup`, doc.comment_key)).text());
  assert.match(text, /\{==simple==\}\{>>/);
});

scenario("refused and unsent words are kept, and the home page delivers the rest", async (world) => {
  const { server } = world;
  const doc = await server.create(TEXT);
  const doomed = await post(server, doc, "plan", { body: "Doomed" });
  const user = await world.user();
  const tab = await user.join(doc, doc.comment_key);
  await card(tab, "Doomed").click();
  user.network.set("down");
  await send(tab, "Reply", "My long answer");
  await comment(tab, "Thursday", "Delivered");
  await pick(tab, "The end");
  await tab.page.keyboard.press("Control+Alt+m");
  await tab.page.getByRole("textbox", { name: "Comment", exact: true }).fill("Half a thought");
  await tab.hasStored();
  await tab.page.goto("about:blank");
  await server.call("DELETE", `/${doc.id}/threads/${doomed}`, doc.owner_key);
  await server.put(doc, `Before. ${TEXT}`);
  await server.call("DELETE", `/${doc.id}/history`, doc.owner_key);

  user.network.set("up");
  await (await user.visit("/")).says("Needs your attention");
  await becomes(() => passagesOf(server, doc), ["Thursday"]);
  const again = await user.join(doc, doc.comment_key);
  assert.equal(await again.page.getByLabel("Your words").inputValue(), "My long answer");
  const draft = again.page.getByRole("textbox", { name: "Comment", exact: true });
  assert.equal(await draft.inputValue(), "Half a thought");
  await highlights(again, "Thursday|The end");
  await again.press("Dismiss");
  await again.page.getByLabel("Your words").waitFor({ state: "detached" });
});

scenario("a selection in the rendered page is commented on, and threads show there", async (world) => {
  const text =
    "# Title\n\nA [link](https://example.org/link) to **the** link, and the link.\n\n| a | link |\n|---|---|\n| 1 | `x_y` |\n";
  const doc = await world.server.create(text);
  const tab = await world.join(doc, doc.comment_key);
  await tab.press("Suggest");
  await tab.page.locator(".reading table").waitFor();
  for (const [selector, node, from, to] of [
    ["p", "lastChild", 15, 19],
    ["td code", "firstChild", 0, 3],
  ]) {
    await tab.page.evaluate(`{
      const node = document.querySelector("[data-preview] ${selector}").${node};
      getSelection().setBaseAndExtent(node, ${from}, node, ${to});
    }`);
    await tab.press("Comment on the selection");
    await send(tab, "Comment", `In ${selector}`);
  }
  await tab.is("saved");
  const places = (await threadsOf(world.server, doc)).map(({ from, quote }) => [from, quote]);
  assert.deepEqual(places, [
    [text.indexOf("link.\n"), "link"],
    [text.indexOf("x_y"), "x_y"],
  ]);
  await becomes(() => tinted(tab, "commented"), ["link", "x_y"]);

  const ids = [
    await post(world.server, doc, "itl", { replacement: "<b>abl" }),
    await post(world.server, doc, "and", { replacement: "or" }),
  ];
  await becomes(() => tab.page.locator("[data-preview] h1 ins").allTextContents(), ["<b>abl"]);
  const paragraph = () => tab.page.locator("[data-preview] p").textContent();
  await becomes(paragraph, "A link to the link, andor the link.");
  await becomes(() => tinted(tab, "struck"), ["itl", "and"]);
  await becomes(() => tinted(tab, "commented"), ["link", "x_y"]);
  // The boxes follow the words when the page is laid out anew.
  await tab.page.evaluate(`document.querySelector("[data-preview] h1").style.height = "9rem"`);
  await becomes(() => tinted(tab, "commented"), ["link", "x_y"]);
  await tab.page.evaluate(`document.querySelector("[data-preview] article").style.width = "20rem"`);
  await becomes(() => tinted(tab, "commented"), ["link", "x_y"]);
  await tab.press("Outline");
  await tab.page.getByRole("navigation", { name: "Outline" }).waitFor();
  await becomes(() => tinted(tab, "commented"), ["link", "x_y"]);
  await tab.page.locator("[data-preview] p ins").click();
  await card(tab, "Replace and").getByRole("textbox", { name: "Reply" }).waitFor();
  await world.server.call("DELETE", `/${doc.id}/threads/${ids[1]}`, doc.owner_key);
  await becomes(paragraph, "A link to the link, and the link.");
});

scenario("on a phone one tap opens a thread", async (world) => {
  const doc = await world.server.create(TEXT);
  await post(world.server, doc, "Thursday", { body: "Which one?" });
  const phone = await world.user(PHONE);
  const tab = await phone.join(doc);
  await tab.page.locator("mark.commented").tap();
  await card(tab, "Which one?").waitFor();
});

scenario("the keyboard steps through threads, and the margin, list and sheet are clean", async (world) => {
  const { server } = world;
  const doc = await server.create(`${TEXT}${"More words.\n\n".repeat(60)}Far away.\n`);
  await post(server, doc, "simple", { body: "First", name: "Quiet Orbit" });
  await post(server, doc, "Thursday", { replacement: "Friday", body: "Second", name: "Amber Comet" });
  await post(server, doc, "Far away", { body: "Third" });
  const tab = await (await world.user({ viewport: LAYOUTS.wide })).join(doc);
  const { keyboard } = tab.page;
  const isAt = (words: string) => card(tab, words).and(tab.page.locator(":focus")).waitFor();
  await card(tab, "First").waitFor();
  await keyboard.press("Control+Alt+.");
  await isAt("First");
  await audit(tab, "comments");
  await tab.press("Comments");
  await audit(tab, "comments-list");
  await tab.press("Comments");
  await tab.page.setViewportSize(LAYOUTS.wide);
  await keyboard.press("Control+Alt+,");
  await isAt("Third");
  await eventually(async () => {
    const beside = await card(tab, "Third").boundingBox();
    const passage = await tab.page.locator("mark.active").boundingBox();
    assert.ok(beside && passage && Math.abs(beside.y - passage.y) < 30 && beside.x > passage.x);
  });
  await keyboard.press("ArrowUp");
  await isAt("Second");
  await keyboard.press("Tab");
  await keyboard.press("Enter");
  await isAt("Third");
  await keyboard.press("Escape");
  await keyboard.type("!");
  await eventually(async () => assert.match(await server.text(doc), /on Friday,.*Far away!/s));
});

scenario("a comment newer than the backup that is restored is kept for its writer", async (world) => {
  const { server } = world;
  const doc = await server.create(TEXT);
  const tab = await world.join(doc, doc.comment_key);
  await comment(tab, "plan", "Before the backup");
  await tab.is("saved");
  const backup = join(server.scratch, "backup");
  execFileSync(BINARY, ["backup", backup, "--data", server.data]);
  await comment(tab, "Thursday", "After the backup");
  await tab.is("saved");
  await server.stop();
  execFileSync(BINARY, ["restore", backup, "--replace", "--data", server.data]);
  await server.start();
  await becomes(() => tab.page.getByLabel("Your words").inputValue(), "After the backup");
  await highlights(tab, "plan");
});
