// A slow and simple site, as the docs describe one. It keeps only what is cyan.

import assert from "node:assert/strict";
import { type ChildProcess, spawn } from "node:child_process";
import { on, once } from "node:events";
import type { Chain, Flatten, Name, Op, Place, Position, Property, Revision, Snapshot } from "./columns.ts";
import { KIND, readArchive, readLog, readSnapshot } from "./columns.ts";
import type { Doc, Server } from "./server.ts";

type Atom = { name: Name; text: string; deleted: boolean };

const nameKey = (name: Name) => (typeof name === "number" ? `${name}` : `${name.site}:${name.counter}`);
const placeKey = (place: Place) => ("gap" in place ? `${place.gap}` : place.side + nameKey(place.parent));
/** Sorts as (rank, site, counter) does. */
const orderKey = ({ rank, name }: Chain) =>
  [rank.flat(), [name.site, name.counter]]
    .map((values) => values.map((value) => value.toString().padStart(20, "0")).join(""))
    .join(" ");

export class PlainDocument {
  epoch = 0;
  version = 0;
  origin = 0n;
  readonly properties = new Map<string, Property>();
  private width = 0;
  private readonly atoms = new Map<string, Atom>();
  private readonly places = new Map<string, Chain[]>();

  get text(): string {
    return this.visible()
      .map((atom) => atom.text)
      .join("");
  }

  load({ position, width, chains, tombstones, text, properties }: Snapshot): void {
    ({ epoch: this.epoch, version: this.version, origin: this.origin } = position);
    this.reset(Array(width).fill("?"));
    for (const { atoms, ...chain } of chains)
      this.apply({ type: "insert", ...chain, text: "?".repeat(atoms) });
    for (const op of [...tombstones, ...properties]) this.apply(op);
    const [visible, scalars] = [this.visible(), [...text]];
    assert.equal(visible.length, scalars.length);
    for (const [index, atom] of visible.entries()) atom.text = scalars[index] ?? "";
  }

  replay(entry: Revision | Flatten): void {
    if ("edits" in entry) {
      for (const op of entry.edits.flatMap((edit) => edit.ops)) this.apply(op);
      return;
    }
    const survivors = [...this.text];
    assert.deepEqual([entry.atoms, entry.tombstones], [survivors.length, this.atoms.size - survivors.length]);
    this.reset(survivors);
    this.epoch++;
    this.origin = entry.checksum;
  }

  private reset(flat: string[]): void {
    this.width = flat.length;
    this.atoms.clear();
    this.places.clear();
    for (const [name, text] of flat.entries()) this.atoms.set(nameKey(name), { name, text, deleted: false });
  }

  private atom(name: Name): Atom {
    return this.atoms.get(nameKey(name)) ?? assert.fail(`${nameKey(name)} is unknown`);
  }

  private apply(op: Op): void {
    if (op.type === "insert") {
      let { name, place, rank } = op;
      for (const text of op.text) {
        if (!this.atoms.has(nameKey(name))) {
          this.atoms.set(nameKey(name), { name, text, deleted: false });
          const major = [...(this.places.get(placeKey(place)) ?? []), { name, place, rank }];
          major.sort((a, b) => (orderKey(a) < orderKey(b) ? -1 : 1));
          this.places.set(placeKey(place), major);
        }
        [name, place, rank] = [{ ...name, counter: name.counter + 1 }, { side: "right", parent: name }, []];
      }
    } else if (op.type === "delete") {
      const { first, length } = op;
      for (let done = 0; done < length; done++) {
        const name = typeof first === "number" ? first + done : { ...first, counter: first.counter + done };
        this.atom(name).deleted = true;
      }
    } else {
      const held = this.properties.get(op.key);
      const wins = !held || (op.clock === held.clock ? op.site > held.site : op.clock > held.clock);
      if (wins) this.properties.set(op.key, op);
    }
  }

  private visible(): Atom[] {
    const below = (place: Place): Atom[] =>
      (this.places.get(placeKey(place)) ?? []).flatMap(({ name: parent }) => [
        ...below({ side: "left", parent }),
        this.atom(parent),
        ...below({ side: "right", parent }),
      ]);
    const atoms = below({ gap: 0 });
    for (let flat = 0; flat < this.width; flat++) atoms.push(this.atom(flat), ...below({ gap: flat + 1 }));
    return atoms.filter((atom) => !atom.deleted);
  }
}

/** Node 20 has a WebSocket only behind a flag, so a child process holds it and passes messages on. */
const RELAY = `
  const socket = new WebSocket(process.argv[1]);
  socket.binaryType = "arraybuffer";
  socket.onopen = () => process.on("message", (message) => socket.send(message));
  socket.onmessage = ({ data }) => process.send(data);
  socket.onclose = () => process.send('{"type": "refused", "code": "closed"}');
  process.on("disconnect", () => process.exit());
`;

export class PlainClient {
  /** Every binary frame so far, with parts joined. */
  readonly frames: Buffer[] = [];
  private readonly relay: ChildProcess;
  private readonly inbox: AsyncIterator<(string | ArrayBuffer)[]>;
  private readonly parts: Buffer[] = [];

  constructor(
    server: Server,
    private readonly doc: Doc,
    readonly document = new PlainDocument(),
  ) {
    const url = `${server.url.replace("http", "ws")}/api/docs/${doc.id}/socket`;
    this.relay = spawn(process.execPath, ["--experimental-websocket", "--no-warnings", "-e", RELAY, url], {
      stdio: ["ignore", "ignore", "inherit", "ipc"],
      serialization: "advanced",
    });
    this.inbox = on(this.relay, "message");
  }

  /** Returns once it has caught up. */
  async hello(author: number, position?: Position): Promise<this> {
    const hello = { type: "hello", protocol: 1, key: this.doc.edit_key, author, position };
    this.send(JSON.stringify(hello, (_, value) => (typeof value === "bigint" ? value.toString(16) : value)));
    while ((await this.receive()) !== "caught_up");
    return this;
  }

  send(frame: string | Buffer): void {
    this.relay.send(frame);
  }

  /** Waits for the next log frame, and returns its entries. */
  async entries(): Promise<(Revision | Flatten)[]> {
    for (;;) {
      const message = await this.receive();
      if (typeof message !== "string" && message[0] === KIND.log) return readLog(message).entries;
    }
  }

  async close(): Promise<void> {
    if (this.relay.kill()) await once(this.relay, "exit");
  }

  /** Acts on one message. Returns its type, or its bytes. */
  private async receive(): Promise<string | Buffer> {
    const [data] = (await this.inbox.next()).value;
    if (typeof data === "string") {
      const { type } = JSON.parse(data);
      assert.ok(type !== "refused" && type !== "diverged", data);
      return type;
    }
    let frame = Buffer.from(data);
    if (frame[0] === KIND.part || frame[0] === KIND.lastPart) {
      this.parts.push(frame.subarray(1));
      if (frame[0] === KIND.part) return this.receive();
      frame = Buffer.concat(this.parts.splice(0));
    }
    this.frames.push(frame);
    this.follow(frame);
    return frame;
  }

  private follow(frame: Buffer): void {
    const { document } = this;
    if (frame[0] === KIND.snapshot) {
      document.load(readSnapshot(frame));
    } else if (frame[0] === KIND.archive) {
      const { start, epochs } = readArchive(frame);
      assert.deepEqual([start.epoch, start.origin], [document.epoch, document.origin]);
      for (const entry of epochs.flatMap((epoch) => [...epoch.revisions, epoch.flatten]))
        document.replay(entry);
      document.version = epochs.reduce((version, epoch) => version + epoch.entries, start.version);
    } else {
      const { start, entries } = readLog(frame);
      assert.deepEqual([start.version, start.origin], [document.version, document.origin]);
      for (const entry of entries) document.replay(entry);
      document.version += entries.length;
    }
  }
}
