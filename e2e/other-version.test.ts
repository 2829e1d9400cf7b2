// A page or a sync that cannot work with its server stops, and keeps what waits.

import assert from "node:assert/strict";
import { audit } from "./support/audit.ts";
import { Folder } from "./support/folder.ts";
import type { Network } from "./support/network.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

/** From now on, the server's welcome has a role that only a later version knows. */
function upgradeServer(network: Network): void {
  network.rewrite = (bytes) => bytes.replace('"welcome","role":"edit"', '"welcome","role":"next"');
  network.set("up");
}

scenario("a page stops at a server of another version, and delivers edits after a reload", async (world) => {
  const { doc, user, tab } = await world.solo("Start.", WITH_WORKER);
  user.network.set("down");
  await tab.type(" Mine.", -1);
  await world.server.put(doc, "Theirs. Start.");
  upgradeServer(user.network);
  await tab.is("error");
  await tab.says(/another version.*Reload the page/);
  await audit(tab, "other-version");
  await tab.type(" More.", -1);
  assert.equal(await world.server.text(doc), "Theirs. Start.");

  user.network.rewrite = undefined;
  await Promise.all([tab.page.waitForEvent("load"), tab.press("Reload")]);
  assert.equal(await world.agreed(doc, tab), "Theirs. Start. Mine. More.");
  assert.deepEqual((await tab.storage()).recovered, []);
});

scenario("it does not offer to reload while its edits are only in memory", async (world) => {
  const { doc, user, tab } = await world.solo("Start.", WITH_WORKER);
  await tab.holdsCopy();
  upgradeServer(user.network);
  await tab.button("Reload").waitFor();
  const release = await user.holdStore();
  // The click comes before the page can know that its store has stalled.
  await tab.inEditor(`{
    view.dispatch({ changes: { from: 6, insert: " Mine." } });
    [...document.querySelectorAll("button")].find((button) => button.textContent === "Reload").click();
  }`);
  await tab.says("The page was not reloaded");
  await tab.says(/another version.*Keep this tab open/);
  assert.equal(await tab.button("Reload").count(), 0);
  assert.equal((await tab.download("Download")).text, "Start. Mine.");

  await release();
  user.network.rewrite = undefined;
  await Promise.all([tab.page.waitForEvent("load"), tab.press("Reload")]);
  assert.equal(await world.agreed(doc, tab), "Start. Mine.");
});

scenario("an out-of-date sync says to upgrade, and keeps what waits", async (world) => {
  const folder = await Folder.create(world.server, { "plan.md": "Start." });
  const doc = await world.server.create("Start.");
  const laptop = await world.laptop();
  await laptop.once([laptop.link(folder.keys, "f"), "team"]);
  await laptop.once([laptop.link(doc), "single.md"]);
  upgradeServer(laptop.network);
  for (const [path, file] of [
    ["team", "team/plan.md"],
    ["single.md", "single.md"],
  ]) {
    laptop.write(file, "Start. Mine.");
    assert.match(await laptop.once([path], 1), /another version.*upgrade/);
    assert.equal(laptop.read(file), "Start. Mine.");
  }

  laptop.network.rewrite = undefined;
  await laptop.once(["team"]);
  await laptop.once(["single.md"]);
  assert.deepEqual(await folder.texts(), { "plan.md": "Start. Mine." });
  assert.equal(await world.server.text(doc), "Start. Mine.");
});
