// Two synced directories and a browser, under random edits, kills and outages.
// SYNC_SEEDS=3,4,5 picks the seeds. A seed fixes what is done, but not how the processes interleave.

import assert from "node:assert/strict";
import { renameSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Folder } from "./support/folder.ts";
import { type Laptop, seeded } from "./support/laptop.ts";
import { BINARY } from "./support/server.ts";
import { eventually, occurrences } from "./support/wait.ts";
import { RESTLESS, scenario } from "./support/world.ts";

const STEPS = 120;
const FIRST = "One line \nand another 😀 line \n";

for (const seed of (process.env.SYNC_SEEDS ?? "1,2").split(",").map(Number))
  scenario(`two directories and a browser keep every word once (seed ${seed})`, RESTLESS, async (world) => {
    const random = seeded(seed);
    const folder = await Folder.create(world.server, { "shared.md": FIRST, "sub/other.md": FIRST });
    const laptops = [await world.laptop(), await world.laptop()];
    const syncs = await Promise.all(
      laptops.map((laptop) => laptop.sync(laptop.link(folder.keys, "f"), "team")),
    );
    const user = await world.user();
    const tab = await folder.open(user, "shared.md");
    const words: string[] = [];
    const word = (who: string) => {
      words.push(`${who}${words.length}${["é", "😀", "x"][random(3)]} `);
      return words[words.length - 1];
    };
    const place = (text: string) => {
      const spaces = [...text.matchAll(/ /g)];
      return spaces[random(spaces.length)].index + 1;
    };
    const anyFile = (laptop: Laptop) => {
      const files = Object.entries(laptop.texts("team")).filter(([, text]) => text.includes(" "));
      return files.find(([file]) => file === "shared.md" && random(2) === 0) ?? files[random(files.length)];
    };

    for (let step = 0; step < STEPS; step++) {
      const [side, action] = [random(2), random(100)];
      const laptop = laptops[side];
      if (action < 30) {
        await tab.inEditor(`{
          const spaces = [...view.state.doc.toString().matchAll(/ /g)];
          const from = spaces[${random(1000)} % spaces.length].index + 1;
          view.dispatch({ changes: { from, insert: ${JSON.stringify(word("browser"))} }, userEvent: "input" });
        }`);
      } else if (action < 72) {
        // The sync may rename a file while it is being listed.
        const [file, text] = await eventually(() => anyFile(laptop));
        const at = place(text);
        const saved = text.slice(0, at) + word("ab"[side]) + text.slice(at);
        laptop.write(action % 2 ? `team/${file}` : "next", saved);
        if (action % 2 === 0) renameSync(laptop.path("next"), laptop.path(`team/${file}`));
      } else if (action < 77) {
        laptop.write(`team/${["", "sub/", "new/"][random(3)]}note ${step}.md`, word("new") + word("new"));
      } else if (action < 89) {
        await syncs[side].kill();
        assert.doesNotMatch(syncs[side].output, /nebulapad:|panicked|copy/);
        syncs[side] = laptop.start(BINARY, "sync", "team");
      } else if (action < 98) {
        [laptop, laptop, user][random(3)].network.set(random(2) ? "up" : "down");
      } else {
        await world.server.stop();
        await world.server.start();
      }
      await sleep(random(4) ? random(40) : random(300));
    }

    for (const { network } of [...laptops, user]) network.set("up");
    await eventually(async () => {
      const texts = await folder.texts();
      for (const laptop of laptops) assert.deepEqual(laptop.texts("team"), texts);
      assert.equal(await tab.text(), texts["shared.md"]);
      const all = Object.values(texts).join("\n");
      assert.deepEqual(
        words.filter((each) => occurrences(all, each) !== 1),
        [],
        all,
      );
    });
    for (const [side, sync] of syncs.entries()) {
      await sync.says(/Saved\.\n/);
      await sync.kill("SIGTERM");
      await sync.endsWith(0);
      await laptops[side].once(["team"]);
    }
  });
