// A key is painted before it is sent, and good news waits for a pause. Neither may lose a key or say too much.

import assert from "node:assert/strict";
import { becomes } from "./support/wait.ts";
import { scenario, type World } from "./support/world.ts";

/** A tab in which no frame is painted and no timer runs, until the test moves the clock. */
async function stoppedTab(world: World) {
  const doc = await world.server.create("");
  const user = await world.user();
  // This clock cannot cancel the browser's own timers, so it must be there before the page sets one.
  await user.context.clock.install();
  const tab = await user.join(doc);
  await tab.holdsCopy();
  await tab.page.clock.pauseAt(Date.now() + 5000);
  return { doc, user, tab };
}

scenario("a tab that paints nothing still sends its keys", async (world) => {
  const { a, b } = await world.pair();
  await a.page.evaluate("window.requestAnimationFrame = () => 0");
  await a.type("unseen", 0);
  await b.shows("unseen");
  await a.is("saved");
});

for (const event of ["visibilitychange", "beforeunload", "pagehide"]) {
  scenario(`a key that is not painted yet is sent and stored at ${event}`, async (world) => {
    const { doc, user, tab: a } = await stoppedTab(world);
    const b = await world.join(doc);
    user.network.set("deaf");
    await a.type("x", 0);
    await a.page.evaluate(
      `${event === "visibilitychange" ? "document" : "window"}.dispatchEvent(new Event("${event}", { bubbles: true }))`,
    );
    await b.shows("x");
    await becomes(() => a.holdsWaitingEdits(), true);
  });
}

scenario("keys that leave no room for a timer are still sent and stored", async (world) => {
  const { doc, user, tab: a } = await stoppedTab(world);
  const b = await world.join(doc);
  user.network.set("deaf");
  await a.type("x", 0);
  await a.page.clock.setFixedTime((await a.page.evaluate<number>("Date.now()")) + 60);
  await a.type("y");
  await b.shows("xy");
  await becomes(() => a.holdsWaitingEdits(), true);
});

scenario("a held-back Saved is dropped at the next key", async (world) => {
  const { doc, user, tab } = await stoppedTab(world);
  await tab.type("a", 0);
  const before = user.network.bytesToBrowser;
  await tab.page.clock.runFor(60);
  await becomes(() => world.server.text(doc), "a");
  await becomes(async () => user.network.bytesToBrowser > before, true);
  await tab.page.clock.runFor(60);
  assert.equal(await tab.sync(), "saving", "the typist has not paused");

  user.network.set("silent");
  await tab.type("b");
  await tab.page.clock.runFor(1000);
  assert.equal(await tab.sync(), "saving");
  user.network.set("up");
  await tab.page.clock.resume();
  assert.equal(await world.agreed(doc, tab), "ab");
});
