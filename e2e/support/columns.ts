// The binary frames, as docs/protocol.md describes them. It shares no code with the product.

import assert from "node:assert/strict";

export const KIND = { edits: 1, flatten: 2, archive: 3, snapshot: 4, ops: 5, log: 6, part: 7, lastPart: 8 };
const TAG = { gap: 0, left: 1, right: 2, ranked: 3, deleteFlat: 4, deleteNode: 5, property: 6, end: 7 };
const NEXT_NAME = 0x08;
const SAME_SITE = 0x10;
/** By kind of tag. */
const ALLOWED_FLAGS = [0x08, 0x18, 0x18, 0x08, 0, 0x10, 0, 0];

export type Node = { site: bigint; counter: number };
/** A number is a flat index. */
export type Name = number | Node;
export type Place = { gap: number } | { side: "left" | "right"; parent: Node };
export type Chain = { name: Node; place: Place; rank: [epoch: number, steps: number][] };
export type Insert = Chain & { type: "insert"; text: string };
export type Delete = { type: "delete"; first: Name; length: number };
export type Property = { type: "property"; key: string; value: string; clock: number; site: bigint };
export type Op = Insert | Delete | Property;
export type Position = { epoch: number; version: number; origin: bigint; digest: bigint };
export type Revision = { time: number; edits: { author: number; ops: Op[] }[] };
export type Flatten = { time: number; atoms: number; tombstones: number; checksum: bigint };
export type Snapshot = ReturnType<typeof readSnapshot>;

class Cursor {
  constructor(public rest: Buffer) {}

  take(length: number): Buffer {
    assert.ok(length <= this.rest.length, "a frame ends early");
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }

  byte(): number {
    return this.take(1).readUint8();
  }

  varint(): number {
    const byte = this.byte();
    return byte < 0x80 ? byte : byte - 0x80 + 0x80 * this.varint();
  }

  id<T>(table: T[], spelled: () => T): T {
    const entry = this.varint() || table.push(spelled());
    return table[entry - 1] ?? assert.fail("an id is not in its table");
  }
}

class Columns {
  private readonly tags: Cursor;
  private readonly numbers: Cursor;
  private readonly references: Cursor;
  private readonly text: Cursor;
  private readonly sites: bigint[] = [];
  private readonly authors: number[] = [];
  private next: Node = { site: 0n, counter: 0 };
  private readonly last = { flat: 0, near: 0, time: 0 };

  static read<T>(frame: Buffer, kind: number, layout: (columns: Columns) => T): T {
    const input = new Cursor(frame);
    assert.equal(input.byte(), kind);
    const columns = new Columns(input);
    const value = layout(columns);
    for (const column of [columns.tags, columns.numbers, columns.references, columns.text]) {
      assert.equal(column.rest.length, 0, "a column has bytes left over");
    }
    return value;
  }

  private constructor(input: Cursor) {
    const lengths = [input.varint(), input.varint(), input.varint()] as const;
    this.tags = new Cursor(input.take(lengths[0]));
    this.numbers = new Cursor(input.take(lengths[1]));
    this.references = new Cursor(input.take(lengths[2]));
    this.text = input;
  }

  tag(): number {
    const tag = this.tags.byte();
    assert.equal(tag & ~7 & ~(ALLOWED_FLAGS[tag & 7] ?? 0), 0, "a tag has a reserved bit");
    return tag;
  }

  author(): number {
    return this.tags.id(this.authors, () => this.tags.take(4).readUint32LE());
  }

  number(): number {
    return this.numbers.varint();
  }

  list<T>(item: () => T): T[] {
    return Array.from({ length: this.number() }, item);
  }

  string(): string {
    return this.text.take(this.number()).toString();
  }

  hash(): bigint {
    return this.references.take(8).readBigUint64LE();
  }

  site(): bigint {
    return this.references.id(this.sites, () => this.hash());
  }

  private delta(base: "flat" | "near"): number {
    const zigzag = this.references.varint();
    this.last[base] = (this.last[base] + (zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2)) >>> 0;
    return this.last[base];
  }

  private time(): number {
    this.last.time += this.number();
    return this.last.time;
  }

  private node(tag: number): Node {
    return { site: tag & SAME_SITE ? this.next.site : this.site(), counter: this.delta("near") };
  }

  /** An insert up to its string. Follow it with `inserted`. */
  chain(tag: number): Chain {
    if (!(tag & NEXT_NAME)) {
      this.next = { site: this.site(), counter: this.references.varint() };
      this.last.near = this.next.counter;
    }
    const kind = tag & 7;
    const place: Place =
      kind === TAG.gap || kind === TAG.ranked
        ? { gap: this.delta("flat") }
        : { side: kind === TAG.left ? "left" : "right", parent: this.node(tag) };
    const rank: Chain["rank"] = kind === TAG.ranked ? this.list(() => [this.number(), this.number()]) : [];
    return { name: this.next, place, rank };
  }

  inserted(atoms: number): number {
    this.next = { site: this.next.site, counter: this.next.counter + atoms };
    this.last.near = this.next.counter;
    return atoms;
  }

  private insert(tag: number): Insert {
    const insert: Insert = { type: "insert", ...this.chain(tag), text: this.string() };
    this.inserted([...insert.text].length);
    return insert;
  }

  delete(tag: number): Delete {
    const first = tag === TAG.deleteFlat ? this.delta("flat") : this.node(tag);
    const length = this.number();
    this.last[tag === TAG.deleteFlat ? "flat" : "near"] += length;
    return { type: "delete", first, length };
  }

  property(tag: number): Property {
    assert.equal(tag, TAG.property);
    const [key, value] = [this.string(), this.string()];
    return { type: "property", key, value, clock: this.number(), site: this.site() };
  }

  ops(): Op[] {
    const ops: Op[] = [];
    for (let tag = this.tag(); tag !== TAG.end; tag = this.tag()) {
      if ((tag & 7) <= TAG.ranked) ops.push(this.insert(tag));
      else ops.push(tag === TAG.property ? this.property(tag) : this.delete(tag));
    }
    return ops;
  }

  position(): Position {
    return { epoch: this.number(), version: this.number(), origin: this.hash(), digest: this.hash() };
  }

  revision(): Revision {
    return { time: this.time(), edits: this.list(() => ({ author: this.author(), ops: this.ops() })) };
  }

  flatten(): Flatten {
    return { time: this.time(), atoms: this.number(), tombstones: this.number(), checksum: this.hash() };
  }
}

export function readSnapshot(frame: Buffer) {
  return Columns.read(frame, KIND.snapshot, (from) => ({
    position: from.position(),
    width: from.number(),
    chains: from.list(() => ({ ...from.chain(from.tag()), atoms: from.inserted(from.number()) })),
    tombstones: from.list(() => from.delete(from.tag())),
    text: from.string(),
    properties: from.list(() => from.property(from.tag())),
    flatAuthors: from.list(() => ({ length: from.number(), author: from.author() })),
    siteAuthors: from.list(() => ({ site: from.site(), author: from.author() })),
  }));
}

export function readArchive(frame: Buffer) {
  return Columns.read(frame, KIND.archive, (from) => ({
    start: from.position(),
    epochs: from.list(() => ({
      entries: from.number(),
      revisions: from.list(() => from.revision()),
      flatten: from.flatten(),
    })),
  }));
}

export function readLog(frame: Buffer) {
  const input = new Cursor(frame.subarray(1));
  const start = Columns.read(input.take(input.varint()), KIND.log, (from) => from.position());
  const entries: (Revision | Flatten)[] = [];
  while (input.rest.length > 0) {
    const entry = input.take(input.varint());
    if (entry[0] === KIND.flatten) entries.push(Columns.read(entry, KIND.flatten, (from) => from.flatten()));
    else entries.push(Columns.read(entry, KIND.edits, (from) => from.revision()));
  }
  return { start, entries };
}

export function readOps(frame: Buffer) {
  return Columns.read(frame, KIND.ops, (from) => ({
    epoch: from.number(),
    origin: from.hash(),
    ops: from.ops(),
  }));
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 + (value % 0x80), ...varint(Math.floor(value / 0x80))];
}

function littleEndian(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUint64LE(value);
  return bytes;
}

/** The simplest writer: it sets no flags, and spells out every site. */
export function writeOps({ epoch, origin }: Pick<Position, "epoch" | "origin">, ops: Op[]): Buffer {
  const tags: number[] = [];
  const numbers = varint(epoch);
  const references = [...littleEndian(origin)];
  const text: Buffer[] = [];
  const last = { flat: 0, near: 0 };
  const number = (value: number) => numbers.push(...varint(value));
  const site = (id: bigint) => references.push(0, ...littleEndian(id));
  const string = (value: string) => {
    number(Buffer.byteLength(value));
    text.push(Buffer.from(value));
  };
  const delta = (base: "flat" | "near", value: number) => {
    const difference = value - last[base];
    references.push(...varint(difference < 0 ? -2 * difference - 1 : 2 * difference));
    last[base] = value;
  };
  const node = (name: Node) => {
    site(name.site);
    delta("near", name.counter);
  };
  for (const op of ops) {
    if (op.type === "insert") {
      site(op.name.site);
      references.push(...varint(op.name.counter));
      last.near = op.name.counter;
      if ("gap" in op.place) delta("flat", op.place.gap);
      else node(op.place.parent);
      if (op.rank.length > 0) [op.rank.length, ...op.rank.flat()].forEach(number);
      tags.push("side" in op.place ? TAG[op.place.side] : op.rank.length > 0 ? TAG.ranked : TAG.gap);
      string(op.text);
      last.near = op.name.counter + [...op.text].length;
    } else if (op.type === "delete") {
      if (typeof op.first === "number") delta("flat", op.first);
      else node(op.first);
      tags.push(typeof op.first === "number" ? TAG.deleteFlat : TAG.deleteNode);
      number(op.length);
      last[typeof op.first === "number" ? "flat" : "near"] += op.length;
    } else {
      tags.push(TAG.property);
      string(op.key);
      string(op.value);
      number(op.clock);
      site(op.site);
    }
  }
  const columns = [[...tags, TAG.end], numbers, references];
  const lengths = columns.flatMap((column) => varint(column.length));
  return Buffer.concat([Buffer.from([KIND.ops, ...lengths, ...columns.flat()]), ...text]);
}
