// A program that runs beside the tests.

import assert from "node:assert/strict";
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { eventually } from "./wait.ts";

export class Program {
  /** All that it has printed. */
  output = "";
  readonly ended: Promise<number | null>;

  constructor(readonly child: ChildProcess) {
    for (const stream of [child.stdout, child.stderr])
      stream?.on("data", (chunk) => {
        this.output += chunk;
      });
    this.ended = once(child, "close").then(([status]) => status);
  }

  async says(words: RegExp): Promise<this> {
    await eventually(() => assert.match(this.output, words));
    return this;
  }

  async endsWith(status: number): Promise<string> {
    assert.equal(await this.ended, status, this.output);
    return this.output;
  }

  /** Its own children share its pipes, so this also waits for them. */
  async kill(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    this.child.kill(signal);
    await this.ended;
  }
}
