// One scenario's server and people, in one engine. Any script error in a page fails the scenario.

import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Network } from "../network.ts";
import { type Doc, Server } from "../server.ts";
import { becomes } from "../wait.ts";
import type { Driver, Engine } from "./driver.ts";
import { Person } from "./person.ts";

/**
 * Browsers are slow to start, so scenarios take turns with them. Each person has a browser and a profile
 * to themselves, and a new network, whose new origin starts with empty storage.
 */
export class Browsers {
  readonly faults: string[] = [];
  private readonly launched: Promise<Driver>[] = [];
  private readonly homes: string[] = [];

  constructor(readonly engine: Engine) {}

  get(index: number): Promise<Driver> {
    this.launched[index] ??= this.launch();
    return this.launched[index];
  }

  private launch(): Promise<Driver> {
    const home = mkdtempSync(join(tmpdir(), "nebulapad-browser-"));
    this.homes.push(home);
    return this.engine.launch(home, (fault) => this.faults.push(fault));
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.launched.map(async (driver) => (await driver).close()));
    for (const home of this.homes) rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  }
}

export class Stage {
  private readonly people: Person[] = [];

  private constructor(
    readonly server: Server,
    private readonly browsers: Browsers,
  ) {}

  static async play(browsers: Browsers, name: string, run: (stage: Stage) => Promise<void>): Promise<void> {
    const stage = new Stage(await new Server().start(), browsers);
    try {
      await run(stage);
    } catch (error) {
      // What failed first must not be hidden by what then fails too.
      await stage.clear(name).catch(console.error);
      throw error;
    }
    await stage.clear(name);
  }

  async pair(): Promise<[Person, Person]> {
    const drivers = await Promise.all([this.browsers.get(0), this.browsers.get(1)]);
    const enter = async (driver: Driver) => {
      const person = new Person(driver, await new Network(this.server.port).start());
      this.people.push(person);
      return person;
    };
    return [await enter(drivers[0]), await enter(drivers[1])];
  }

  /** Waits until the API and everyone's editor have exactly `text`, and call it saved. */
  async agreeOn(doc: Doc, text: string): Promise<void> {
    await becomes(() => this.server.text(doc), text);
    for (const person of this.people) {
      await person.shows(text);
      await person.is("saved");
    }
  }

  private async clear(name: string): Promise<void> {
    try {
      await this.photograph(name);
      for (const { driver } of this.people) await driver.goTo("about:blank");
    } finally {
      for (const { network } of this.people) network.close();
      await this.server.close();
    }
    assert.deepEqual(this.browsers.faults.splice(0), []);
  }

  /** Saves what everyone sees, if SCREENSHOTS names a folder. */
  private async photograph(name: string): Promise<void> {
    const folder = process.env.SCREENSHOTS;
    if (!folder) return;
    mkdirSync(folder, { recursive: true });
    for (const [index, { driver }] of this.people.entries()) {
      const file = `${this.browsers.engine.name} ${name} ${index + 1}`.replace(/\W+/g, "-");
      writeFileSync(join(folder, `${file}.png`), await driver.screenshot());
    }
  }
}
