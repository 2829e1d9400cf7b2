// The example configuration behind a real nginx, and what a page load costs.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { configureNginx, startNginx } from "./support/nginx.ts";
import { freePort } from "./support/ports.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

scenario(
  "behind nginx, with TLS and under a sub-path, editing and offline reloads work",
  ["--base-path", "/pad", "--trusted-proxy", "127.0.0.1"],
  async (world) => {
    const port = await freePort();
    configureNginx(world.server, port);
    let stopNginx = await startNginx(world.server, port);
    try {
      const first = await world.browser(undefined, "--ignore-certificate-errors");
      const second = await world.user({ ...WITH_WORKER, ignoreHTTPSErrors: true });
      first.site = second.site = `https://127.0.0.1:${port}/pad`;
      const a = await (await first.visit("")).worksOffline();
      await a.press("New document");
      await a.is("saved");
      await a.type("Proxied.");
      const mangled = a.page.url().replace("#", "%23");
      const b = await second.visit(mangled);
      await b.shows("Proxied.");
      assert.equal(await a.page.evaluate('fetch("metrics").then((response) => response.status)'), 404);
      const upload =
        'fetch("api/docs", { method: "POST", body: "a".repeat(3e6) }).then((response) => response.status)';
      assert.equal(await a.page.evaluate(upload), 201);
      const search = 'fetch("api/folders/0/search?q=layoffs").then((response) => response.status)';
      await a.page.evaluate(search);

      // First nginx answers 502, and then nothing answers.
      await world.server.stop("SIGTERM");
      await a.page.reload();
      await a.is("offline");
      await a.type(" One.", -1);
      await (await second.visit(mangled)).page.close();
      assert.equal(await a.page.evaluate(search), 502);
      const log = readFileSync(join(world.server.scratch, "log"), "utf8");
      assert.match(log, /pad\/api\/docs/);
      assert.doesNotMatch(log, /layoffs/);
      assert.doesNotMatch(log, new RegExp(mangled.slice(-32)));
      await a.hasStored();
      await stopNginx();
      await a.page.reload();
      await a.is("offline");
      await a.type(" Two.", -1);
      await world.server.start();
      stopNginx = await startNginx(world.server, port);
      await b.shows("Proxied. One. Two.");
    } finally {
      await stopNginx();
    }
  },
);

scenario("the first load is at most 650 KB, and later ones come from the cache", async (world) => {
  const doc = await world.server.create("Small.");
  const user = await world.user(WITH_WORKER);
  // The parts that load on demand follow in the background, ten seconds later.
  await user.context.addInitScript("ServiceWorker.prototype.postMessage = () => {}");
  const tab = await (await user.join(doc)).worksOffline();
  const first = user.network.bytesToBrowser;
  assert.ok(first <= 650_000, `${first} bytes`);
  await tab.page.reload();
  await tab.is("saved");
  assert.ok(user.network.bytesToBrowser - first < 15_000);
});
