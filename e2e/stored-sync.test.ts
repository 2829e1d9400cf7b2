// What `nebulapad sync` has stored in each of its formats carries on, with all that waited in it.

import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Folder } from "./support/folder.ts";
import { ROOT } from "./support/server.ts";
import { scenario } from "./support/world.ts";

const formats = readdirSync(join(ROOT, "fixtures")).filter((name) => name.startsWith("sync-"));
assert.notEqual(formats.length, 0);

for (const format of formats)
  scenario(`the state of ${format} delivers what waited in it`, async (world) => {
    const [fixture, laptop] = [join(ROOT, "fixtures", format), await world.laptop()];
    const expected = JSON.parse(readFileSync(join(fixture, "expected.json"), "utf8"));
    await world.server.startFrom(join(fixture, "data"));
    cpSync(join(fixture, "laptop"), laptop.home, { recursive: true });

    await laptop.once([laptop.link(expected.folder, "f"), "team"]);
    await laptop.once([laptop.link(expected.doc), "single.md"]);
    const folder = new Folder(world.server, expected.folder);
    assert.deepEqual(await folder.texts(), expected.texts);
    assert.deepEqual(
      (await folder.call("GET", "/trash")).map(({ path }) => path),
      ["deleted.md"],
    );
    const wide = Buffer.from(expected.wide, "hex").toString();
    assert.deepEqual(laptop.texts("team"), { ...expected.texts, "wide.txt": wide });
    assert.equal(laptop.read("single.md"), expected.text);
    assert.equal(await world.server.text(expected.doc), expected.text);
  });
