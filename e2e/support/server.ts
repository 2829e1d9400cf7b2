// The real binary, on a free loopback port with a throwaway data folder.

import assert from "node:assert/strict";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { freePort } from "./ports.ts";

export const ROOT = resolve(import.meta.dirname, "../..");
export const BINARY = process.env.NEBULAPAD_BINARY ?? join(ROOT, "target/release/nebulapad");

export interface Doc {
  id: string;
  owner_key: string;
  edit_key: string;
  comment_key: string;
  view_key: string;
}

export class Server {
  readonly scratch = mkdtempSync(join(tmpdir(), "nebulapad-"));
  readonly data = join(this.scratch, "data");
  port = 0;
  /** Without a final slash. */
  url = "";
  environment: Record<string, string> = {};
  private process?: ChildProcess;

  constructor(public flags: string[] = []) {}

  get pid(): number {
    return this.process?.pid ?? assert.fail("the server is not running");
  }

  async start(): Promise<this> {
    this.port ||= await freePort();
    const flags = ["serve", "--listen", `127.0.0.1:${this.port}`, "--data", this.data, ...this.flags];
    const env = { ...process.env, ...this.environment };
    const child = spawn(BINARY, flags, { env, stdio: ["ignore", "pipe", "pipe"] });
    this.process = child;
    let log = "";
    child.stderr.on("data", (chunk) => {
      log += chunk;
    });
    for await (const line of createInterface(child.stdout)) {
      this.url = line.slice(line.indexOf("http://"), -1);
      return this;
    }
    throw new Error(`the server did not start: ${log}`);
  }

  async stop(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    const child = this.process;
    this.process = undefined;
    if (child?.exitCode === null && child.kill(signal)) await once(child, "exit");
  }

  /** Starts again with a copy of `folder` as its data, or with none. */
  async startFrom(folder?: string): Promise<void> {
    await this.stop();
    rmSync(this.data, { recursive: true });
    if (folder) cpSync(folder, this.data, { recursive: true });
    await this.start();
  }

  async close(): Promise<void> {
    await this.stop();
    rmSync(this.scratch, { recursive: true, force: true });
  }

  async call(method: string, path: string, key = "", body?: BodyInit): Promise<Response> {
    const headers = { authorization: `Bearer ${key}` };
    const response = await fetch(`${this.url}/api/docs${path}`, { method, headers, body });
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response;
  }

  async create(text: BodyInit = ""): Promise<Doc> {
    return (await this.call("POST", "", "", text)).json();
  }

  async text(doc: Doc): Promise<string> {
    return (await this.call("GET", `/${doc.id}/text`, doc.owner_key)).text();
  }

  async put(doc: Doc, text: string): Promise<void> {
    await (await this.call("PUT", `/${doc.id}/text`, doc.owner_key, text)).text();
  }

  /** Gives the attachment's path. */
  async attach(doc: Doc, name: string, bytes: Buffer): Promise<string> {
    const path = `/${doc.id}/attachments?name=${name}`;
    return (await (await this.call("POST", path, doc.edit_key, new Uint8Array(bytes))).json()).path;
  }

  async replaceKeys(doc: Doc, ...replace: string[]): Promise<Doc> {
    return (await this.call("POST", `/${doc.id}/keys`, doc.owner_key, JSON.stringify({ replace }))).json();
  }

  async status(
    doc: Doc,
  ): Promise<{ epoch: number; version: number; tombstones: number; title: string; keeps_breaks: boolean }> {
    return (await this.call("GET", `/${doc.id}`, doc.owner_key)).json();
  }

  async flatten(doc: Doc, times = 1): Promise<void> {
    for (let done = 0; done < times; done++) {
      await (await this.call("POST", `/${doc.id}/flatten`, doc.owner_key)).text();
    }
  }
}
