// A store that is held by another tab, cleared, or taken over by a newer client.

import assert from "node:assert/strict";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, type User, WITH_WORKER } from "./support/world.ts";

const status = (tab: Tab) => tab.page.locator("[data-sync]").textContent();
const close = (tab: Tab) => () => tab.page.close({ runBeforeUnload: true });

scenario("a write that is pending is not called kept, and every way out asks first", async (world) => {
  const { doc, user, tab } = await world.solo("Stored. ", WITH_WORKER);
  await tab.worksOffline();
  const release = await user.holdStore();
  user.network.set("down");
  await tab.is("offline");
  await tab.type("Pending.", -1);
  assert.doesNotMatch((await status(tab)) ?? "", /kept/);
  await tab.says("Offline – keep this tab open");
  await tab.says(/storage does not answer/);
  assert.equal(await tab.refuseToLeave(close(tab)), "beforeunload");
  // iOS has no such question, so the page asks by itself.
  const home = tab.page.getByRole("link", { name: "All documents" });
  assert.equal(await tab.refuseToLeave(() => home.click()), "confirm");

  await release();
  await tab.hasStored();
  await home.click();
  await tab.says("Edits waiting");
  user.network.set("up");
  await becomes(() => world.server.text(doc), "Stored. Pending.");
});

scenario("closing just after a 3 MB paste asks first, or loses nothing", async (world) => {
  const { doc, user, tab } = await world.solo();
  await tab.type("<");
  await tab.is("saved");
  user.network.set("down");
  await tab.is("offline");
  // In one task, so that no write can have finished.
  const wouldAsk = await tab.inEditor(`{
    view.dispatch({ changes: { from: 1, insert: "three megabytes\\n".repeat(190_000) } });
    view.dispatch({ changes: { from: view.state.doc.length, insert: ">" } });
    return !dispatchEvent(new Event("beforeunload", { cancelable: true }));
  }`);
  assert.equal(wouldAsk, true);
  await tab.hasStored();
  await Promise.all([tab.page.waitForEvent("close"), close(tab)()]);
  user.network.set("up");
  assert.ok((await world.agreed(doc, await user.join(doc))) === `<${"three megabytes\n".repeat(190_000)}>`);
});

scenario("online work does not wait for a stalled store, whose edits are delivered later", async (world) => {
  const [doc, viewed] = [await world.server.create("|"), await world.server.create("Viewed")];
  const user = await world.user();
  const earlier = await user.join(doc, doc.owner_key);
  user.network.set("down");
  await earlier.type("stored", 0);
  await earlier.hasStored();
  await earlier.page.close();
  await world.server.flatten(doc);
  user.network.set("up");

  const release = await user.holdStore();
  const tab = await user.join(doc);
  await tab.type("online", -1);
  assert.equal(await world.agreed(doc, tab), "|online");
  await (await user.join(viewed, viewed.view_key)).shows("Viewed");
  const home = await user.visit("/");
  await home.says(/storage does not answer/);
  await home.press("New document");
  await home.is("saved");

  await release();
  await tab.shows("stored|online");
  assert.equal(await world.agreed(doc, tab), "stored|online");
  await tab.press("Share");
  await tab.says("For the owner");
  await tab.page.getByText(/storage does not answer/).waitFor({ state: "detached" });
});

scenario("offline, a document opens as soon as a stalled store answers", async (world) => {
  const { user, tab } = await world.solo("In the store.", WITH_WORKER);
  await tab.worksOffline();
  await tab.holdsCopy();
  const release = await user.holdStore();
  user.network.set("down");
  await tab.page.reload();
  await tab.says(/will open when this browser's storage answers/);
  await release();
  await tab.shows("In the store.");
});

const CLEARINGS: Record<string, (tab: Tab, user: User) => Promise<unknown>> = {
  "the browser's settings": async ({ page }, { context, site }) =>
    (await context.newCDPSession(page)).send("Storage.clearDataForOrigin", {
      origin: site,
      storageTypes: "indexeddb",
    }),
  "deleting the database": ({ page }) =>
    page.evaluate(
      'new Promise((done) => { indexedDB.deleteDatabase("nebulapad").onsuccess = () => done(); })',
    ),
  "emptying its tables": ({ page }) =>
    page.evaluate(`new Promise((done) => { indexedDB.open("nebulapad").onsuccess = ({ target: { result } }) => {
      const transaction = result.transaction(result.objectStoreNames, "readwrite");
      for (const name of result.objectStoreNames) transaction.objectStore(name).clear();
      transaction.oncomplete = () => done(result.close());
    }; })`),
};

for (const [way, clear] of Object.entries(CLEARINGS)) {
  scenario(`waiting edits are stored again after the store is cleared by ${way}`, async (world) => {
    const { doc, user, tab } = await world.solo("Old. ");
    user.network.set("down");
    await tab.type("Waiting.", -1);
    await tab.hasStored();
    await clear(tab, user);
    await eventually(async () => {
      const { docs, strands } = await tab.storage();
      assert.deepEqual([docs.length, strands.length], [1, 1]);
    });
    await tab.page.close();
    user.network.set("up");
    await user.visit("/");
    await becomes(() => world.server.text(doc), "Old. Waiting.");
  });
}

scenario("when a newer client takes the store, the page says to reload, and works online", async (world) => {
  const doc = await world.server.create();
  const user = await world.user();
  const [tab, home] = [await user.join(doc), await user.visit("/")];
  await home.says("In this browser");
  await tab.page.evaluate(
    'new Promise((done) => { indexedDB.open("nebulapad", 999).onsuccess = () => done(); })',
  );
  await Promise.all([tab.says(/newer version.*Reload/), home.says(/newer version.*Reload/)]);
  user.network.set("down");
  await tab.type("only here");
  await tab.says("Offline – keep this tab open");
  await tab.button("Reload").waitFor({ state: "detached" });
  user.network.set("up");
  assert.equal(await world.agreed(doc, tab), "only here");
  await tab.button("Reload").waitFor();
});

scenario("a recovered copy is stored again after the tables are emptied", async (world) => {
  const { doc, user, tab } = await world.solo("base");
  user.network.set("down");
  await tab.type("mine ", 0);
  await world.server.put(doc, "base theirs");
  await world.server.call("DELETE", `/${doc.id}/history`, doc.owner_key);
  user.network.set("up");
  await world.agreed(doc, tab);
  const copies = async () => (await tab.storage()).recovered.length;
  await becomes(copies, 1);
  await CLEARINGS["emptying its tables"](tab, user);
  await becomes(copies, 1);
  assert.equal((await tab.download("Review the copy", "Download the copy")).text, "mine base");
});
