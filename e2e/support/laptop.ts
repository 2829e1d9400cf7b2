// A person's own machine, on which `nebulapad sync` runs.

import { execFile, spawn } from "node:child_process";
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import type { Network } from "./network.ts";
import { Program } from "./program.ts";
import { BINARY, type Doc } from "./server.ts";
import { becomes } from "./wait.ts";

export class Laptop {
  readonly home = mkdtempSync(join(tmpdir(), "nebulapad-laptop-"));
  readonly environment: Record<string, string> = { HOME: this.home, USER: "ada" };
  private readonly programs: Program[] = [];

  constructor(readonly network: Network) {}

  link(doc: Doc, kind: "d" | "f" = "d", key = doc.edit_key): string {
    return `${this.network.url}/${kind}/${doc.id}#${key}`;
  }

  path(file: string): string {
    return resolve(this.home, file);
  }

  read(file: string): string {
    return readFileSync(this.path(file), "utf8");
  }

  write(file: string, bytes: string | Buffer): void {
    mkdirSync(dirname(this.path(file)), { recursive: true });
    writeFileSync(this.path(file), bytes);
  }

  holds(file: string, text: string): Promise<void> {
    return becomes(() => this.read(file), text);
  }

  /** The files in a directory and below, but for hidden ones. */
  texts(directory: string): Record<string, string> {
    const texts: Record<string, string> = {};
    const collect = (below: string) => {
      for (const entry of readdirSync(this.path(join(directory, below)), { withFileTypes: true })) {
        const file = join(below, entry.name);
        if (entry.name.startsWith(".")) continue;
        if (entry.isDirectory()) collect(file);
        else texts[file] = this.read(join(directory, file));
      }
    };
    if (existsSync(this.path(directory))) collect("");
    return texts;
  }

  private get options() {
    const PATH = `${dirname(BINARY)}:${process.env.PATH}`;
    return { cwd: this.home, env: { ...process.env, PATH, ...this.environment } };
  }

  async shell(script: string): Promise<string> {
    return (await promisify(execFile)("sh", ["-ec", script], this.options)).stdout;
  }

  start(command: string, ...words: string[]): Program {
    const program = new Program(spawn(command, words, this.options));
    this.programs.push(program);
    return program;
  }

  sync(...words: string[]): Promise<Program> {
    return this.start(BINARY, "sync", ...words).says(/Saved\./);
  }

  once(words: string[], status = 0): Promise<string> {
    return this.start(BINARY, "sync", "--once", ...words).endsWith(status);
  }

  async close(): Promise<void> {
    for (const program of this.programs) await program.kill();
    this.network.close();
    // A sync that an editor has started ends by itself, at the latest when its directory is gone.
    rmSync(this.home, { recursive: true, force: true, maxRetries: 10 });
  }
}

/** Random numbers below a bound, which follow from the seed. */
export function seeded(seed: number): (bound: number) => number {
  let state = (seed * 1_000_003) % 2_147_483_647 || 1;
  return (bound) => {
    state = (state * 48_271) % 2_147_483_647;
    return Math.floor((state / 2_147_483_647) * bound);
  };
}
