// Tabs, and faults of the browser's storage.

import assert from "node:assert/strict";
import { Tab } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

const WARNING = /offline edits would not survive closing this tab/;

scenario("tabs see each other's typing with no server, and one delivers for a closed one", async (world) => {
  const doc = await world.server.create("|");
  const user = await world.user();
  const [a, b] = [await user.join(doc), await user.join(doc)];
  user.network.set("down");
  await a.type("left", 0);
  await b.type("right", -1);
  await Promise.all([a.shows("left|right"), b.shows("left|right")]);
  await a.leave();
  await world.server.flatten(doc, 2);
  user.network.set("up");
  assert.equal(await world.agreed(doc, b), "left|right");
});

scenario("a duplicated tab has its own site, and does not disconnect the first", async (world) => {
  const doc = await world.server.create("|");
  const user = await world.user(WITH_WORKER);
  const a = await (await user.join(doc)).worksOffline();
  await a.type("1", 0);
  // A window that a page opens inherits its session storage, as a duplicated tab does.
  const [copy] = await Promise.all([
    a.page.waitForEvent("popup"),
    a.page.evaluate("void open(location.href)"),
  ]);
  const b = await new Tab(copy).is("saved");
  await Promise.all([a.select(1), b.select(-1)]);
  await Promise.all([a.type("aaaaaaaa"), b.type("bbbbbbbb")]);
  assert.equal(await world.agreed(doc, a, b), "1aaaaaaaa|bbbbbbbb");
  assert.equal(user.network.sockets, 2);
});

scenario("an open tab delivers what a closed one left in an older epoch", async (world) => {
  const doc = await world.server.create("|");
  const user = await world.user();
  // Without the channel, and with its socket cut off, only storage can carry the lone tab's edit.
  await user.context.addInitScript("BroadcastChannel.prototype.postMessage = () => {}");
  const [lone, open] = [await user.join(doc), await user.join(doc)];
  await lone.page.evaluate(
    "WebSocket.prototype.send = () => {}; WebSocket.prototype.addEventListener = () => {}",
  );
  await lone.page.evaluate('dispatchEvent(new Event("offline"))');
  await world.server.flatten(doc, 3);
  await lone.type("stranded", 0);
  await lone.leave();
  await open.type("!", -1);
  await becomes(() => world.server.text(doc), "stranded|!");
  await becomes(() => open.holdsWaitingEdits(), false);
});

scenario("reloads without an edit do not grow the store", async (world) => {
  const { doc, tab } = await world.solo("Some text. ".repeat(500));
  await tab.type("edit");
  await tab.is("saved");
  // Else the server would flatten during the test, and that is something to store.
  await world.server.flatten(doc);
  await tab.page.reload();
  await tab.is("saved");
  const before = await tab.storage();
  for (let round = 0; round < 5; round++) {
    await tab.page.reload();
    await tab.is("saved");
  }
  assert.deepEqual(await tab.storage(), before);
});

scenario("a long session's records are compacted", async (world) => {
  const { tab } = await world.solo();
  for (let round = 0; round < 40; round++) {
    await tab.select(0, -1);
    await tab.paste(`"${round} ".repeat(20_000)`);
    await tab.is("saved");
  }
  await eventually(async () => {
    const { strands, records } = await tab.storage();
    assert.equal(strands.length, 1);
    assert.ok(records.reduce((bytes, [, record]) => bytes + record.length, 0) < 400_000);
  });
  await tab.page.reload();
  await tab.shows("39 ".repeat(20_000));
});

scenario("with storage refused, online editing works and the page warns", async (world) => {
  const user = await world.user();
  await user.context.addInitScript(`for (const name of ["indexedDB", "localStorage"]) {
    Object.defineProperty(window, name, { get() { throw new DOMException("Denied", "SecurityError"); } });
  }`);
  const tab = await user.visit("/");
  await tab.says(/refuses storage/);
  await tab.press("New document");
  await tab.says(WARNING);
  await tab.type("still works");
  await tab.is("saved");

  // Going back would drop edits that are nowhere else, so the page asks; the test says no.
  user.network.set("down");
  await tab.type(" offline");
  await tab.refuseToLeave(() => tab.page.evaluate("history.back()"));
  user.network.set("up");
  await tab.is("saved");
  await tab.page.reload();
  await tab.shows("still works offline");
});

scenario("with storage full, the page warns, and catches up once there is room", async (world) => {
  const doc = await world.server.create();
  const user = await world.browser();
  const home = await user.visit("/healthz");
  const devtools = await user.context.newCDPSession(home.page);
  await devtools.send("Storage.overrideQuotaForOrigin", { origin: user.site, quotaSize: 1 });
  const tab = await user.join(doc);
  await tab.type("online");
  await tab.says(WARNING);
  assert.equal(await world.agreed(doc, tab), "online");

  user.network.set("down");
  await tab.type(" and offline");
  await tab.says("Offline – keep this tab open");
  await devtools.send("Storage.overrideQuotaForOrigin", { origin: user.site });
  await tab.page.getByText(WARNING).waitFor({ state: "detached" });
  await tab.page.close();
  user.network.set("up");
  assert.equal(await world.agreed(doc, await user.join(doc)), "online and offline");
});

scenario("a tab's old keys do not overwrite new ones, and the address has no owner key", async (world) => {
  const doc = await world.server.create("text");
  const user = await world.user();
  const [a, stale] = [await user.join(doc, doc.owner_key), await user.join(doc)];
  await becomes(() => new URL(a.page.url()).hash, `#${doc.edit_key}`);
  await a.press("Share");
  await a.page.getByText("For the owner").click();
  await a.press("Replace owner link", "Replace link");
  await eventually(() => assert.rejects(world.server.text(doc), /403/));
  const storedKey = async () => JSON.parse((await a.storage()).docs[0][1] as string).owner_key;
  await eventually(async () => assert.match(await storedKey(), new RegExp(`^(?!${doc.owner_key})\\w+`)));
  await a.is("saved");
  user.network.set("up");
  await stale.type("more ", 0);
  await a.shows("more text");
  assert.equal(await world.agreed({ ...doc, owner_key: await storedKey() }, a, stale), "more text");
});

scenario("idle offline tabs leave the store alone", async (world) => {
  const doc = await world.server.create("|");
  const user = await world.user();
  await user.context.clock.install();
  const [a, b] = [await user.join(doc), await user.join(doc)];
  user.network.set("down");
  await a.type("left", 0);
  await b.type("right", -1);
  await a.shows("left|right");
  const idle = async () => {
    for (let second = 0; second < 12; second++) {
      await user.context.clock.runFor(1000);
      await Promise.all([a.storage(), b.storage()]);
    }
    return (await a.storage()).strands;
  };
  assert.deepEqual(await idle(), await idle());
});

scenario("an edit in thousands of places reaches another tab as one message", async (world) => {
  const doc = await world.server.create("old\n".repeat(3000));
  const user = await world.user();
  const [a, b] = [await user.join(doc), await user.join(doc)];
  user.network.set("down");
  await Promise.all([a.is("offline"), b.is("offline")]);
  await b.page.evaluate(
    `heard = 0; (window.spy = new BroadcastChannel("nebulapad ${doc.id}")).onmessage = () => heard++`,
  );
  await a.inEditor(
    'view.dispatch({ changes: Array.from({ length: 3000 }, (_, n) => ({ from: 4 * n, to: 4 * n + 3, insert: "new" })) })',
  );
  await b.shows("new\n".repeat(3000));
  await becomes(() => b.page.evaluate("heard"), 1);
});
