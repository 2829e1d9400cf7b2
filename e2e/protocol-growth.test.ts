// What a page does with what only a later version knows. The first release's ways cannot change, and
// decide how the protocol may grow. Today's page must keep its waiting edits and its history.

import assert from "node:assert/strict";
import {
  deleteBeyondTheEnd,
  isKind,
  isMessage,
  KIND,
  type Position,
  setProperty,
  setTagBits,
  withFirstEntry,
} from "./support/releases/frames.ts";
import { RELEASES } from "./support/releases/list.ts";
import { type Filter, Tap, UNCHANGED } from "./support/releases/tap.ts";
import { upgrade } from "./support/releases/upgrade.ts";
import { storesText, Witness } from "./support/releases/witness.ts";
import type { Doc } from "./support/server.ts";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, type User, type World } from "./support/world.ts";

const [FIRST] = RELEASES;
/** After a flatten, catch-up would come as an archive, which the filters leave alone. */
const CALM = ["--flatten-quiet", "1h"];
const MINE = "Start. Mine.";
const MERGED = "Theirs. Start. Mine.";

const UNKNOWN_TYPE = JSON.stringify({ type: "comment", text: "From a later version." });
const unknownKind = (kind: number) => Buffer.from([kind, 0, 0, 0, 1, 2, 3]);

const addUnknownFrames: Filter = (frame) =>
  isMessage(frame, "welcome") ? [frame, unknownKind(12), unknownKind(254)] : [frame];
const giveUnknownRole: Filter = (frame) => [
  isMessage(frame, "welcome") ? JSON.stringify({ ...JSON.parse(frame), role: "comment" }) : frame,
];
const changeEntries =
  (change: (entry: Buffer) => void): Filter =>
  (frame) => [isKind(frame, KIND.log) ? withFirstEntry(frame, change) : frame];
const giveUnknownEntry = changeEntries((entry) => entry.fill(12, 0, 1));
const giveReservedBits = changeEntries((entry) => setTagBits(entry, 0xe0));

/** One user's page, with a tap on its socket and a clock that can be run forward. */
interface Stage {
  world: World;
  doc: Doc;
  user: User;
  tab: Tab;
  tap: Tap;
  witness: Witness;
}

async function open(world: World, doc: Doc): Promise<Stage> {
  const user = await world.user({ serviceWorkers: "block" });
  await user.context.clock.install();
  const witness = new Witness(user);
  const tap = await Tap.on(user);
  return { world, doc, user, tap, witness, tab: await user.join(doc) };
}

function onReleasedPage(name: string, run: (stage: Stage) => Promise<void>): void {
  const start = async (world: World) => run(await open(world, await world.server.create("Start.")));
  scenario(`the page of ${FIRST.name} ${name}`, start, CALM, FIRST);
}

function onTodaysPage(name: string, run: (stage: Stage) => Promise<void>): void {
  const start = async (world: World) => run(await open(world, await world.server.create("Start.")));
  scenario(`today's page ${name}`, start, CALM);
}

function afterRollback(name: string, run: (stage: Stage) => Promise<void>): void {
  const start = async (world: World) => {
    const doc = await world.server.create("Start.");
    const { rollBack } = await upgrade(world.server);
    const stage = await open(world, doc);
    stage.user.network.set("down");
    await rollBack();
    await run(stage);
  };
  scenario(`today's page, on the server of ${FIRST.name}, ${name}`, start, CALM, FIRST);
}

/** The page comes back with a waiting edit, to a log that has gained an entry. */
async function returnWithEdit({ world, doc, user, tab }: Stage): Promise<void> {
  user.network.set("down");
  await tab.is("offline");
  await tab.type(" Mine.", -1);
  await world.server.put(doc, "Theirs. Start.");
  await tab.hasStored();
  await reconnect(user, tab);
}

async function reconnect(user: User, tab: Tab): Promise<void> {
  user.network.set("up");
  // This cuts the page's pause short.
  await tab.page.evaluate('dispatchEvent(new Event("online"))');
}

function lastPosition(tap: Tap): Position {
  return tap.positions.at(-1) ?? assert.fail("the page stated no position");
}

/** Sends the server another frame in place of the page's next operations. */
function replaceOperationsOnce(tap: Tap, replacement: () => string | Buffer): void {
  tap.toServer = (frame) => {
    if (!isKind(frame, KIND.operations)) return [frame];
    tap.toServer = (later) => {
      if (isMessage(later, "hello")) tap.toServer = UNCHANGED;
      return isKind(later, KIND.operations) ? [] : [later];
    };
    return [replacement()];
  };
}

function refusals(tap: Tap): string[] {
  return tap.heard.flatMap((frame) => (isMessage(frame, "refused") ? [JSON.parse(frame).code] : []));
}

async function assertDelivered({ world, doc, tab, witness }: Stage): Promise<void> {
  assert.equal(await world.agreed(doc, tab), MERGED);
  await witness.assertNothingSetAside(tab);
}

async function assertSetAside({ world, doc, tab, witness }: Stage, copy: string): Promise<void> {
  assert.equal((await tab.download("Review the copy", "Download the copy")).text, copy);
  assert.equal(await world.agreed(doc, tab), "Theirs. Start.");
  assert.ok(witness.divergences > 0);
}

for (const onPage of [onReleasedPage, onTodaysPage]) {
  onPage("takes an unknown JSON type for a heartbeat", async ({ world, doc, tab, tap }) => {
    // Ten seconds of silence would end the connection.
    tap.toPage = () => [];
    for (let seconds = 0; seconds < 24; seconds += 2) {
      tap.tellPage(UNKNOWN_TYPE);
      await tab.page.clock.runFor(2000);
    }
    tap.toPage = UNCHANGED;
    await tab.type(" Mine.", -1);
    assert.equal(await world.agreed(doc, tab), MINE);
    assert.equal(tap.connections, 1);
  });

  onPage("stores and relays an unknown property key", async (stage) => {
    const { world, doc, user, tab, tap, witness } = stage;
    await returnWithEdit(stage);
    await assertDelivered(stage);
    // It comes from a later version's tab, so only this page can bring it to the server.
    user.network.set("down");
    const record = [...setProperty(lastPosition(tap), "mark:1", "later")];
    await tab.page.evaluate(
      `new BroadcastChannel("nebulapad ${doc.id}").postMessage(Uint8Array.of(${record}))`,
    );
    await becomes(() => storesText(tab, "mark:1later"), true);
    await reconnect(user, tab);
    await becomes(
      () => tap.heard.some((frame) => isKind(frame, KIND.log) && frame.includes("mark:1later")),
      true,
    );

    // A flatten's checksum covers the properties.
    await world.server.flatten(doc);
    await tab.page.reload();
    await tab.is("saved");
    await tab.type("!", -1);
    assert.equal(await world.agreed(doc, tab), `${MERGED}!`);
    await witness.assertNothingSetAside(tab);
  });

  onPage("sets its text aside when its operations are invalid", async (stage) => {
    replaceOperationsOnce(stage.tap, () => deleteBeyondTheEnd(lastPosition(stage.tap)));
    await returnWithEdit(stage);
    await assertSetAside(stage, MERGED);
    assert.deepEqual(refusals(stage.tap), ["invalid"]);
  });
}

for (const [what, filter] of Object.entries({ "frame kind": addUnknownFrames, role: giveUnknownRole })) {
  onReleasedPage(`reconnects for as long as it meets an unknown ${what}`, async (stage) => {
    const { tab, tap } = stage;
    tap.toPage = filter;
    await returnWithEdit(stage);
    await eventually(async () => {
      await tab.page.clock.runFor(1000);
      assert.ok(tap.connections > 4);
    });
    assert.equal(await tab.text(), MINE);
    tap.toPage = UNCHANGED;
    await reconnect(stage.user, tab);
    await assertDelivered(stage);
  });
}

onReleasedPage("reads past an operation's reserved bits, and so diverges", async (stage) => {
  const { world, doc, tab, tap, witness } = stage;
  tap.toPage = giveReservedBits;
  await world.server.put(doc, "Theirs. Start.");
  await tab.shows("Theirs. Start.");
  assert.equal(tap.connections, 1);
  // The digest covers the entry's bytes, so the next entry does not fit.
  tap.toPage = UNCHANGED;
  await world.server.put(doc, "Theirs. Start. More.");
  await becomes(() => witness.divergences, 1);
});

onReleasedPage("sets its text aside at a log entry of an unknown kind", async (stage) => {
  stage.tap.toPage = giveUnknownEntry;
  await returnWithEdit(stage);
  await assertSetAside(stage, MINE);
});

onReleasedPage("sets its text aside when its server does not know a message", async (stage) => {
  replaceOperationsOnce(stage.tap, () => UNKNOWN_TYPE);
  await returnWithEdit(stage);
  await assertSetAside(stage, MERGED);
  assert.deepEqual(refusals(stage.tap), ["invalid"]);
});

onTodaysPage("passes over an unknown frame kind, and keeps its connection", async (stage) => {
  stage.tap.toPage = addUnknownFrames;
  await returnWithEdit(stage);
  await assertDelivered(stage);
  stage.tap.tellPage(unknownKind(100));
  await stage.world.server.put(stage.doc, `${MERGED} More.`);
  await stage.tab.shows(`${MERGED} More.`);
  assert.equal(stage.tap.connections, 2);
});

for (const [what, filter] of Object.entries({
  "an unknown role": giveUnknownRole,
  "a log entry of an unknown kind": giveUnknownEntry,
  "an operation's reserved bits": giveReservedBits,
})) {
  onTodaysPage(`stops at ${what}, keeps everything, and delivers after a reload`, async (stage) => {
    const { tab, tap } = stage;
    tap.toPage = filter;
    await returnWithEdit(stage);
    await tab.is("error");
    await tab.button("Reload").waitFor();
    const position = lastPosition(tap);
    // Each turn outlasts the longest pause, and then a request, as a new attempt starts with one.
    for (let turn = 0; turn < 3; turn++) {
      await tab.page.clock.runFor(7000);
      await tab.page.evaluate('fetch("healthz").then((response) => response.text())');
    }
    assert.equal(tap.connections, 2);
    assert.equal(await tab.text(), MINE);

    tap.toPage = UNCHANGED;
    await tab.hasStored();
    await Promise.all([tab.page.waitForEvent("load"), tab.press("Reload")]);
    await assertDelivered(stage);
    assert.deepEqual(tap.positions[2], position);
  });
}

for (const [what, frame] of Object.entries({ "JSON type": UNKNOWN_TYPE, "frame kind": unknownKind(12) })) {
  afterRollback(`delivers after a refusal of an unknown ${what}`, async (stage) => {
    replaceOperationsOnce(stage.tap, () => frame);
    await returnWithEdit(stage);
    await assertDelivered(stage);
    assert.deepEqual(refusals(stage.tap), ["invalid"]);
  });
}

afterRollback("still sets its text aside when its operations are invalid", async (stage) => {
  replaceOperationsOnce(stage.tap, () => deleteBeyondTheEnd(lastPosition(stage.tap)));
  await returnWithEdit(stage);
  await assertSetAside(stage, MERGED);
});
