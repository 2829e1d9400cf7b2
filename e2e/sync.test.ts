// `nebulapad sync` beside a browser, with the tools that people really use.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { Folder } from "./support/folder.ts";
import { configureNginx, startNginx } from "./support/nginx.ts";
import { freePort } from "./support/ports.ts";
import { BINARY } from "./support/server.ts";
import type { Tab } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { RESTLESS, scenario, type World } from "./support/world.ts";

const NOTES = "# Notes\n\nThe first point.\n\nThe second point.\n\nIn the browser:";

async function synced(world: World) {
  const [doc, laptop] = [await world.server.create(NOTES), await world.laptop()];
  const [sync, tab] = await Promise.all([laptop.sync(laptop.link(doc), "notes.md"), world.join(doc)]);
  const agreeOn = async (expected: string) => {
    await tab.shows(expected);
    await laptop.holds("notes.md", expected);
    assert.equal(await world.agreed(doc, tab), expected);
  };
  return { laptop, sync, tab, agreeOn };
}

/** Types numbered words at the end for as long as `work` takes, and gives them. */
async function typingDuring(tab: Tab, work: () => Promise<unknown>): Promise<string> {
  let [typed, isDone] = ["", false];
  await tab.select(-1);
  const typing = (async () => {
    for (let count = 0; !isDone; count++) {
      await tab.page.keyboard.type(` w${count}`, { delay: 15 });
      typed += ` w${count}`;
    }
  })();
  await work().finally(() => {
    isDone = true;
  });
  await typing;
  return typed;
}

scenario("saves by vim, sed, git and others merge with a browser's typing", RESTLESS, async (world) => {
  const { laptop, tab, agreeOn, sync } = await synced(world);
  const git = "git -c user.name=Ada -c user.email=ada@example.org";
  await laptop.shell(`git init -q -b main; git add -A; ${git} commit -qm one; git branch other
      git worktree add -q copy other; echo Branched. | cat - notes.md > copy/notes.md; cd copy; ${git} commit -qam two`);
  const vim = (options: string, command: string) =>
    `vim -Nu NONE -es -c 'set nofixeol ${options}' -c '${command}' -c 'wq!' notes.md`;
  const saves = [
    ["git checkout other -- notes.md", "# Notes", "Branched.\n# Notes"],
    ["git checkout -f main", "Branched.\n", ""],
    [vim("backupcopy=no", "%s/first/vim/"), "first", "vim"],
    [vim("backupcopy=yes", "%s/second/in place/"), "second", "in place"],
    ["sed -i.swp s/Notes/Sed/ notes.md", "Notes", "Sed"],
    ["sed s/Sed/Renamed/ notes.md > next; mv next notes.md", "Sed", "Renamed"],
    [
      "sed s/Renamed/Created/ notes.md > next; rm notes.md; sleep 0.3; cp next notes.md",
      "Renamed",
      "Created",
    ],
    // The browser's edits arrive between this one's reading and its writing.
    ["sed s/Created/Slow/ notes.md > next; sleep 0.7; cat next > notes.md", "Created", "Slow"],
  ];
  let expected = NOTES;
  const typed = await typingDuring(tab, async () => {
    for (const [script, old, replacement] of saves) {
      const before = laptop.read("notes.md");
      await eventually(() => assert.ok(laptop.read("notes.md").length > before.length));
      await laptop.shell(script);
      expected = expected.replace(old, replacement);
      await eventually(async () =>
        assert.equal((await tab.text()).slice(0, expected.length), expected, script),
      );
    }
  });
  await agreeOn(expected + typed);
  assert.doesNotMatch(sync.output, /Offline|copy/);
});

scenario("vim saves a buffer from ten remote edits ago, twice, and undoes none of them", async (world) => {
  const { laptop, tab, agreeOn, sync } = await synced(world);
  // Under another name, the buffer is written over the changed file without a question.
  const commands = ["-c", "set nofixeol", "-c", "saveas loaded"];
  const vim = laptop.start("vim", "-Nu", "NONE", "-es", ...commands, "notes.md");
  await laptop.holds("loaded", NOTES);
  let expected = NOTES;
  for (let count = 1; count <= 9; count++) {
    await tab.type(` edit ${count}.`, -1);
    expected += ` edit ${count}.`;
    await laptop.holds("notes.md", expected);
  }
  await tab.select(2, 7);
  await tab.type("Minutes");
  expected = expected.replace("Notes", "Minutes");
  await laptop.holds("notes.md", expected);

  vim.child.stdin?.write("%s/first/foremost/\nw! notes.md\n");
  expected = expected.replace("first", "foremost");
  await agreeOn(expected);
  // What it remembers of the file outlasts the sync.
  await sync.kill();
  vim.child.stdin?.end("g/second/d\nw! notes.md\nq!\n");
  await vim.ended;
  await laptop.once(["notes.md"]);
  await agreeOn(expected.replace("The second point.\n", ""));
});

scenario("a change is found whatever the file's times say, and without any event", async (world) => {
  const { laptop, tab, agreeOn, sync } = await synced(world);
  const quietly = (old: string, replacement: string, file: string) =>
    laptop.shell(
      `cp -p ${file} before; sed s/${old}/${replacement}/ before > ${file}; touch -r before ${file}`,
    );
  await quietly("first", "FIRST", "notes.md");
  await agreeOn(NOTES.replace("first", "FIRST"));
  // As on a network mount, the watched directory hears nothing of a write through another name.
  await laptop.shell("mkdir elsewhere; ln notes.md elsewhere/link");
  await quietly("FIRST", "polls", "elsewhere/link");
  await agreeOn(NOTES.replace("first", "polls"));

  await sync.kill();
  await quietly("polls", "first", "notes.md");
  await laptop.once(["notes.md"]);
  await agreeOn(NOTES);
  await tab.type(" newer", -1);
  await tab.is("saved");
  await laptop.shell("touch -t 209901010000 notes.md");
  await laptop.once(["notes.md"]);
  await agreeOn(`${NOTES} newer`);
});

const MOUNTING = ["-rm", "sh", "-ec"];
const cannotMount = spawnSync("unshare", [...MOUNTING, "mount -t tmpfs none /tmp"]).status !== 0;

scenario("on a full disk the file stays whole, and all is merged later", async (world, context) => {
  if (cannotMount) return context.skip("this system gives no mount namespace");
  const [doc, laptop] = [await world.server.create(NOTES), await world.laptop()];
  // The small disk exists only for this process, and for those that join it.
  const mount = "mkdir disk; mount -t tmpfs -o size=2m none disk; echo made; exec cat";
  const holder = await laptop.start("unshare", ...MOUNTING, mount).says(/made/);
  const disk = `/proc/${holder.child.pid}/root${laptop.path("disk")}`;
  const joining = ["-t", `${holder.child.pid}`, "-U", "-m", "--preserve-credentials"];
  const start = (...words: string[]) =>
    laptop.start("nsenter", ...joining, BINARY, "sync", ...words, laptop.path("disk/notes.md"));
  const fill = () => laptop.shell(`cat /dev/zero > ${disk}/filler 2>/dev/null || true`);
  let sync = await start(laptop.link(doc)).says(/Saved/);
  const tab = await world.join(doc);

  let expected = NOTES;
  for (const round of ["running", "killed"]) {
    await fill();
    await tab.type(` ${round}`, -1);
    await sync.says(/full|No space/);
    assert.equal(laptop.read(`${disk}/notes.md`), expected);
    // This much fits into the block that the file has.
    await laptop.shell(`printf '%s' '${round}: ${expected}' 1<> ${disk}/notes.md`);
    if (round === "killed") {
      await sync.kill();
      assert.notEqual(await start("--once").ended, 0);
      assert.equal(laptop.read(`${disk}/notes.md`), `${round}: ${expected}`);
    }
    await laptop.shell(`rm ${disk}/filler`);
    if (round === "killed") sync = start();
    expected = `${round}: ${expected} ${round}`;
    await tab.shows(expected);
    await laptop.holds(`${disk}/notes.md`, expected);
    await sync.says(/Saved\.\n$/);
    sync.output = "";
  }
});

scenario("a replaced key stops the sync, and the new link delivers what waited", async (world) => {
  const doc = await world.server.create(NOTES);
  const laptop = await world.laptop();
  const sync = await laptop.sync(laptop.link(doc), "notes.md");
  laptop.network.set("down");
  await sync.says(/Offline/);
  laptop.write("notes.md", NOTES.replace("first", "offline"));
  const owner = await world.join(doc, doc.owner_key);
  await owner.type(" theirs", -1);
  await owner.press("Share", "Replace edit link", "Replace link");
  const link = owner.page.getByRole("textbox", { name: "Edit link" });
  await eventually(async () => assert.doesNotMatch(await link.inputValue(), new RegExp(doc.edit_key)));
  laptop.network.set("up");
  assert.match(await sync.endsWith(1), /may have been replaced/);
  await laptop.once([await link.inputValue(), "notes.md"]);
  const expected = `${NOTES.replace("first", "offline")} theirs`;
  await owner.shows(expected);
  assert.equal(laptop.read("notes.md"), expected);
});

scenario("a hotel's login page in place of the server only means offline", async (world) => {
  const [doc, laptop] = [await world.server.create("text"), await world.laptop()];
  const sync = await laptop.sync(laptop.link(doc), "a.md");
  await world.server.stop();
  let requests = 0;
  const portal = createServer((_, answer) => answer.writeHead([200, 302, 403][requests++ % 3]).end("Log in"));
  await once(portal.listen(world.server.port, "127.0.0.1"), "listening");
  try {
    laptop.write("a.md", "text, from the hotel");
    await eventually(() => assert.ok(requests >= 4 || sync.child.exitCode !== null));
  } finally {
    portal.close().closeAllConnections();
  }
  assert.match(sync.output, /Offline[^\n]*\n$/);
  await world.server.start();
  await becomes(() => world.server.text(doc), "text, from the hotel");
});

scenario("after a server is restored, the file's newer text is kept beside it", async (world) => {
  const { laptop, tab, sync, agreeOn } = await synced(world);
  const operate = (command: string) =>
    laptop.shell(`nebulapad ${command} backup --data ${world.server.data}`);
  await operate("backup");
  const later = NOTES.replace("first", "saved");
  laptop.write("notes.md", later);
  await agreeOn(later);
  await world.server.stop();
  await sync.says(/Offline/);
  const latest = later.replace("second", "unsent");
  laptop.write("notes.md", latest);
  await operate("restore --replace");
  await world.server.start();
  await sync.says(/recovered copy/);
  await laptop.holds("notes.md", NOTES);
  assert.ok(Object.values(laptop.texts("")).includes(latest));
  await tab.shows(NOTES);
  laptop.write("notes.md", latest);
  await agreeOn(latest);
});

scenario("the commands in Share work as they are shown, whatever the title", async (world) => {
  const doc = await world.server.create("# It's $(touch ran) & `more`\n");
  const laptop = await world.laptop();
  const user = await world.user();
  const run = async (tab: Tab) => {
    await tab.press("Share");
    await tab.page.getByText("In your own editor").press("Enter");
    const command = await tab.page.getByRole("textbox", { name: "Sync command" }).inputValue();
    await laptop.shell(`${command} --once`);
    return command;
  };
  const ofOwner = await run(await user.join(doc, doc.owner_key));
  assert.match(ofOwner, new RegExp(`#${doc.edit_key}' Its-touch-ran-more.md$`));
  assert.match(await run(await world.join(doc, doc.view_key)), new RegExp(`#${doc.view_key}' `));
  const folder = await Folder.create(world.server, { "a/b.md": "b" }, "--Our team");
  const ofFolder = await run(await folder.open(user, undefined, folder.keys.owner_key));
  assert.match(ofFolder, new RegExp(folder.keys.edit_key));
  assert.deepEqual(laptop.texts(""), {
    "Its-touch-ran-more.md": await world.server.text(doc),
    "Our-team/a/b.md": "b",
  });
});

scenario("it syncs over TLS only with a trusted certificate", ["--base-path", "/pad"], async (world) => {
  const port = await freePort();
  const laptop = await world.laptop();
  const folder = await Folder.create(world.server, { "a.md": "a" });
  configureNginx(world.server, port);
  const stopNginx = await startNginx(world.server, port);
  try {
    const link = `https://127.0.0.1:${port}/pad/f/${folder.keys.id}#${folder.keys.edit_key}`;
    assert.match(await laptop.once([link, "team"], 1), /certificate/);
    laptop.environment.SSL_CERT_FILE = join(world.server.scratch, "fullchain.pem");
    await laptop.sync(link, "team");
    laptop.write("team/a.md", `${laptop.read("team/a.md")}, edited`);
    laptop.write("team/b.md", "b");
    await becomes(() => folder.texts(), { "a.md": "a, edited", "b.md": "b" });
  } finally {
    await stopNginx();
  }
});
