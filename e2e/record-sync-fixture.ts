// Records what `nebulapad sync` stores, with work that waits: node --import tsx e2e/record-sync-fixture.ts DIR

import assert from "node:assert/strict";
import { cpSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Folder } from "./support/folder.ts";
import { Laptop } from "./support/laptop.ts";
import { Network } from "./support/network.ts";
import { Server } from "./support/server.ts";

const target = process.argv[2] ?? assert.fail("Name the fixture's folder.");
const server = await new Server().start();
const laptop = new Laptop(await new Network(server.port).start());
const wide = (text: string) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");

const first = {
  "plan.md": "# Plan\n\nWe start in March.\n",
  "old name.md": "Renamed.\n",
  "deleted.md": "Deleted.\n",
};
const [folder, doc] = [await Folder.create(server, first), await server.create("One\nTwo\n")];
laptop.write("team/wide.txt", wide("Grüße\n"));
await laptop.once([laptop.link(folder.keys, "f"), "team"]);
await laptop.once([laptop.link(doc), "single.md"]);
await server.put(await folder.doc("plan.md"), `${first["plan.md"]}\nA line that the old buffer lacks.\n`);
await folder.add("returns.md", "Back from another branch.\n");
await laptop.once(["team"]);
await laptop.shell("mv team/returns.md .");
await laptop.once(["team"]);

laptop.network.set("down");
laptop.write("team/wide.txt", wide("Grüße\nOffline 😀\n"));
laptop.write("team/sub/new.md", "Made offline.\n");
laptop.write("single.md", "One\nOffline\nTwo\n");
await laptop.shell("cd team; mv 'old name.md' 'new name.md'; rm deleted.md");
for (const path of ["team", "single.md"]) await laptop.once([path], 3);
await laptop.shell("mv returns.md team");
// This save has not been read yet, and comes from the text before the last.
laptop.write("team/plan.md", first["plan.md"].replace("March", "April"));
for (const edited of [doc, await folder.doc("wide.txt")]) {
  await server.put(edited, `Theirs\n${await server.text(edited)}`);
  await server.flatten(edited);
}
await server.stop("SIGTERM");

const expected = {
  folder: folder.keys,
  texts: {
    "new name.md": "Renamed.\n",
    "plan.md": "# Plan\n\nWe start in April.\n\nA line that the old buffer lacks.\n",
    "returns.md": "Back from another branch.\n",
    "sub/new.md": "Made offline.\n",
    "wide.txt": "Theirs\nGrüße\nOffline 😀\n",
  },
  wide: wide("Theirs\nGrüße\nOffline 😀\n").toString("hex"),
  doc,
  text: "Theirs\nOne\nOffline\nTwo\n",
};
cpSync(join(server.data, "nebulapad.sqlite"), join(target, "data/nebulapad.sqlite"));
// The state's own `.gitignore` would keep it out of the repository.
cpSync(laptop.home, join(target, "laptop"), {
  recursive: true,
  filter: (path) => basename(path) !== ".gitignore",
});
writeFileSync(join(target, "expected.json"), `${JSON.stringify(expected, null, 2)}\n`);
await laptop.close();
await server.close();
