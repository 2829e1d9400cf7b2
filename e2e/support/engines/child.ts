// A program that runs beside the tests.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";

export class Child {
  private readonly process: ChildProcessWithoutNullStreams;
  private readonly closed: Promise<unknown>;
  output = "";
  errors = "";

  constructor(program: string, flags: string[], env: Record<string, string>) {
    this.process = spawn(program, flags, { env });
    this.process.stdout.on("data", (chunk) => {
      this.output += chunk;
    });
    this.process.stderr.on("data", (chunk) => {
      this.errors += chunk;
    });
    this.process.on("error", (error) => {
      this.errors += error.message;
    });
    this.closed = new Promise((resolve) => this.process.on("close", resolve));
  }

  /** Its own children share its pipes, so this also waits for them. */
  async stop(): Promise<void> {
    this.process.kill();
    await this.closed;
  }
}
