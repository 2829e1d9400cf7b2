// `nebulapad editor`, with our own client of the plugins' protocol.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { Folder } from "./support/folder.ts";
import { seeded } from "./support/laptop.ts";
import { Plugin } from "./support/plugin.ts";
import { becomes, eventually, occurrences } from "./support/wait.ts";
import { RESTLESS, scenario } from "./support/world.ts";

scenario("keystrokes and carets go both ways, and the daemon writes the file", async (world) => {
  const [doc, laptop] = [await world.server.create("😀 one\n👨‍👩‍👧 two\n"), await world.laptop()];
  // Its socket's path is longer than any system takes.
  const file = `${"deep/".repeat(25)}my nötes.md`;
  await laptop.sync(laptop.link(doc), file, "--name", "Ada L");
  const [plugin, tab] = [new Plugin(laptop), await world.join(doc)];
  plugin.followsCarets = true;
  assert.ok((await plugin.request("initialize", { version: "0.9" })).result);
  const buffer = await plugin.open(file);
  await buffer.type("é🙂 ", 2);
  await tab.shows("😀 é🙂 one\n👨‍👩‍👧 two\n");
  await tab.type("three", -1);
  await buffer.shows("😀 é🙂 one\n👨‍👩‍👧 two\nthree");

  await tab.rename("Grace");
  await tab.select(-10, -7);
  await becomes(() => [...buffer.carets.values()], [{ name: "Grace", selected: "two", head: 18 }]);
  buffer.select(5, 8);
  await tab.page.locator("[data-peer='Ada L']").waitFor();
  const selection = tab.page.locator(".peer-selection");
  const left = () => selection.evaluate((element) => element.getBoundingClientRect().left);
  const expectedLeft = () => tab.inEditor<number>("view.coordsAtPos(7).left");
  await eventually(async () => assert.ok(Math.abs((await left()) - (await expectedLeft())) < 2));
  await laptop.holds(file, buffer.text);

  // VS Code saves by itself, which must not count a second time. Another tool's change does count.
  await buffer.type(" four");
  laptop.write(file, buffer.text);
  await buffer.type(" five");
  await laptop.holds(file, buffer.text);
  const expected = buffer.text.replace("one", "sed");
  laptop.write(file, expected);
  await buffer.shows(expected);
  await tab.shows(expected);

  buffer.close();
  await tab.page.locator("[data-peer='Ada L']").waitFor({ state: "detached" });
  const again = await plugin.open(file, "😀 one\n👨‍👩‍👧 two\n");
  await again.shows(expected);
  await becomes(() => again.carets.size, 1);
  await tab.page.close();
  await becomes(() => again.carets.size, 0);
  plugin.program.child.stdin?.end();
  await plugin.program.endsWith(0);
});

for (const seed of (process.env.SYNC_SEEDS ?? "1").split(",").map(Number))
  scenario(`three editors and a browser converge, with emoji (seed ${seed})`, RESTLESS, async (world) => {
    const [random, doc] = [seeded(seed), await world.server.create("...\n...😀...\n")];
    const laptops = [await world.laptop(), await world.laptop()];
    for (const laptop of laptops) await laptop.sync(laptop.link(doc), "a.txt");
    const plugins = [laptops[0], laptops[0], laptops[1]].map((laptop) => new Plugin(laptop));
    const buffers = await Promise.all(plugins.map((plugin) => plugin.open("a.txt")));
    const tab = await world.join(doc);
    // Each edit types a scalar of its own, so it shows what is lost or doubled.
    const [typed, deleted, answers] = [[] as string[], new Set<string>(), []];
    const fresh = () => {
      typed.push(String.fromCodePoint((typed.length % 2 ? 0x1f300 : 0x4e00) + typed.length));
      return typed[typed.length - 1] + ["", "", "\n", "."][random(4)];
    };
    for (let step = 0; step < 400; step++) {
      const side = random(4);
      if (side === 3) {
        const insert = JSON.stringify(fresh());
        await tab.inEditor(
          `view.dispatch({ changes: { from: view.state.doc.line(1 + ${random(100)} % view.state.doc.lines).to, insert: ${insert} } })`,
        );
        continue;
      }
      const buffer = buffers[side];
      const from = random(buffer.atoms.length + 1);
      const to = Math.min(from + (random(4) ? 0 : random(4)), buffer.atoms.length);
      for (const atom of buffer.atoms.slice(from, to)) deleted.add(atom);
      const second =
        to < buffer.atoms.length && random(4) === 0
          ? [[buffer.atoms.length, buffer.atoms.length, fresh()]]
          : [];
      answers.push(buffer.edit([from, to, random(5) ? fresh() : ""], ...second));
      if (random(3) === 0) plugins[side].catchUp();
      else plugins[side].held ??= [];
      await sleep(random(6));
    }
    for (const plugin of plugins) plugin.catchUp();
    assert.deepEqual(
      (await Promise.all(answers)).filter(({ error }) => error),
      [],
    );
    await eventually(async () => {
      const text = await tab.text();
      assert.deepEqual(
        typed.filter((atom) => occurrences(text, atom) !== (deleted.has(atom) ? 0 : 1)),
        [],
      );
      assert.deepEqual(
        [...buffers.map((buffer) => buffer.text), ...laptops.map((laptop) => laptop.read("a.txt"))],
        Array(5).fill(text),
      );
    });
    assert.ok(buffers.every(({ dropped }) => dropped > 0));
  });

scenario("an editor needs no running sync, and types on through a kill and offline", async (world) => {
  const [folder, laptop] = [await Folder.create(world.server, { "a.md": "Start.\n" }), await world.laptop()];
  await laptop.once([laptop.link(folder.keys, "f"), "team"]);
  const plugin = new Plugin(laptop);
  const buffer = await plugin.open("team/a.md");
  await buffer.type("Alone.\n");
  await becomes(() => folder.texts(), { "a.md": "Start.\nAlone.\n" });

  // The editor's own sync gives way to one that is asked for.
  const sync = await laptop.sync("team");
  await buffer.type("Taken over.\n");
  await sync.kill();
  await buffer.type("Killed.\n");
  await world.server.put(await folder.doc("a.md"), (await folder.texts())["a.md"].replace("Start", "Theirs"));
  const text = "Theirs.\nAlone.\nTaken over.\nKilled.\n";
  await buffer.shows(text);
  await becomes(() => folder.texts(), { "a.md": text });

  laptop.network.set("down");
  await buffer.type("Offline.\n");
  const created = await plugin.open("team/sub/new.md", "");
  await created.type("New.");
  await plugin.program.kill();
  const all = { "a.md": `${text}Offline.\n`, "sub/new.md": "New." };
  await becomes(() => laptop.texts("team"), all);
  laptop.network.set("up");
  await laptop.once(["team"]);
  assert.deepEqual(await folder.texts(), all);
});

scenario("a note begun offline is sent whole, though its socket comes before its creation", async (world) => {
  const [folder, laptop] = [await Folder.create(world.server, { "a.md": "A" }), await world.laptop()];
  await laptop.once([laptop.link(folder.keys, "f"), "team"]);
  laptop.network.set("down");
  const plugin = new Plugin(laptop);
  await (await plugin.open("team/new.md", "")).type("New.");
  await plugin.program.kill();
  await laptop.holds("team/new.md", "New.");

  // First the listing, then the socket's refusal, and last the creation.
  laptop.network.holdMs = (start) =>
    /^POST /.test(start) ? 400 : /^GET \/api\/docs\//.test(start) ? 200 : 0;
  laptop.network.set("up");
  await laptop.once(["team"]);
  assert.deepEqual(await folder.texts(), { "a.md": "A", "new.md": "New." });
});

scenario("no keystroke is doubled or lost when its sync is killed, with or without a save", async (world) => {
  const [doc, laptop] = [await world.server.create("Start \n"), await world.laptop()];
  let sync = await laptop.sync(laptop.link(doc), "a.md");
  const buffer = await new Plugin(laptop).open("a.md");
  await sync.kill();
  await buffer.type("hel", 6);
  laptop.write("a.md", buffer.text);
  await buffer.type("lo", 9);
  let expected = "Start hello\n";
  for (let round = 0; round < 8; round++) {
    sync = await laptop.sync("a.md");
    await eventually(async () => assert.ok((await world.server.text(doc)).length >= expected.length));
    assert.equal(buffer.text, expected);
    // Some kills come after an edit is stored, and before it is answered.
    const killed = sleep(5 + 3 * round).then(() => sync.kill());
    for (const key of `round ${round} goes on and on. `) {
      void buffer.type(key);
      expected += key;
      await sleep(1);
    }
    await killed;
  }
  await becomes(() => world.server.text(doc), expected);
  await buffer.shows(expected);
});

scenario("what an editor cannot do is refused in words, and no text is lost", async (world) => {
  const folder = await Folder.create(world.server, { "a.md": "one\ntwo\n" });
  const laptop = await world.laptop();
  const sync = await laptop.sync(laptop.link(folder.keys, "f"), "team");
  await laptop.sync(laptop.link(await folder.doc("a.md"), "d", folder.keys.view_key), "view.md");
  const plugin = new Plugin(laptop);
  assert.equal((await plugin.sendRaw("{ nonsense")).error?.code, -32700);
  assert.equal((await plugin.request("dance", {})).error?.code, -32601);
  assert.equal((await plugin.request("open", { uri: 7 })).error?.code, -32602);
  for (const file of ["elsewhere.md", "team/../out.md", "team/.env", "team/.nebulapad/folder/lock"])
    await assert.rejects(plugin.open(file, "text"), /not synced/);

  const viewing = await plugin.open("view.md");
  assert.match((await viewing.edit([0, 0, "x"])).error?.message ?? "", /taken back/);
  await viewing.shows("one\ntwo\n");
  const buffer = await plugin.open("team/a.md", "never saved");
  await buffer.shows("one\ntwo\n");
  assert.equal(await laptop.shell("cat team/.nebulapad/trash/*/a.md"), "never saved");
  const early = await plugin.request("edit", { uri: buffer.uri, revision: 9, delta: [] });
  assert.match(early.error?.message ?? "", /revision/);
  await buffer.type("three\r");
  await buffer.shows("one\ntwo\nthree\n");

  // With no sync to be had, the plugin is told by the end of its daemon.
  await folder.call("POST", "/keys");
  await sync.endsWith(1);
  void buffer.edit([0, 0, "last words "]);
  await plugin.program.endsWith(1);
  assert.match(plugin.program.output, /may have been replaced/);
  assert.ok(Object.values(laptop.texts("team")).includes("last words one\ntwo\nthree\n"));
});
