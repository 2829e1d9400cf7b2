// A client that follows docs/protocol.md, against the real server.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, type TestContext, test } from "node:test";
import type { Chain, Name, Op, Place } from "./support/columns.ts";
import { KIND, readOps, readSnapshot, writeOps } from "./support/columns.ts";
import { PlainClient, type PlainDocument } from "./support/plain-client.ts";
import { type Doc, ROOT, Server } from "./support/server.ts";

const ANN = { site: 0xfedc_ba98_7654_3210n, author: 0x8000_0001 };
const BOB = { site: 0x2bn, author: 300 };
const LIMIT = { timeout: 60_000 };

const server = new Server();
before(() => server.start());
after(() => server.close());

function open(context: TestContext, doc: Doc, document?: PlainDocument): PlainClient {
  const client = new PlainClient(server, doc, document);
  context.after(() => client.close());
  return client;
}

/** Sends operations, and checks that the log gives them back. */
async function commit(client: PlainClient, author: number, ops: Op[]): Promise<void> {
  client.send(writeOps(client.document, ops));
  const edits = (await client.entries()).flatMap((entry) => ("edits" in entry ? entry.edits : []));
  assert.deepEqual(edits, [{ author, ops }]);
}

function insert(site: bigint, counter: number, place: Place, text: string, rank: Chain["rank"] = []): Op {
  return { type: "insert", name: { site, counter }, place, rank, text };
}

/** In the words of the example's table. */
function describe(op: Op): string {
  const named = (name: Name) =>
    typeof name === "number" ? name : `(${name.site.toString(16)}, ${name.counter})`;
  if (op.type === "delete") return `Delete ${op.length} from ${named(op.first)}`;
  if (op.type === "property") {
    return `Set ${op.key} to "${op.value}" at clock ${op.clock} of site ${op.site.toString(16)}`;
  }
  const place =
    "gap" in op.place ? `in gap ${op.place.gap}` : `${op.place.side} of ${named(op.place.parent)}`;
  return `Insert "${op.text}" as ${named(op.name)} ${place}`;
}

test("the example in the docs says what its bytes do", LIMIT, async (context) => {
  const page = readFileSync(join(ROOT, "docs/protocol.md"), "utf8");
  const example = page.split("### An example")[1]?.split("\n## ")[0] ?? assert.fail("no example");
  const hex = (text = "") => text.replace(/[\s`]/g, "");
  const lines = example.match(/^[0-9a-f]{2}( [0-9a-f]{2})+$/gm)?.map(hex) ?? [];
  const rows = example.match(/^\| .*/gm)?.map((row) => row.split("|").slice(1)) ?? [];
  const items = rows.slice(1);
  const columns = [1, 2, 3, 4].map((column) => items.map((cells) => hex(cells[column])).join(""));
  assert.deepEqual(columns, lines.slice(1));

  const frame = Buffer.from(lines.join(""), "hex");
  const { epoch, origin, ops } = readOps(frame);
  assert.deepEqual(
    items.map((cells) => cells[0]?.trim()),
    [`Epoch ${epoch}, origin ${origin}`, ...ops.map(describe), "End"],
  );

  const doc = await server.create();
  const client = await open(context, doc).hello(ANN.author);
  client.send(frame);
  await client.entries();
  const [text, { title }] = [await server.text(doc), await server.status(doc)];
  await server.flatten(doc);
  const [flatten] = await client.entries();
  assert.ok(flatten && "checksum" in flatten);
  assert.ok(Math.abs(flatten.time - Date.now() / 1000) < 600);
  for (const claim of [
    `the text \`${text}\` and the title \`${title}\``,
    `keeps ${flatten.atoms} atoms and drops ${flatten.tombstones} tombstones`,
    `checksum is \`${flatten.checksum.toString(16)}\``,
  ]) {
    assert.ok(example.replaceAll("\n", " ").includes(claim), claim);
  }
});

test("a client written from the docs reads, edits and catches up", LIMIT, async (context) => {
  // Long enough for a snapshot to come in parts.
  const tail = "\nünd so weiter".repeat(700);
  const doc = await server.create(`naïve 😀 text${tail}`);
  await server.flatten(doc);
  const agree = async ({ document }: PlainClient, text: string) => {
    const { epoch, version, title } = await server.status(doc);
    assert.deepEqual([document.text, await server.text(doc)], [text, text]);
    assert.deepEqual(
      [document.epoch, document.version, document.properties.get("title")?.value],
      [epoch, version, title],
    );
  };

  // Every kind of tag.
  const ann = await open(context, doc).hello(ANN.author);
  const { site } = ANN;
  await commit(ann, ANN.author, [
    insert(site, 0, { gap: 8 }, "日本語 "),
    insert(site, 4, { side: "left", parent: { site, counter: 0 } }, "«"),
    insert(site, 5, { side: "right", parent: { site, counter: 3 } }, "🌍» "),
    insert(site, 200, { gap: 0 }, "B", [[0, 2]]),
    insert(site, 201, { gap: 0 }, "A", [[0, 1]]),
    { type: "delete", first: 1, length: 2 },
    { type: "delete", first: 4, length: 1 },
    { type: "delete", first: { site, counter: 2 }, length: 1 },
    { type: "property", key: "title", value: "Größe", clock: 0, site },
    { type: "property", key: "language", value: "Plain text", clock: 0, site },
  ]);
  await agree(ann, `ABnv 😀 «日本 🌍» text${tail}`);

  // A snapshot of that tree, and edits that name another site's nodes.
  const bob = await open(context, doc).hello(BOB.author);
  await agree(bob, `ABnv 😀 «日本 🌍» text${tail}`);
  const snapshot = readSnapshot(bob.frames[0] ?? assert.fail("no snapshot"));
  assert.deepEqual(snapshot.flatAuthors, [{ length: snapshot.width, author: 0 }]);
  assert.deepEqual(snapshot.siteAuthors, [ANN]);
  await commit(bob, BOB.author, [
    insert(BOB.site, 0, { side: "left", parent: { site, counter: 1 } }, "·"),
    { type: "delete", first: { site, counter: 200 }, length: 1 },
    { type: "property", key: "title", value: "Size", clock: 1, site: BOB.site },
  ]);
  await agree(bob, `Anv 😀 «日·本 🌍» text${tail}`);

  // Ann has read nothing since that snapshot's position. She returns two flattens and an edit later.
  await server.flatten(doc);
  await server.put(doc, `Anv 😀 «日·本 🌍» words${tail}`);
  await server.flatten(doc);
  await server.put(doc, `«日·本 🌍» words${tail}!`);
  const back = await open(context, doc, ann.document).hello(ANN.author, snapshot.position);
  assert.deepEqual([...new Set(back.frames.map((frame) => frame[0]))], [KIND.archive, KIND.log]);
  await agree(back, `«日·本 🌍» words${tail}!`);
});
