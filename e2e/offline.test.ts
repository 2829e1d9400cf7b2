// Faults of the network.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { PLAIN_HOST } from "./support/chromium.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

scenario("offline text survives closing the browser, and 1,000 flattens", async (world) => {
  const doc = await world.server.create("The plan: begin, middle, end.");
  const user = await world.browser();
  let tab = await (await user.join(doc)).worksOffline();
  user.network.set("down");
  await tab.type(" [first]", 16);
  await tab.hasStored();
  await user.context.close();

  const other = await world.join(doc);
  await other.select(-2);
  for (let round = 0; round < 20; round++) {
    await other.type("x");
    await world.server.flatten(doc, 50);
  }

  await world.browser(user);
  tab = await (await user.open(doc)).is("offline");
  await tab.shows("The plan: begin, [first] middle, end.");
  await tab.type(" [second]", 24);
  user.network.set("up");
  const expected = `The plan: begin, [first] [second] middle, end${"x".repeat(20)}.`;
  assert.equal(await world.agreed(doc, tab, other), expected);
  assert.ok((await world.server.status(doc)).epoch > 1000);
});

scenario("a silent link is never called saved, and is called offline within 15 seconds", async (world) => {
  const { doc, user, tab } = await world.solo();
  // The page's clock is stepped, so the 15 seconds do not depend on this machine's speed.
  await tab.page.clock.install();
  await tab.page.reload();
  await tab.is("saved");
  await tab.page.clock.pauseAt(Date.now() + 5000);
  await tab.is("saved");
  user.network.set("silent");
  await tab.type("into the void");
  for (let second = 0; second < 15; second++) {
    assert.notEqual(await tab.sync(), "saved");
    await tab.page.clock.runFor(1000);
  }
  assert.equal(await tab.sync(), "offline");
  user.network.set("up");
  await tab.page.clock.resume();
  assert.equal(await world.agreed(doc, tab), "into the void");
});

scenario("an idle connection stays up on heartbeats alone", async (world) => {
  const { user, tab } = await world.solo();
  await sleep(13_000);
  assert.equal(await tab.sync(), "saved");
  assert.equal(user.network.sockets, 1);
});

scenario("with the server out of reach, the home page loads and creates documents", async (world) => {
  const user = await world.user(WITH_WORKER);
  await (await user.visit("/")).worksOffline();
  user.network.set("down");
  const tab = await user.visit("/");
  await tab.press("New document");
  await tab.is("offline");
  await tab.type("Born offline");
  const doc = tab.linked();
  await tab.page.getByRole("link", { name: "All documents" }).click();
  await tab.says("Born offline");
  await tab.says("Edits waiting");

  user.network.set("up");
  await tab.page.getByText("Edits waiting").waitFor({ state: "detached" });
  await becomes(() => world.server.text(doc), "Born offline");
});

scenario("opening the home page delivers the waiting edits of every document", async (world) => {
  const user = await world.user();
  const docs = [await world.server.create("a:"), await world.server.create("b:")];
  const tabs = [await user.join(docs[0]), await user.join(docs[1])];
  user.network.set("down");
  for (const tab of tabs) {
    await tab.type("late", -1);
    await tab.leave();
  }
  await world.server.flatten(docs[1], 3);
  user.network.set("up");
  await user.visit("/");
  await becomes(() => Promise.all(docs.map((doc) => world.server.text(doc))), ["a:late", "b:late"]);
});

scenario("after an upgrade the new client takes over, with waiting edits intact", async (world) => {
  const doc = await world.server.create("Before. ");
  const user = await world.user(WITH_WORKER);
  // The old release is this one with another name for its script, and another version.
  const read = async (path: string) => (await fetch(`${world.server.url}/${path}`)).text();
  const worker = await read("service-worker.js");
  const script = worker.match(/main-\w+\.js/)?.[0] ?? assert.fail();
  const version = worker.match(/version:"(\w+)"/)?.[1] ?? assert.fail();
  const old = script.replace("main", "aged");
  user.network.rewrite = (bytes, toBrowser) =>
    toBrowser
      ? bytes.replaceAll(script, old).replaceAll(version, "0".repeat(version.length))
      : bytes.replaceAll(old, script).replace(/accept-encoding/gi, "ignore-encoding");
  const tab = await (await user.join(doc)).worksOffline();
  const running = () => tab.page.locator("script[type=module]").getAttribute("src");
  const devTools = await user.context.newCDPSession(tab.page);
  const workerIds: string[] = [];
  devTools.on("ServiceWorker.workerVersionUpdated", ({ versions }) => {
    workerIds.push(...versions.map(({ versionId }) => versionId));
  });
  await devTools.send("ServiceWorker.enable");
  const oldWorkerId = await eventually(() => workerIds[0] ?? assert.fail());
  await world.server.stop("SIGTERM");
  await tab.type("Waiting.", -1);
  await tab.hasStored();
  await tab.page.reload();
  assert.equal(await running(), `assets/${old}`);
  await tab.is("offline");

  // The upgraded server takes no socket yet, so the edit is still waiting when the client changes.
  user.network.rewrite = (bytes) => bytes.replace("/socket ", "/closed ");
  await world.server.start();
  // A check that began while the server was down answers for this one too, so it is repeated if it fails.
  await eventually(() =>
    tab.page.evaluate("navigator.serviceWorker.ready.then((ready) => ready.update()).then(() => {})"),
  );
  // A request can wake the old worker just as it makes way, and Chromium never ends an idle one under a debugger.
  await eventually(async () => {
    await devTools.send("ServiceWorker.stopWorker", { versionId: oldWorkerId });
    assert.ok(await tab.page.getByText("A new version of Nebulapad is ready").isVisible());
  });
  user.network.set("down");
  await tab.press("Reload");
  await becomes(running, `assets/${script}`);
  await tab.shows("Before. Waiting.");
  assert.equal(await world.server.text(doc), "Before. ");
  user.network.rewrite = undefined;
  user.network.set("up");
  assert.equal(await world.agreed(doc, tab), "Before. Waiting.");
});

scenario("on plain HTTP all else works, and the page says what HTTPS would add", async (world) => {
  const user = await world.user();
  user.site = user.site.replace("127.0.0.1", PLAIN_HOST);
  const tab = await user.visit("/");
  assert.equal(await tab.page.evaluate("isSecureContext"), false);
  await tab.says(/with HTTPS the page itself would also load offline/);
  await tab.press("New document");
  await tab.is("saved");
  user.network.set("down");
  await tab.type("plain");
  const doc = tab.linked();
  await tab.leave();
  user.network.set("up");
  const again = await user.join(doc);
  await again.press("Share", "Copy edit link");
  await again.says("Copied");
  assert.equal(await world.agreed(doc, again), "plain");
});
