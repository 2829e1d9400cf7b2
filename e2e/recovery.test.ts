// Faults of the server, and the cases in which the log cannot help.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Network } from "./support/network.ts";
import { becomes } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

async function assertNoLoop(network: Network): Promise<void> {
  const before = network.sockets;
  await sleep(2000);
  assert.equal(network.sockets, before);
}

scenario("after a restore from an old copy, the newer text can be applied or downloaded", async (world) => {
  const { server } = world;
  const { doc, first, a, b } = await world.pair("Yesterday.");
  const copy = join(server.scratch, "copy");
  await server.stop("SIGTERM");
  cpSync(server.data, copy, { recursive: true });
  await server.start();
  await a.type(" Today.", -1);
  await world.agreed(doc, a, b);
  await server.flatten(doc);

  await server.stop();
  await a.type(" Offline.");
  await server.startFrom(copy);
  assert.equal(await world.agreed(doc, a, b), "Yesterday.");
  await assertNoLoop(first.network);

  await a.page.reload();
  await a.press("Review the copy");
  assert.equal((await a.page.locator(".passages ins").allTextContents()).join(""), " Today. Offline.");
  assert.equal((await a.download("Download the copy")).text, "Yesterday. Today. Offline.");
  await b.type("Unseen. ", 0);
  await world.agreed(doc, a, b);
  await a.press("Apply the copy");
  await a.says(/nothing was applied/);
  assert.match((await a.page.locator(".passages del").allTextContents()).join(""), /Unseen/);
  await a.press("Apply the copy");
  assert.equal(await world.agreed(doc, a, b), "Yesterday. Today. Offline.");
  await b.press("Review the copy", "Discard the copy", "Discard");
  await becomes(async () => (await b.storage()).recovered, []);
  assert.equal(await world.agreed(doc, a, b), "Yesterday. Today. Offline.");
});

scenario("after a wipe, the text can be downloaded, and the owner can put it back", async (world) => {
  const doc = await world.server.create("Precious.");
  const [owner, guest] = [await world.user(), await world.user()];
  const [a, b] = [await owner.join(doc, doc.owner_key), await guest.join(doc)];
  await a.page.getByLabel("Title").fill("Kept");
  await a.is("saved");
  await world.server.stop();
  await a.type(" Newer.", -1);
  await world.server.startFrom();
  await Promise.all([a.is("error"), b.is("error")]);
  await assertNoLoop(guest.network);
  assert.equal((await b.download("Download")).text, "Precious.");

  await a.press("Put it back on the server");
  await becomes(() => world.server.text(doc), "Precious. Newer.");
  await b.press("Try again");
  assert.equal(await world.agreed(doc, a, b), "Precious. Newer.");
  assert.equal((await world.server.status(doc)).title, "Kept");
});

scenario("history pruned past an offline site is merged three ways", async (world) => {
  const { doc, user, tab: away } = await world.solo("alpha beta gamma");
  const owner = await world.join(doc, doc.owner_key);
  user.network.set("down");
  await away.type("MINE ", 6);
  await owner.type(" THEIRS", -1);
  await owner.press("History", "Prune history", "Prune");
  await owner.says("The history was pruned");
  user.network.set("up");
  assert.equal(await world.agreed(doc, away, owner), "alpha MINE beta gamma THEIRS");
  await away.says(/merged by comparing texts/);
});

scenario("a document that fails to load gives an error, never an empty text", async (world) => {
  const { server } = world;
  const doc = await server.create("Do not overwrite me.");
  await server.stop("SIGTERM");
  const sql = (statement: string) =>
    execFileSync("sqlite3", [join(server.data, "nebulapad.sqlite"), ".timeout 5000", statement]);
  sql("ALTER TABLE entries RENAME TO hidden");
  await server.start();
  const tab = await (await world.visit(`/d/${doc.id}#${doc.edit_key}`)).is("error");
  await tab.says(/cannot use its storage/);
  assert.equal(await tab.page.locator(".cm-content").count(), 0);
  await assert.rejects(server.put(doc, ""), /503/);
  sql("ALTER TABLE hidden RENAME TO entries");
  assert.equal(await world.agreed(doc, tab), "Do not overwrite me.");
});

if (process.platform === "linux") {
  scenario("on a full disk nothing is acknowledged, the page says so, and edits wait", async (world) => {
    const { doc, a, b } = await world.pair("Room. ");
    const limitFiles = (bytes: string) =>
      execFileSync("prlimit", [`--pid=${world.server.pid}`, `--fsize=${bytes}:`]);
    limitFiles("0");
    await a.type("No room.", -1);
    await a.is("error");
    await a.says(/disk may be full/);
    assert.equal(await world.server.text(doc), "Room. ");
    assert.equal(await b.text(), "Room. ");
    await assert.rejects(world.server.put(doc, "refused"), /503/);
    limitFiles("unlimited");
    assert.equal(await world.agreed(doc, a, b), "Room. No room.");
  });
}

scenario("someone whose key is replaced offline keeps their text, and disturbs nobody", async (world) => {
  const doc = await world.server.create("Shared. ");
  const [guest, host, reader] = [await world.user(), await world.user(), await world.user()];
  const tab = await guest.join(doc);
  const [owner, viewer] = [await host.join(doc, doc.owner_key), await reader.join(doc, doc.view_key)];
  guest.network.set("down");
  await tab.type("Mine.", -1);
  const replaced = await world.server.replaceKeys(doc, "edit");
  guest.network.set("up");
  await tab.is("error");
  await tab.says(/may have been replaced/);
  await assertNoLoop(guest.network);
  await tab.page.reload();
  await tab.is("error");
  assert.equal((await tab.download("Download")).text, "Shared. Mine.");
  assert.equal(await world.agreed(doc, owner, viewer), "Shared. ");
  assert.deepEqual([host.network.sockets, reader.network.sockets], [1, 2]);

  const renewed = await guest.join(doc, replaced.edit_key);
  assert.equal(await world.agreed(doc, owner, viewer, renewed), "Shared. Mine.");
});

scenario(
  "edits that together pass the size limit wait, with no loop, until the text is shortened",
  ["--max-document-size", "1KiB"],
  async (world) => {
    const { doc, first, a, b } = await world.pair();
    first.network.set("down");
    await a.paste('"a".repeat(700)');
    await b.paste('"b".repeat(700)');
    await b.is("saved");
    first.network.set("up");
    await a.says(/size limit of 1024 bytes/);
    await assertNoLoop(first.network);
    const from = (await a.text()).indexOf("a");
    await a.select(from, from + 600);
    await a.page.keyboard.press("Backspace");
    assert.equal((await world.agreed(doc, a, b)).length, 800);
  },
);

scenario("the page names the limit on connections", ["--max-connections", "1"], async (world) => {
  const { doc } = await world.solo("text");
  const user = await world.user();
  const tab = await user.visit(`/d/${doc.id}#${doc.edit_key}`);
  await tab.says(/limit of 1 connections/);
  await assertNoLoop(user.network);
});

scenario("new text waits until the token is given", ["--create-token", "sesame"], async (world) => {
  const tab = await world.visit("/");
  await tab.press("New document");
  await tab.is("error");
  await tab.type("patient");
  await tab.page.getByLabel("Token").fill("wrong");
  await tab.press("Use token");
  await tab.says(/not the right one/);
  await tab.page.getByLabel("Token").fill("sesame");
  await tab.press("Use token");
  assert.equal(await world.agreed(tab.linked(), tab), "patient");
});
