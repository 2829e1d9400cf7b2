// An editor's end of the plugins' protocol, with buffers of Unicode scalars.

import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import type { Laptop } from "./laptop.ts";
import type { Program } from "./program.ts";
import { BINARY } from "./server.ts";
import { becomes } from "./wait.ts";

export class EditorBuffer {
  atoms: string[];
  /** How many edits each side has made. */
  own = 0;
  taken = 0;
  dropped = 0;
  readonly carets = new Map<string, { name: string; selected: string; head: number }>();

  constructor(
    private readonly plugin: Plugin,
    readonly uri: string,
    content: string,
  ) {
    this.atoms = [...content];
  }

  get text(): string {
    return this.atoms.join("");
  }

  shows(text: string): Promise<void> {
    return becomes(() => this.text, text);
  }

  private position(offset: number) {
    const before = this.atoms.slice(0, offset);
    return {
      line: before.filter((atom) => atom === "\n").length,
      character: offset - before.lastIndexOf("\n") - 1,
    };
  }

  private offset({ line, character }): number {
    const lines = this.text.split("\n").map((text) => [...text].length);
    assert.ok(character <= lines[line], `${line}:${character} is not in ${JSON.stringify(this.text)}`);
    return lines.slice(0, line).reduce((sum, length) => sum + length + 1, character);
  }

  /** Each change is `[from, to, text]`, in order, against the text as it is. */
  edit(...changes: [number, number, string][]) {
    const delta = changes.map(([from, to, replacement]) => ({
      range: { start: this.position(from), end: this.position(to) },
      replacement,
    }));
    for (const [from, to, text] of changes.reverse()) this.atoms.splice(from, to - from, ...text);
    this.own++;
    return this.plugin.request("edit", { uri: this.uri, revision: this.taken, delta });
  }

  async type(keys: string, at = this.atoms.length): Promise<void> {
    const answers = [...keys].map((key, index) => this.edit([at + index, at + index, key]));
    for (const { error } of await Promise.all(answers)) assert.equal(error, undefined);
  }

  select(anchor: number, head: number): void {
    const ranges = [{ start: this.position(anchor), end: this.position(head) }];
    this.plugin.send({ method: "cursor", params: { uri: this.uri, ranges } });
  }

  close(): void {
    this.plugin.send({ method: "close", params: { uri: this.uri } });
  }

  hear(method: string, { revision, delta, userid, name, ranges }): void {
    if (method === "cursor") {
      this.carets.delete(userid);
      // A caret can come while this buffer is ahead of the daemon.
      for (const { start, end } of this.plugin.followsCarets ? ranges : []) {
        const [anchor, head] = [this.offset(start), this.offset(end)];
        this.carets.set(userid, { name, head, selected: this.atoms.slice(anchor, head).join("") });
      }
    } else if (revision !== this.own) {
      this.dropped++;
    } else {
      const changes = delta.map(({ range, replacement }) => [
        this.offset(range.start),
        this.offset(range.end),
        replacement,
      ]);
      for (const [from, to, text] of changes.reverse()) this.atoms.splice(from, to - from, ...text);
      this.taken++;
    }
  }
}

export class Plugin {
  readonly program: Program;
  followsCarets = false;
  /** While it is set, messages gather here, as they do for a busy editor. */
  held?: unknown[];
  private readonly buffers = new Map<string, EditorBuffer>();
  private readonly waiting = new Map<number | null, (answer) => void>();
  private lastId = 0;

  constructor(private readonly laptop: Laptop) {
    this.program = laptop.start(BINARY, "editor");
    this.program.child.stdin?.on("error", () => undefined);
    let unread = Buffer.alloc(0);
    this.program.child.stdout?.on("data", (chunk) => {
      unread = Buffer.concat([unread, chunk]);
      for (;;) {
        const [header, length] =
          /^Content-Length: (\d+)\r\n\r\n/.exec(unread.toString("latin1", 0, 40)) ?? [];
        if (!header || unread.length < header.length + Number(length)) return;
        this.hear(JSON.parse(unread.toString("utf8", header.length, header.length + Number(length))));
        unread = unread.subarray(header.length + Number(length));
      }
    });
  }

  private hear(message): void {
    assert.equal(message.jsonrpc, "2.0");
    if (this.held) this.held.push(message);
    else if (message.method) this.buffers.get(message.params.uri)?.hear(message.method, message.params);
    else this.waiting.get(message.id)?.(message);
  }

  catchUp(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const message of held) this.hear(message);
  }

  /** Gives the answer that has this id. */
  sendRaw(body: string, id: number | null = null) {
    this.program.child.stdin?.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
    return new Promise<{ result?: unknown; error?: { code: number; message: string } }>((resolve) =>
      this.waiting.set(id, resolve),
    );
  }

  send(message: object): void {
    void this.sendRaw(JSON.stringify({ jsonrpc: "2.0", ...message }), -1);
  }

  request(method: string, params: unknown) {
    const id = ++this.lastId;
    return this.sendRaw(JSON.stringify({ jsonrpc: "2.0", id, method, params }), id);
  }

  async open(file: string, content = this.laptop.read(file)): Promise<EditorBuffer> {
    const uri = pathToFileURL(this.laptop.path(file)).href;
    const buffer = new EditorBuffer(this, uri, content);
    this.buffers.set(uri, buffer);
    const { result, error } = await this.request("open", { uri, content });
    if (error) throw new Error(error.message);
    assert.notEqual(result ?? null, null);
    return buffer;
  }
}
