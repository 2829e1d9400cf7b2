// What a browser stored with a release opens whole in every later one.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Folder } from "./support/folder.ts";
import { listed } from "./support/people.ts";
import { ROOT } from "./support/server.ts";
import { highlights, passagesOf, proposes, threadsOf } from "./support/threads.ts";
import { becomes } from "./support/wait.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

const formats = readdirSync(join(ROOT, "fixtures")).filter((name) =>
  existsSync(join(ROOT, "fixtures", name, "browser.json")),
);
assert.ok(formats.length > 0);

for (const format of formats) {
  scenario(`a browser's store in ${format} opens offline, and delivers its edits`, async (world) => {
    const sample = JSON.parse(readFileSync(join(ROOT, "fixtures", format, "browser.json"), "utf8"));
    await world.server.startFrom(join(ROOT, "fixtures", format, "data"));

    const user = await world.user(WITH_WORKER);
    const blank = await user.visit("/healthz");
    await blank.page.evaluate((settings) => void Object.assign(localStorage, settings), sample.settings);
    const stores = Object.fromEntries(Object.entries(sample.stores).map(([name, rows]) => [name, { rows }]));
    await blank.seed("nebulapad", { version: sample.version, stores });
    for (const name of ["files", "review", "folders"]) {
      if (sample[name]) await blank.seed(`nebulapad ${name}`, sample[name]);
    }

    user.network.rewrite = (bytes) =>
      bytes.replace(" /api/docs/", " /api/none/").replace(/\{"error"/, '{"proxy"');
    const tabs = [];
    for (const { keys, local, recovered, passages = {}, proposal = ["", ""] } of sample.documents) {
      const tab = await (await user.open(keys)).is("offline");
      await tab.shows(local);
      await highlights(tab, Object.values(passages).reverse().join("|"));
      await proposes(tab, proposal[0], proposal[1]);
      if (recovered)
        assert.equal((await tab.download("Review the copy", "Download the copy")).text, recovered);
      tabs.push(tab);
    }
    await becomes(() => tabs[0].page.getByLabel("Your name").inputValue(), sample.name);
    user.network.rewrite = undefined;
    for (const [index, { keys, merged, uploads = {}, passages = {} }] of sample.documents.entries()) {
      assert.equal(await world.agreed(keys, tabs[index]), merged);
      const [threads, found] = [await threadsOf(world.server, keys), await passagesOf(world.server, keys)];
      for (const [body, words] of Object.entries(passages)) {
        assert.deepEqual(
          found.filter((_, at) => threads[at].messages[0].body === body),
          [words],
        );
      }
      for (const [path, content] of Object.entries(uploads)) {
        const stored = await world.server.call("GET", `/${keys.id}/${path}`, keys.edit_key);
        assert.equal(await stored.text(), content);
      }
    }
    if (!sample.inFolder) return;
    const folder = new Folder(world.server, sample.inFolder.keys);
    await user.visit(`/f/${folder.keys.id}`);
    await becomes(() => folder.texts(), sample.inFolder.merged);
  });
}

for (const format of formats.filter((name) => existsSync(join(ROOT, "fixtures", name, "spaces.json")))) {
  scenario(`each person's space in ${format} delivers their edits, and only for them`, async (world) => {
    const { server } = world;
    const sample = JSON.parse(readFileSync(join(ROOT, "fixtures", format, "spaces.json"), "utf8"));
    // Nothing listens on that port. The people are signed in already.
    server.flags = ["--oidc-issuer=http://127.0.0.1:9", "--oidc-client-id=pad", `--public-url=${server.url}`];
    await server.startFrom(join(ROOT, "fixtures", format, "data"));
    execFileSync("sqlite3", [`${server.data}/nebulapad.sqlite`, "UPDATE sessions SET expires = 4000000000"]);

    const user = Object.assign(await world.user(), { site: server.url });
    const blank = await user.visit("/healthz");
    await blank.page.evaluate((settings) => void Object.assign(localStorage, settings), sample.settings);
    for (const name of Object.keys(sample.databases)) await blank.seed(name, sample.databases[name]);
    for (const { session, id, text } of sample.people) {
      await user.context.addCookies([{ name: "nebulapad-session", value: session, url: server.url }]);
      const home = await user.visit("/");
      await becomes(
        async () => (await home.page.request.get(`${server.url}/api/docs/${id}/text`)).text(),
        text,
      );
      await becomes(async () => (await listed(home)).filter((title) => title.startsWith("made by")), [text]);
      await home.page.close();
    }
  });
}
