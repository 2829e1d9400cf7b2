// What a browser stored with a release opens whole in every later one.

import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Folder } from "./support/folder.ts";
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
