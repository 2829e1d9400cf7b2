// Slow links, long outages, and addresses that are not what they were.

import assert from "node:assert/strict";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

for (const [kilobits, kilobytes, mostSockets] of [
  [32, 100, 1],
  [5, 9, 2],
]) {
  scenario(`at ${kilobits} kbit/s, ${kilobytes} KB of catch-up and an edit get through`, async (world) => {
    const { doc, user, tab } = await world.solo("|");
    user.network.set("down");
    await tab.type("hello", 0);
    const missed = "0123456789".repeat(kilobytes * 100);
    await world.server.put(doc, `|${missed}`);
    const before = user.network.sockets;
    user.network.bytesPerSecond = kilobits * 125;
    user.network.set("up");
    await eventually(async () => assert.ok((await world.server.text(doc)) === `hello|${missed}`), 120_000);
    assert.ok(user.network.sockets - before <= mostSockets, `${user.network.sockets - before} sockets`);
  });
}

// Firefox delays a socket by up to a minute once earlier ones to that address have failed.
scenario("no socket is tried during an outage, so none is delayed after it", async (world) => {
  const { doc, user, tab } = await world.solo();
  await tab.page.evaluate(`{
    window.tries = { WebSocket: 0, fetch: 0 };
    for (const name in tries) {
      const count = (trap) => (...given) => (tries[name]++, Reflect[trap](...given));
      window[name] = new Proxy(window[name], { construct: count("construct"), apply: count("apply") });
    }
  }`);
  const tries = () => tab.page.evaluate<{ WebSocket: number; fetch: number }>("tries");
  user.network.set("down");
  await tab.type("waiting");
  await eventually(async () => assert.ok(Object.values(await tries()).some((count) => count >= 4)));
  assert.equal((await tries()).WebSocket, 0);
  user.network.set("up");
  assert.equal(await world.agreed(doc, tab), "waiting");
  assert.equal((await tries()).WebSocket, 1);
});

scenario("what an editor types offline under a new view link is delivered", async (world) => {
  const doc = await world.server.create("Shared. ");
  const user = await world.user(WITH_WORKER);
  const online = await (await user.join(doc)).worksOffline();
  await online.holdsCopy();
  await online.page.close();
  const typeOffline = async (key: string, text: string) => {
    user.network.set("down");
    const tab = await user.open(doc, key);
    await tab.type(text, -1);
    await tab.hasStored();
    return tab;
  };

  const { view_key } = await world.server.replaceKeys(doc, "view");
  const tab = await typeOffline(view_key, "One.");
  user.network.set("up");
  assert.equal(await world.agreed(doc, tab), "Shared. One.");

  assert.equal(new URL(tab.page.url()).hash, `#${doc.edit_key}`);

  // The link is now known to be for viewing, and opening it delivers what waits all the same.
  user.network.set("down");
  await tab.type(" Two.", -1);
  await tab.hasStored();
  await tab.page.close();
  user.network.set("up");
  const viewer = await user.open(doc, view_key);
  await viewer.says("View only");
  await becomes(() => world.server.text(doc), "Shared. One. Two.");
  await viewer.shows("Shared. One. Two.");
  await viewer.page.close();

  // With no key left that may write, the text stays on the screen.
  const renewed = await world.server.replaceKeys(doc, "view", "edit");
  const shutOut = await typeOffline(renewed.view_key, " Three.");
  user.network.set("up");
  await shutOut.is("error");
  assert.equal((await shutOut.download("Download")).text, "Shared. One. Two. Three.");
});

scenario("a mangled link opens if it still holds the key, offline too", async (world) => {
  const doc = await world.server.create("Found.");
  const link = `/d/${doc.id}/%23${doc.edit_key}).`;
  const user = await world.user(WITH_WORKER);
  const tab = await user.visit(link);
  await tab.shows("Found.");
  assert.equal(tab.page.url(), `${user.site}/d/${doc.id}#${doc.edit_key}`);
  await (await tab.worksOffline()).holdsCopy();
  user.network.set("down");
  await (await user.visit(link)).shows("Found.");
});

scenario("a wrong address shows a page that leads home", async (world) => {
  const tab = await world.visit("/docs/lost");
  await tab.says("There is nothing at this address");
  await tab.page.getByRole("link", { name: "Go to your documents" }).click();
  await tab.says("No documents yet");
});
