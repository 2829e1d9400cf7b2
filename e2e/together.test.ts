// Presence, author colours, history and sharing.

import assert from "node:assert/strict";
import { becomes, eventually } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

scenario("carets and selections keep their place through edits and flattens, then leave", async (world) => {
  const { doc, a, b } = await world.pair("one 😀 two three");
  await b.rename("Quiet Orbit");
  await b.select(7, 10);
  await becomes(() => a.caretOf("Quiet Orbit"), 10);
  await a.page.locator(".peer-selection").waitFor();
  await a.select(0, 4);
  await a.type("the first ");
  await becomes(() => a.caretOf("Quiet Orbit"), 16);
  await world.agreed(doc, a, b);
  await world.server.flatten(doc, 2);
  await a.type("> ", 0);
  await becomes(() => a.caretOf("Quiet Orbit"), 18);
  const late = await world.join(doc);
  await becomes(() => late.caretOf("Quiet Orbit"), 18);
  await b.page.close();
  await becomes(() => a.caretOf("Quiet Orbit"), null);
});

scenario("a caret that flattens overtake, time after time, still reaches a latecomer", async (world) => {
  const { doc, tab: a } = await world.solo("one two three");
  const mover = await world.user();
  /** Each call lets a held caret through. */
  const held: (() => void)[] = [];
  let isHolding = false;
  await mover.context.routeWebSocket(/\/socket$/, (page) => {
    const server = page.connectToServer();
    page.onMessage((frame) => {
      const isCaret = typeof frame === "string" && JSON.parse(frame).type === "presence";
      if (isHolding && isCaret) held.push(() => server.send(frame));
      else server.send(frame);
    });
  });
  const b = await mover.join(doc);
  await b.rename("Quiet Orbit");
  await b.select(3);
  await becomes(() => a.caretOf("Quiet Orbit"), 3);
  isHolding = true;
  await b.select(7);
  for (const isLast of [false, false, true]) {
    await becomes(() => held.length > 0, true);
    const overtaken = held.splice(0);
    await world.server.flatten(doc);
    isHolding = !isLast;
    for (const send of overtaken) send();
  }
  const late = await world.join(doc);
  for (const tab of [a, late]) await becomes(() => tab.caretOf("Quiet Orbit"), 7);
});

scenario("clicking a person jumps to them", async (world) => {
  const { a, b } = await world.pair(`${"line\n".repeat(2000)}the far end`);
  await b.select(-1);
  await b.rename("Far Away");
  await a.page.getByRole("button", { name: "People here: 2" }).click();
  await a.press("Far Away");
  await a.says("the far end");
  await a.page.locator('[data-peer="Far Away"]').waitFor();
});

scenario("with 300 present, all are counted, and no names cover the text", async (world) => {
  const { doc, a, b } = await world.pair("A crowded page. ".repeat(40));
  await b.page.evaluate(`for (let n = 1; n <= 200; n++) {
    const socket = new WebSocket(location.origin.replace("http", "ws") + "/api/docs/${doc.id}/socket");
    const at = { flat: 2 * n };
    socket.onopen = () => {
      socket.send(JSON.stringify({ type: "hello", protocol: 1, key: "${doc.edit_key}", author: n }));
      const selection = { epoch: 1, anchor: at, head: at };
      socket.send(JSON.stringify({ type: "presence", person: { name: "Guest " + n, hue: n }, selection }));
      setInterval(() => socket.send('{"type":"heartbeat"}'), 10000);
    };
  }`);
  const c = await world.join(doc);
  // Chromium allows one profile 255 sockets, so a third opens the rest.
  await c.page.evaluate(`for (let n = 0; n < 97; n++) {
    const socket = new WebSocket(location.origin.replace("http", "ws") + "/api/docs/${doc.id}/socket");
    socket.onopen = () => {
      socket.send(JSON.stringify({ type: "hello", protocol: 1, key: "${doc.view_key}" }));
      setInterval(() => socket.send('{"type":"heartbeat"}'), 10000);
    };
  }`);
  await a.button("People here: 300").waitFor();
  await eventually(async () => assert.ok((await a.page.locator(".peer-caret").count()) > 150));
  assert.equal(await a.page.locator(".peer-caret span").count(), 0);
  await a.type("Still quick. ", 0);
  await world.agreed(doc, a, b);
});

scenario("author colours are a toggle, and survive flattens and reloads", async (world) => {
  const { doc, a, b } = await world.pair();
  await Promise.all([a.rename("First", "Red"), b.rename("Second", "Blue")]);
  await a.type("red text", 0);
  await b.shows("red text");
  await b.type("and blue ", 4);
  await world.agreed(doc, a, b);
  await world.server.flatten(doc, 2);
  const authored = b.page.locator(".authored");
  const tinted = () =>
    authored.evaluateAll((spans) =>
      spans.map((span) => `${span.title}/${span.classList[1]}/${span.textContent}`),
    );
  assert.deepEqual(await tinted(), []);
  await b.toggle("Author colours");
  const expected = ["First/hue-1/red ", "Second/hue-8/and blue ", "First/hue-1/text"];
  await becomes(tinted, expected);
  await b.page.reload();
  await becomes(tinted, expected);
});

scenario("history spans epochs, says who changed what, and names and restores a version", async (world) => {
  const { doc, a, b } = await world.pair();
  await Promise.all([a.rename("Writer"), b.rename("Cutter")]);
  await a.type("A first draft, rather long.", 0);
  await world.agreed(doc, a, b);
  await world.server.flatten(doc);
  await b.select(13, 26);
  await b.page.keyboard.press("Backspace");
  await world.agreed(doc, a, b);
  await world.server.flatten(doc);

  await a.press("History");
  assert.equal(await a.page.getByTitle("Removed by Cutter").textContent(), ", rather long");
  await a.page.getByRole("slider").fill("0");
  assert.equal(await a.page.getByTitle("Added by Writer").textContent(), "A first draft, rather long.");
  await a.page.getByLabel("Name this version").fill("Uncut");
  await a.press("Save name", "Close");
  // Operations arrive in order, so whoever sees this has the name.
  await a.type("!", -1);
  await b.shows("A first draft.!");
  await a.page.keyboard.press("Backspace");
  await b.shows("A first draft.");

  await b.press("History");
  await b.page.getByRole("button", { name: /Uncut/ }).click();
  await b.press("Compare with now");
  await becomes(
    async () => (await b.page.locator(".passages del").allTextContents()).join(""),
    ", rather long",
  );
  await b.press("Restore this version");
  assert.equal(await world.agreed(doc, a, b), "A first draft, rather long.");
  await b.press("Menu", "Undo");
  assert.equal(await world.agreed(doc, a, b), "A first draft.");
});

scenario("the view link is live and read-only, also in the owner's browser", async (world) => {
  const doc = await world.server.create("Live");
  const host = await world.user();
  const owner = await host.join(doc, doc.owner_key);
  const viewers = [await world.join(doc, doc.view_key), await host.join(doc, doc.view_key)];
  await owner.type(" text", -1);
  for (const viewer of viewers) {
    await viewer.shows("Live text");
    await viewer.type("vandal", 0);
    await viewer.paste('"vandal"');
    assert.equal(await viewer.button("History").count(), 0);
    await viewer.press("Share");
    assert.equal(await viewer.page.getByRole("dialog").getByRole("textbox").count(), 1);
    assert.ok(!(await viewer.page.content()).includes(doc.edit_key));
  }
  assert.equal(await world.agreed(doc, owner, ...viewers), "Live text");
});

scenario("the owner copies links, replaces them, and deletes the document", async (world) => {
  const doc = await world.server.create("Ours");
  const host = await world.user({ permissions: ["clipboard-read", "clipboard-write"] });
  const owner = await host.join(doc, doc.owner_key);
  const guest = await world.join(doc);
  const viewer = await world.join(doc, doc.view_key);
  await owner.press("Share", "Copy view link");
  await becomes(
    () => owner.page.evaluate("navigator.clipboard.readText()"),
    `${host.site}/d/${doc.id}#${doc.view_key}`,
  );

  await owner.press("Replace edit link", "Replace link");
  await guest.is("error");
  const field = owner.page.getByRole("textbox", { name: "Edit link" });
  await eventually(async () => assert.ok(!(await field.inputValue()).includes(doc.edit_key)));
  const invited = await world.join(doc, (await field.inputValue()).split("#")[1]);
  await invited.type("!", -1);
  await viewer.shows("Ours!");

  await owner.page.getByText("For the owner").click();
  await owner.press("Replace owner link", "Replace link");
  await eventually(() => assert.rejects(world.server.text(doc), /403/));
  const ownerLink = owner.page.getByRole("textbox", { name: "Owner link" });
  await eventually(async () => assert.ok(!(await ownerLink.inputValue()).includes(doc.owner_key)));
  await owner.is("saved");
  await owner.press("Delete document", "Delete for everyone");
  await owner.says("No documents yet");
  await invited.says(/may have been deleted/);
  assert.equal((await invited.download("Download")).text, "Ours!");
});

scenario("the owner's section stays open while the new owner key is on its way", async (world) => {
  const doc = await world.server.create("Ours");
  const user = await world.user();
  // So the owner's page has the edit key to fall back on.
  await (await user.join(doc)).holdsCopy();
  const owner = await user.join(doc, doc.owner_key);
  await owner.page.evaluate(`{
    const [send, released] = [fetch, new Promise((resolve) => (window.release = resolve))];
    window.fetch = (url, init) => send(url, init).then((reply) => /keys$/.test(url) ? released.then(() => reply) : reply);
  }`);
  await owner.press("Share");
  await owner.page.getByText("For the owner").click();
  const sockets = user.network.sockets;
  await owner.press("Replace owner link", "Replace link");
  await becomes(async () => user.network.sockets > sockets && owner.sync(), "saved");
  assert.ok(await owner.button("Delete document").isVisible());

  await owner.page.evaluate("release()");
  const ownerLink = owner.page.getByRole("textbox", { name: "Owner link" });
  await eventually(async () => assert.ok(!(await ownerLink.inputValue()).includes(doc.owner_key)));
  await owner.press("Delete document", "Delete for everyone");
  await owner.says("No documents yet");
});

scenario("a link without its key, or with a wrong one, says so", async (world) => {
  const doc = await world.server.create("secret");
  const user = await world.user();
  await (await user.visit(`/d/${doc.id}`)).says(/lacks its key/);
  await (await user.visit(`/d/${doc.id}#0123`)).says(/does not open the document/);
  await (await user.visit(`/d/${doc.id}#${doc.edit_key}).`)).says("secret");
});

scenario("the inspector is closed at first, shows cyan and black, and flattens", async (world) => {
  const { doc, first, a, b } = await world.pair("abcdef");
  const figure = (name: string) => a.page.locator(`dt:text("${name}") + dd`).textContent();
  const drawn = (colour: string) => a.page.locator(`.atoms .${colour} text`).allTextContents();
  assert.equal(await a.page.getByRole("region", { name: "Sync inspector" }).count(), 0);
  await a.toggle("Sync inspector");
  await b.select(4, 6);
  await b.page.keyboard.press("Backspace");
  await becomes(() => figure("Tombstones"), "2");
  first.network.set("down");
  await a.type("XY", 2);
  await becomes(() => drawn("black"), ["X", "Y"]);
  assert.deepEqual(await drawn("cyan"), ["a", "b", "c", "d", "×", "×"]);
  assert.notEqual(await figure("Waiting operations"), "0");
  first.network.set("up");
  await world.agreed(doc, a, b);
  await a.press("Flatten now");
  await becomes(
    () => Promise.all(["Epoch", "Tombstones", "Waiting operations"].map(figure)),
    ["2", "0", "0"],
  );
  const points = (await a.page.locator(".plot polyline").getAttribute("points")) ?? "";
  const depths = [...points.matchAll(/,(\S+)/g)].map(([, y]) => Number(y));
  assert.ok(Math.min(...depths) < (depths.at(-1) ?? 0), "the plot falls at the flatten");
});
