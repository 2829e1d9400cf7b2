// A release's real page against today's server, and today's page against a release's server.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { RELEASES } from "./support/releases/list.ts";
import { runningScript, servedScript, upgrade, visitServedPage } from "./support/releases/upgrade.ts";
import { storesText, Witness } from "./support/releases/witness.ts";
import type { Doc, Server } from "./support/server.ts";
import type { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import { scenario, type World } from "./support/world.ts";

function linkTo(doc: Doc): string {
  return `/d/${doc.id}#${doc.edit_key}`;
}

/** The Rust files that the page's WASM module names in its panic messages. */
async function compiledFiles({ url }: Server): Promise<string[]> {
  const page = await (await fetch(url)).text();
  const path = page.match(/assets\/[\w-]+\.wasm/)?.[0] ?? assert.fail("the page has no WASM module");
  const module = await (await fetch(`${url}/${path}`)).text();
  return module.match(/(client|shared)\/src\/[\w/]+\.rs/g) ?? [];
}

/** Waits until `watcher` draws the caret of `name` where `owner` has it. */
async function seesCaret(watcher: Tab, owner: Tab, name: string): Promise<void> {
  const drawn = `{
    const box = document.querySelector('[data-peer="${name}"]')?.getBoundingClientRect();
    return box && view.posAtCoords({ x: box.left + 1, y: box.top + box.height / 2 });
  }`;
  await becomes(() => watcher.inEditor(drawn), await owner.inEditor("view.state.selection.main.head"));
}

/** Someone who types at the end of a line of their own, so that the outcome is known. */
class Writer {
  constructor(
    readonly tab: Tab,
    public line: string,
  ) {}

  async write(word: string): Promise<void> {
    await this.tab.inEditor(`{
      const anchor = view.state.doc.toString().indexOf("${this.line}") + ${this.line.length};
      view.focus();
      view.dispatch({ selection: { anchor } });
    }`);
    await this.tab.type(` ${word}x`);
    await this.tab.page.keyboard.press("Backspace");
    this.line += ` ${word}`;
  }
}

async function editSideBySide(world: World): Promise<void> {
  const { server } = world;
  const doc = await server.create("old:\nnew:\nsibling:");
  const [early, late] = [await world.user(), await world.user()];
  const witness = new Witness(early, late);
  const releasedScript = await servedScript(server);
  const old = new Writer(await (await early.join(doc)).worksOffline(), "old:");
  await old.tab.rename("Old Page");
  await old.write("before");
  await server.stop("SIGTERM");
  await old.write("during");
  await upgrade(server);

  const current = new Writer(await late.join(doc), "new:");
  await current.tab.rename("New Page");
  const writers = [old, current];
  const text = () => writers.map(({ line }) => line).join("\n");
  const agreed = () => world.agreed(doc, ...writers.map(({ tab }) => tab));
  const writeAcrossFlattens = (word: string, who = writers) =>
    Promise.all([...who.map((writer) => writer.write(word)), server.flatten(doc, 5)]);
  for (const word of ["a", "b"]) await writeAcrossFlattens(word);
  // A caret that moves amid several flattens may be lost. These edits show that both have seen the last.
  for (const writer of writers) await writer.write("calm");
  assert.equal(await agreed(), `${text()}\nsibling:`);
  await old.tab.select(2);
  await current.tab.select(old.line.length + 3);
  await seesCaret(current.tab, old.tab, "Old Page");
  await seesCaret(old.tab, current.tab, "New Page");
  await server.flatten(doc, 3);
  await server.put(doc, `> ${text()}\nsibling:`);
  old.line = `> ${old.line}`;
  await agreed();
  await seesCaret(current.tab, old.tab, "Old Page");
  await seesCaret(old.tab, current.tab, "New Page");

  // This tab shares its storage and a channel with the released one.
  await old.tab.says("A new version of Nebulapad is ready");
  const sibling = new Writer(await early.join(doc), "sibling:");
  assert.equal(await runningScript(sibling.tab), await servedScript(server));
  writers.push(sibling);
  for (const word of ["c", "d"]) await writeAcrossFlattens(word);
  assert.equal(await agreed(), text());

  early.network.set("down");
  await writeAcrossFlattens("offline");
  await becomes(async () => (await old.tab.text()).endsWith(sibling.line), true);
  await becomes(async () => (await sibling.tab.text()).startsWith(old.line), true);
  for (const word of ["e", "f"]) await writeAcrossFlattens(word, [current]);
  early.network.set("up");
  await writeAcrossFlattens("back");
  assert.equal(await agreed(), text());

  // A flatten carries a checksum, so the next edit gets through only if each page holds the same.
  await server.flatten(doc);
  await writeAcrossFlattens("end");
  assert.equal(await agreed(), text());
  assert.equal(await runningScript(old.tab), releasedScript);
  await witness.assertNothingSetAside(old.tab, current.tab, sibling.tab);
}

/** The released page stores edits and is closed. After the upgrade, today's page is opened at `path`. */
async function deliverStoredEdits(world: World, path: (doc: Doc) => string): Promise<void> {
  const { server } = world;
  const doc = await server.create("One two.");
  const user = await world.browser();
  const released = await (await user.join(doc)).worksOffline();
  // This word reaches the log, but the page never hears so, and stores it as waiting.
  user.network.set("deaf");
  await released.type("Sent. ", 0);
  await becomes(() => server.text(doc), "Sent. One two.");
  user.network.set("down");
  await released.select(10, 13);
  await released.type("waiting");
  await released.page.getByLabel("Title").fill("Titled offline");
  await released.page.keyboard.press("Tab");
  await released.hasStored();
  // The first release says so before it has written.
  await becomes(() => storesText(released, "Titled offline"), true);
  await user.context.close();

  await upgrade(server);
  await server.flatten(doc, 10);
  await server.put(doc, "Sent. One two. Theirs.");
  await server.flatten(doc, 10);
  const witness = new Witness(await world.browser(user));
  await visitServedPage(user, server, path(doc));
  const merged = "Sent. One waiting. Theirs.";
  await becomes(() => server.text(doc), merged);

  await server.flatten(doc);
  const again = await user.join(doc);
  assert.equal(await world.agreed(doc, again), merged);
  assert.equal((await server.status(doc)).title, "Titled offline");
  await witness.assertNothingSetAside(again);
}

async function outliveRollback(world: World): Promise<void> {
  const { server } = world;
  const doc = await server.create("First.");
  await server.put(doc, "First. Second.");
  await server.flatten(doc);
  const history = async () =>
    (await (await server.call("GET", `/${doc.id}/history`, doc.edit_key)).json()).revisions;
  const revisions = await history();
  const { rollBack } = await upgrade(server);
  const user = await world.user();
  const witness = new Witness(user);
  const todaysScript = await servedScript(server);
  const tab = await (await user.join(doc)).worksOffline();
  user.network.set("down");
  await tab.type(" Waiting.", -1);

  await rollBack();
  await server.put(doc, "Theirs. First. Second.");
  await server.flatten(doc, 5);
  user.network.set("up");
  assert.equal(await world.agreed(doc, tab), "Theirs. First. Second. Waiting.");
  assert.equal(await runningScript(tab), todaysScript);
  assert.deepEqual((await history()).slice(0, revisions.length), revisions);
  await witness.assertNothingSetAside(tab);

  user.network.set("down");
  await tab.type(" Stored.", -1);
  await tab.hasStored();
  await tab.page.close();
  await server.flatten(doc, 5);
  const released = await visitServedPage(user, server, linkTo(doc));
  assert.equal(await world.agreed(doc, released), "Theirs. First. Second. Waiting. Stored.");
  await witness.assertNothingSetAside(released);
}

for (const release of RELEASES) {
  const fromRelease = (name: string, run: (world: World) => Promise<void>) =>
    scenario(`${release.name}: ${name}`, run, [], release);

  // Its build starts from a copy of today's, and stale output would make the other tests say nothing.
  fromRelease("its page is built from its own sources, and is not today's", async ({ server }) => {
    const files = await compiledFiles(server);
    for (const crate of ["client", "shared"]) assert.ok(files.some((file) => file.startsWith(crate)));
    for (const file of files) assert.ok(existsSync(join(release.source, file)), `it has no ${file}`);
    const script = await servedScript(server);
    await upgrade(server);
    assert.notEqual(await servedScript(server), script);
  });
  fromRelease("its open page edits beside today's, through an upgrade and flattens", editSideBySide);
  fromRelease("today's page delivers its stored edits once", (world) => deliverStoredEdits(world, linkTo));
  fromRelease("today's home page alone delivers them too", (world) => deliverStoredEdits(world, () => "/"));
  fromRelease("after a rollback to it, today's page keeps its waiting edits and history", outliveRollback);
}
