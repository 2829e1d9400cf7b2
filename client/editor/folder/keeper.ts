// Keeps this browser's copies of a folder's documents in step with the server, while no page shows them.
//
// A courier visits one document at a time, and leaves when it is done. It delivers what waits there, and with
// "Keep offline" it also fetches what has changed.

import type { Opening } from "generated/nebulapad_client.js";
import { waitingFiles } from "../files/index.ts";
import { mentionedNames } from "../files/names.ts";
import { allows, type Pass } from "./bookmarks.ts";
import { type Copy, Courier, copies, versionAt } from "./copies.ts";
import type { Listing } from "./listing.ts";

const AT_ONCE = 4;
const LOOK_MS = 15;
/** A visit that is not done by then makes way for others, and is tried again later. */
const PATIENCE_MS = 120_000;
/** A document that somebody is typing in is fetched at most this often. */
const BETWEEN_ROUNDS_MS = 15_000;

export interface Duty {
  folder: string;
  /** Nothing while the server is out of reach. */
  pass(): Required<Pass> | undefined;
  /** What the server has, if all of it is to be kept. */
  kept(): Listing | undefined;
  /** Whether a courier must leave a document alone: it is open, or has yet to be created. */
  isBusy(doc: string): boolean;
  onChange(): void;
}

const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export class Keeper {
  /** The copies that were opened through this folder, as of the last round. */
  copies = new Map<string, Copy>();
  /** How many documents the round under way has yet to fetch. */
  lacking = 0;
  /** The documents whose edits the server has turned away. */
  readonly refused = new Set<string>();
  private isRunning = false;
  private isDue = false;
  private isClosed = false;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly duty: Duty) {}

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  runSoon(): void {
    this.timer ??= setTimeout(() => this.run(), BETWEEN_ROUNDS_MS);
  }

  async run(): Promise<void> {
    this.isDue = true;
    if (this.isRunning) return;
    this.isRunning = true;
    while (this.isDue && !this.isClosed) {
      clearTimeout(this.timer);
      this.timer = undefined;
      this.isDue = false;
      await this.round();
    }
    this.isRunning = false;
  }

  private async survey(): Promise<Map<string, Copy>> {
    const all = new Map((await copies()).map((copy) => [copy.id, copy]));
    this.copies = new Map([...all].filter(([, { folder }]) => folder === this.duty.folder));
    return all;
  }

  private async round(): Promise<void> {
    const [all, pass] = [await this.survey(), this.duty.pass()];
    const isWaiting = ({ id, waits, isUnregistered }: Copy): boolean =>
      (waits || isUnregistered) && !this.refused.has(id);
    const waiting = allows(pass?.level, "comment") ? [...this.copies.values()].filter(isWaiting) : [];
    const listed = this.duty.kept()?.documents() ?? [];
    const behind = listed.filter(({ id, version }) => pass && versionAt(all.get(id), pass.level) < version);
    const docs = [...new Set([...waiting, ...behind].map(({ id }) => id))].filter(
      (id) => !this.duty.isBusy(id),
    );
    this.lacking = listed.length > 0 ? docs.length : 0;
    this.duty.onChange();
    if (docs.length === 0) return;
    const work = async (): Promise<void> => {
      for (let doc = docs.shift(); doc && this.mayGoOn(); doc = docs.shift()) {
        await this.visit(doc, all.get(doc)?.waits === true);
        this.lacking = Math.max(0, this.lacking - 1);
        this.duty.onChange();
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));
    await this.survey();
    this.lacking = 0;
    if ([...this.copies.values()].some(isWaiting)) this.runSoon();
    this.duty.onChange();
  }

  private mayGoOn(): boolean {
    return !this.isClosed && this.duty.pass() !== undefined;
  }

  private async visit(id: string, hasWaited: boolean): Promise<void> {
    const pass = this.duty.pass();
    if (!pass) return;
    const opening: Opening = {
      id,
      folder: this.duty.folder,
      key: pass.key,
      role: pass.level,
      isAwaited: false,
      language: "",
    };
    const [courier, deadline] = [Courier.send(id, opening), Date.now() + PATIENCE_MS];
    const until = async (isDone: () => boolean | Promise<boolean>): Promise<boolean> => {
      while (this.mayGoOn() && !courier.isHalted() && Date.now() < deadline) {
        if (await isDone()) return true;
        await pause(LOOK_MS);
      }
      return false;
    };
    const isDone =
      (await until(() => courier.hasDeliveredEdits())) &&
      (!hasWaited || (await until(() => filesAreOut(id))));
    if (isDone && this.duty.kept()) {
      for (const name of mentionedNames(courier.text()))
        await courier
          .files()
          .get(name)
          .catch(() => undefined);
    }
    if (courier.isHalted()) this.refused.add(id);
    else if (!isDone) this.runSoon();
    courier.free();
  }
}

async function filesAreOut(id: string): Promise<boolean> {
  return !(await waitingFiles()).some(({ doc, refusal }) => doc === id && !refusal);
}
