// One test's server and users. Any script error or policy violation in a page fails the test.

import assert from "node:assert/strict";
import { join } from "node:path";
import { after, type TestContext, test } from "node:test";
import { type Browser, type BrowserContext, type BrowserContextOptions, chromium } from "playwright-core";
import { launchOptions } from "./chromium.ts";
import { Laptop } from "./laptop.ts";
import { Network } from "./network.ts";
import { type Doc, Server } from "./server.ts";
import { Tab } from "./tab.ts";
import { eventually, withoutAnimation } from "./wait.ts";

/** Fewer processes pass fewer messages, which saves processor time. */
const FEW_PROCESSES = ["--in-process-gpu", "--enable-features=NetworkServiceInProcess2"];

/** Browsers are used again, but by one test at a time, since all profiles of one share the clipboard. */
const idleBrowsers: Browser[] = [];
after(() => Promise.all(idleBrowsers.map((browser) => browser.close())));

/** One that has crashed is left out. */
function takeIdleBrowser(): Browser | undefined {
  const browser = idleBrowsers.pop();
  return browser?.isConnected() ? browser : undefined;
}

/** Installing the service worker costs each profile up to seconds, so only those who need it have one. */
export const WITH_WORKER = { serviceWorkers: "allow" } as const;

/** Each key restarts the caret's blinking, which costs a sixth of the time of typing. */
const STEADY_CARET = withoutAnimation(".cm-cursorLayer");

export class User {
  /** Where this user finds the editor, without a final slash. */
  site: string;

  constructor(
    public context: BrowserContext,
    readonly network: Network,
    private readonly faults: string[],
  ) {
    this.site = network.url;
  }

  /** Takes a path on the site, or the whole address that any user has for a page. */
  async visit(address: string): Promise<Tab> {
    const page = await this.context.newPage();
    page.on("pageerror", (error) => this.faults.push(error.stack ?? error.message));
    page.on("console", (message) => {
      if (/Content Security Policy|panicked|CodeMirror plugin crashed/.test(message.text()))
        this.faults.push(message.text());
    });
    // Playwright catches pickers only a while after the first listener, and a key can overtake that.
    page.on("filechooser", () => undefined);
    const whole = address.startsWith("http") ? address : this.site + address;
    await page.goto(whole.replace(new URL(whole).origin, new URL(this.site).origin));
    return new Tab(page);
  }

  async open(doc: Doc, key = doc.edit_key): Promise<Tab> {
    const tab = await this.visit(`/d/${doc.id}#${key}`);
    await tab.page.locator(".cm-content").waitFor();
    return tab;
  }

  async join(doc: Doc, key = doc.edit_key): Promise<Tab> {
    return (await this.open(doc, key)).is("saved");
  }

  /** Holds a transaction in another tab, until the function that it gives is called. */
  async holdStore(name = "nebulapad"): Promise<() => Promise<unknown>> {
    const { page } = await this.visit("/healthz");
    await page.evaluate(`new Promise((resolve) => {
      indexedDB.open("${name}").onsuccess = ({ target: { result: database } }) => {
        const names = database.objectStoreNames;
        const store = database.transaction(names, "readwrite").objectStore(names[0]);
        const spin = () => { store.count().onsuccess = () => { resolve(); window.released || spin(); }; };
        spin();
      };
    })`);
    return () => page.evaluate("released = true");
  }
}

export class World {
  readonly faults: string[] = [];
  readonly users: User[] = [];
  readonly laptops: Laptop[] = [];
  private shared?: Browser | Promise<Browser>;

  constructor(readonly server: Server) {}

  /** A browser profile of its own, behind a network of its own. */
  async user(options: BrowserContextOptions = {}): Promise<User> {
    this.shared ??= takeIdleBrowser() ?? chromium.launch(launchOptions(...FEW_PROCESSES));
    return this.add(await (await this.shared).newContext({ serviceWorkers: "block", ...options }));
  }

  /** A whole browser with a profile on disk, which `user` can close and open again. */
  async browser(user?: User, ...flags: string[]): Promise<User> {
    const context = await chromium.launchPersistentContext(
      join(this.server.scratch, "profile"),
      launchOptions(...flags),
    );
    return user ? Object.assign(user, { context }) : this.add(context);
  }

  private async add(context: BrowserContext): Promise<User> {
    await context.addInitScript(STEADY_CARET);
    const user = new User(context, await new Network(this.server.port).start(), this.faults);
    this.users.push(user);
    return user;
  }

  /** A machine with a directory and a network of its own. */
  async laptop(): Promise<Laptop> {
    const laptop = new Laptop(await new Network(this.server.port).start());
    this.laptops.push(laptop);
    return laptop;
  }

  /** A new user's tab. */
  async visit(address: string): Promise<Tab> {
    return (await this.user()).visit(address);
  }

  async join(doc: Doc, key?: string): Promise<Tab> {
    return (await this.user()).join(doc, key);
  }

  /** One user who has a new document open. */
  async solo(text = "", options: BrowserContextOptions = {}) {
    const doc = await this.server.create(text);
    const user = await this.user(options);
    return { doc, user, tab: await user.join(doc) };
  }

  /** Two users who have a new document open. */
  async pair(text = "", optionsOfFirst: BrowserContextOptions = {}) {
    const doc = await this.server.create(text);
    const [first, second] = [await this.user(optionsOfFirst), await this.user()];
    return { doc, first, second, a: await first.join(doc), b: await second.join(doc) };
  }

  /** Waits until all tabs are saved and hold what the API returns, and gives that text. */
  agreed(doc: Doc, ...tabs: Tab[]): Promise<string> {
    return eventually(async () => {
      for (const tab of tabs) assert.equal(await tab.sync(), "saved");
      const text = await this.server.text(doc);
      for (const tab of tabs) assert.equal(await tab.text(), text);
      return text;
    });
  }

  async close(): Promise<void> {
    for (const laptop of this.laptops) await laptop.close();
    for (const user of this.users) {
      await user.context.close();
      user.network.close();
    }
    await this.server.close();
    if (this.shared) idleBrowsers.push(await this.shared);
  }
}

type Run = (world: World, context: TestContext) => Promise<void>;

/** The server's flags may come before the test's function. */
export function scenario(name: string, ...rest: [Run] | [string[], Run]): void {
  const [flags, run] = rest.length === 2 ? rest : [[], ...rest];
  test(name, { timeout: 240_000 }, async (context) => {
    const world = new World(await new Server(flags).start());
    // Unlike a `finally`, this also runs when the test is stuck and has timed out.
    const finish = async () => {
      await world.close();
      // A test that has failed already would not show the assertion's message.
      for (const fault of world.faults) context.diagnostic(fault);
      assert.deepEqual(world.faults, []);
    };
    context.after(finish, { timeout: 60_000 });
    await run(world, context);
  });
}

/** Flags that make the server flatten whenever it can. */
export const RESTLESS = ["--flatten-interval", "50ms", "--flatten-runs", "1"];
