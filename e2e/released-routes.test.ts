// The same requests go to a release's server and to today's, which must say all that the release says.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { test } from "node:test";
import { type Answer, ask, assertCompatible, type Question } from "./support/releases/answer.ts";
import { RELEASES, type Release } from "./support/releases/list.ts";
import { MAX_BYTES, type OpenApi, probesOf, type Subject, TOKEN } from "./support/releases/probes.ts";
import { Server } from "./support/server.ts";

/** Asks both servers, compares their answers, and gives the release's. */
type Compare = (name: string, make: (server: Server) => Question | Promise<Question>) => Promise<Answer>;

function sideBySide(
  release: Release,
  name: string,
  flags: string[],
  run: (compare: Compare) => Promise<void>,
): void {
  test(`${release.name}: ${name}`, { skip: release.skip }, async () => {
    const servers = [new Server(flags), new Server(flags, release.binary)];
    try {
      for (const server of servers) await server.start();
      await run(async (name, make) => {
        const [today, released] = await Promise.all(
          servers.map(async (server) => ask(server.port, await make(server))),
        );
        assertCompatible(today, released, name);
        return released;
      });
    } finally {
      for (const server of servers) await server.close();
    }
  });
}

async function newSubject(server: Server): Promise<Subject> {
  const doc = await (await server.call("POST", "", TOKEN, "One. Gone.")).json();
  // Without a flatten between them, the clock would decide whether two edits are one revision.
  await server.flatten(doc);
  const written = await server.call("PUT", `/${doc.id}/text`, doc.edit_key, "Added. One.");
  await written.text();
  const { revisions } = await (await server.call("GET", `/${doc.id}/history`, doc.edit_key)).json();
  return { doc, etag: written.headers.get("etag") ?? "", revision: revisions.at(-1).id };
}

async function compareApi(release: Release, compare: Compare): Promise<void> {
  const api: OpenApi = JSON.parse(readFileSync(join(release.source, "docs/openapi.json"), "utf8"));
  for (const [path, item] of Object.entries(api.paths)) {
    for (const method of Object.keys(item).filter((key) => key !== "parameters")) {
      const statuses = new Set<string>();
      for (const { name, question } of probesOf(api, method, path)) {
        const { status } = await compare(name, async (server) => question(await newSubject(server)));
        statuses.add(String(status));
      }
      // Two servers that refuse a faulty request alike would prove nothing.
      for (const status of Object.keys(item[method].responses).filter((status) => status !== "default")) {
        assert.ok(statuses.has(status), `no request to ${method} ${path} got its ${status}`);
      }
    }
  }
}

/** The files that a page links to. */
function linksOf(page: string): string[] {
  return [...page.matchAll(/<(?:link|script)[^>]* (?:href|src)="([^"]+)"/g)].map(([, link]) => link);
}

async function comparePages(base: string, compare: Compare): Promise<void> {
  const get = (path: string) => compare(`GET ${path}`, () => ({ method: "GET", path }));
  const home = await get(`${base}/`);
  const others = [`/d/${"0".repeat(32)}`, "/service-worker.js", "/healthz", "/metrics", "/api/openapi.json"];
  for (const path of others) assert.equal((await get(base + path)).status, 200);
  for (const path of ["/", base || "/", "/healthz", `${base}/nowhere`, `${base}/assets/none.js`])
    await get(path);
  await compare("a wrong method", () => ({ method: "PATCH", path: `${base}/healthz` }));

  assert.ok(linksOf(home.body).length > 0);
  for (const link of linksOf(home.body)) {
    for (const coding of ["identity", "gzip", "br"]) {
      const { status } = await compare(`GET ${link} in ${coding}`, async (server) => {
        // An asset's name holds a hash, so each server is asked for one of its own of that type.
        const own = linksOf(await (await fetch(`${server.url}/`)).text());
        const asset = own.find((other) => other.startsWith("assets/") && extname(other) === extname(link));
        const path = `${base}/${link.startsWith("assets/") ? asset : link}`;
        return { method: "GET", path, headers: { "accept-encoding": coding } };
      });
      assert.equal(status, 200);
    }
  }
}

async function compareLimit(compare: Compare): Promise<void> {
  const create = () => compare("POST /api/docs", () => ({ method: "POST", path: "/api/docs" }));
  assert.equal((await create()).status, 201);
  assert.equal((await create()).status, 429);
}

for (const release of RELEASES) {
  const guarded = ["--create-token", TOKEN, "--max-document-size", String(MAX_BYTES)];
  sideBySide(release, "every route of its OpenAPI file answers alike", guarded, (compare) =>
    compareApi(release, compare),
  );
  sideBySide(release, "its pages and files answer alike", [], (compare) => comparePages("", compare));
  sideBySide(release, "they do under a base path too", ["--base-path", "/pad"], (compare) =>
    comparePages("/pad", compare),
  );
  sideBySide(release, "a limit is told alike", ["--max-creation-rate", "1"], compareLimit);
}
