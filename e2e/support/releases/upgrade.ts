// Changes a server's version in place, and tells one version's page from another's.

import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { BINARY, type Server } from "../server.ts";
import type { Tab } from "../tab.ts";
import { eventually } from "../wait.ts";
import type { User } from "../world.ts";

/** Starts today's binary on a release's data. Gives the way back. */
export async function upgrade(server: Server): Promise<{ rollBack: () => Promise<void> }> {
  const released = server.binary;
  const copy = join(server.scratch, "before-upgrade");
  await server.stop("SIGTERM");
  cpSync(server.data, copy, { recursive: true });
  server.binary = BINARY;
  await server.start();
  return {
    // A release refuses a database that a later version has migrated, so the operator goes back to a copy.
    async rollBack() {
      await server.stop("SIGTERM");
      rmSync(server.data, { recursive: true });
      cpSync(copy, server.data, { recursive: true });
      server.binary = released;
      await server.start();
    },
  };
}

/** The script of the page that the server gives out now. Its name holds a hash of the whole client. */
export async function servedScript(server: Server): Promise<string> {
  const page = await (await fetch(server.url)).text();
  return page.match(/<script type="module" src="([^"]+)"/)?.[1] ?? assert.fail("the page has no script");
}

export function runningScript(tab: Tab): Promise<string | null> {
  return tab.page.locator("script[type=module]").getAttribute("src");
}

/**
 * Opens the server's own page, while sockets are kept shut so that no other version delivers anything.
 * On a slow machine the service worker may first answer with the page that it has stored.
 */
export async function visitServedPage(user: User, server: Server, path: string): Promise<Tab> {
  const script = await servedScript(server);
  user.network.rewrite = (bytes, toBrowser) => (toBrowser ? bytes : bytes.replace("/socket ", "/closed "));
  user.network.set("up");
  const tab = await user.visit(path);
  await eventually(async () => {
    if ((await runningScript(tab)) !== script) await tab.page.reload();
    assert.equal(await runningScript(tab), script);
  });
  user.network.rewrite = undefined;
  return tab;
}
