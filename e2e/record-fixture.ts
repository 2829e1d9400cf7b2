// Records today's stored formats as a fixture. fixtures/README.md says when and how.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Folder, newDocument } from "./support/folder.ts";
import { sessionOf } from "./support/people.ts";
import { Provider } from "./support/provider.ts";
import { BINARY, type Doc } from "./support/server.ts";
import { card, comment, post, threadsOf } from "./support/threads.ts";
import { eventually } from "./support/wait.ts";
import { scenario, WITH_WORKER, type World } from "./support/world.ts";

const MENTION = /attachments\/\w+\.bin/;
/** The browser's database of this name. */
const dump = (name: string) => `(async () => {
  const done = (request) => new Promise((resolve) => request.addEventListener("success", () => resolve(request.result)));
  const database = await done(indexedDB.open("${name}"));
  const stores = {};
  for (const name of database.objectStoreNames) {
    const store = database.transaction(name).objectStore(name);
    const indexes = [...store.indexNames].map((index) => [index, store.index(index).keyPath]);
    const [keys, values] = await Promise.all([done(store.getAllKeys()), done(store.getAll())]);
    const plain = values.map((value) => (value instanceof ArrayBuffer || value instanceof Uint8Array ? [...new Uint8Array(value)] : value));
    stores[name] = { indexes, rows: keys.map((key, at) => [key, plain[at]]) };
  }
  return { version: database.version, stores };
})()`;

/** Has somebody sign in and be given the folder. Gives what their token, and the folder's view key, are then told. */
async function describeShared(world: World, provider: Provider, team: Folder): Promise<object[]> {
  const requests: { path: string; key: string; answer: unknown }[] = [];
  const [, { page }] = await provider.signedIn("heron");
  const made = await page.request.post(`${world.server.url}/api/me/tokens`, { data: { name: "a script" } });
  const [{ token }, base] = [await made.json(), `/api/folders/${team.keys.id}`];
  await team.call("PUT", "/people", JSON.stringify({ to: "group:birds", role: "edit" }));
  await team.call("PUT", "/people", JSON.stringify({ to: "otter@example.org", role: "owner" }));
  const [, otter] = await provider.signedIn("otter");
  const added = await otter.page.request.post(`${world.server.url}${base}/links/new`, {
    data: { role: "view" },
  });
  const asked = [
    [`${base}/docs`, (await added.json()).key],
    [`${base}/links`, team.keys.owner_key],
    ...["", "/docs", "/subfolders", "/search?q=cafe"].map((route) => [base + route, team.keys.view_key]),
    ...["/api/me", "/api/me/library", "/api/me/tokens", `${base}/docs`].map((path) => [path, token]),
  ];
  for (const [path, key] of asked) {
    const reply = await fetch(world.server.url + path, { headers: { authorization: `Bearer ${key}` } });
    assert.ok(reply.ok, path);
    requests.push({ path, key, answer: await reply.json() });
  }
  return requests;
}

/** Has two people sign in, one after the other, in a browser that can send nothing. Gives what that then holds. */
async function describeSpaces(provider: Provider): Promise<object> {
  const browser = await provider.user();
  await browser.context.route("**/api/docs/**", (route) => route.abort());
  const people = [];
  for (const name of ["otter", "heron"] as const) {
    const tab = await provider.signIn(await browser.visit("/"), name);
    await tab.page.getByRole("button", { name }).waitFor();
    await tab.press("New document");
    const text = `made by ${name}`;
    await (await tab.is("offline")).type(text);
    await tab.hasStored();
    people.push({ session: (await sessionOf(browser)).value, id: tab.linked().id, text });
    await tab.page.close();
    await browser.context.clearCookies();
  }
  const { page } = await browser.visit("/healthz");
  const databases = {};
  for (const { name } of await page.evaluate<{ name: string }[]>("indexedDB.databases()"))
    databases[name] = await page.evaluate(dump(name));
  return { people, databases, settings: await page.evaluate("({ ...localStorage })") };
}

const [folder, databaseUrl] = process.argv.slice(2);
assert.ok(
  databaseUrl && !existsSync(folder),
  "Give a new folder, and the URL of an empty PostgreSQL database.",
);

scenario("record", ["--unload-after", "200ms"], async (world) => {
  const { server } = world;
  const [busy, pruned] = [await server.create("Grüße 😀\nsecond line\n"), await server.create("old words")];
  const user = await world.user(WITH_WORKER);
  const [a, b] = [await user.join(busy, busy.owner_key), await user.join(pruned)];
  await a.rename("Polar Nova");
  await a.page.getByLabel("Title").fill("Fixture 你好");
  await a.type("typed ", 9);
  await comment(a, "second", "A comment from the page");
  await post(server, busy, "line", { replacement: "Zeile", body: "A suggestion" });
  await post(server, busy, "typed", { body: "It will be detached" });
  await card(a, "detached").waitFor();
  await a.is("saved");

  const team = await Folder.create(server, { "notes/Plan.md": "the café", "Old.md": "binned" });
  await team.call("DELETE", `/docs/${(await team.doc("Old.md")).id}`);
  await team.call("POST", "/subfolders?path=empty");
  const tree = await team.open(user, "notes/Plan.md");

  await (await user.visit("/")).worksOffline();
  user.network.set("down");
  await b.type("offline ", 4);
  await server.put(pruned, "old words, and new ones");
  await server.call("DELETE", `/${pruned.id}/history`, pruned.owner_key);
  user.network.set("up");
  await world.agreed(pruned, b);
  await a.is("saved");

  // The waiting edit crosses a flatten without being sent, which gives it a rank.
  await a.page.evaluate("WebSocket.prototype.send = () => {}");
  await a.type("waiting ", 12);
  await server.put(busy, "Grüße 😀\nsecond line\n");
  await server.flatten(busy);
  await a.shows("Grüße 😀\nwaiting second line\n");
  user.network.set("down");
  await a.type("é", 0);
  await comment(a, "waiting", "A comment that waits");
  await a.hasStored();
  await tree.type(" opens", -1);
  await newDocument(tree, "Minutes", "made in a folder");
  await tree.hasStored();
  const born = await user.visit("/");
  await born.press("New document");
  await born.is("offline");
  await born.type("made offline");
  const waiting = "a file that waits";
  await born.pasteFiles([{ name: "notes.bin", buffer: Buffer.from(waiting), mimeType: "" }]);
  await eventually(async () => assert.match(await born.text(), MENTION));
  const bornText = await born.text();
  const uploads = { [bornText.match(MENTION)?.[0] as string]: waiting };

  // Unloading packs the closed epochs; what follows stays as raw entries.
  await server.put(busy, "Grüße 😀\nsecond line\nthird line\n");
  await server.flatten(busy);
  await eventually(async () =>
    assert.match(await (await fetch(`${server.url}/metrics`)).text(), /open_documents 0/),
  );
  const receipt = { key: "the fixture's append", text: "open epoch" };
  const headers = { authorization: `Bearer ${busy.edit_key}`, "idempotency-key": receipt.key };
  await fetch(`${server.url}/api/docs/${busy.id}/append`, { method: "POST", headers, body: receipt.text });

  const attach = async (name: string, body: Buffer) => [
    await server.attach(busy, name, body),
    body.toString("hex"),
  ];
  const attachments = Object.fromEntries([
    await attach("picture.png", Buffer.from("89504e470d0a1a0a0000000d49484452", "hex")),
    await attach("empty", Buffer.alloc(0)),
  ]);

  const describe = async (keys: Doc) => {
    const read = async (path: string) =>
      (await server.call("GET", `/${keys.id}/history${path}`, keys.edit_key)).json();
    const revisions: Record<string, string> = {};
    for (const { id } of (await read("")).revisions) revisions[id] = (await read(`/${id}`)).text;
    return {
      keys,
      text: await server.text(keys),
      title: (await server.status(keys)).title,
      revisions,
      threads: await threadsOf(server, keys),
    };
  };
  const stored = [{ ...(await describe(busy)), receipt, attachments }, await describe(pruned)];
  mkdirSync(folder);
  await Provider.serving(world, [], async (provider) => {
    const shared = await describeShared(world, provider, team);
    writeFileSync(join(folder, "shared.json"), `${JSON.stringify(shared, null, 2)}\n`);
    writeFileSync(join(folder, "spaces.json"), `${JSON.stringify(await describeSpaces(provider))}\n`);
  });
  await server.stop("SIGTERM");
  cpSync(server.data, join(folder, "data"), { recursive: true });
  writeFileSync(join(folder, "documents.json"), `${JSON.stringify(stored, null, 2)}\n`);
  execFileSync(BINARY, ["migrate", "--data", server.data, "--database-url", databaseUrl]);
  execFileSync(BINARY, [
    "backup",
    "--data",
    server.data,
    join(folder, "../backups", `${basename(folder)}.db`),
  ]);
  const sql = execFileSync("pg_dump", ["--inserts", "--no-owner", databaseUrl], { encoding: "utf8" });
  writeFileSync(join(folder, "postgres.sql"), sql.replace(/^(--|\\|SET |SELECT pg_catalog|$).*\n/gm, ""));

  const stores = await born.storage();
  const made = stores.docs
    .map(([, entry]) => JSON.parse(entry as string))
    .find((entry) => entry.unregistered && !entry.folder);
  const merged = "old offline words, and new ones";
  const documents = [
    {
      keys: busy,
      local: await a.text(),
      merged: "éGrüße 😀\nwaiting second line\nthird line\nopen epoch",
      passages: { "A comment from the page": "second", "A comment that waits": "waiting" },
      proposal: ["line", "Zeile"],
    },
    { keys: pruned, local: merged, merged, recovered: "old offline words" },
    { keys: made, local: bornText, merged: bornText, uploads },
  ];
  const [settings, version] = await born.page.evaluate<[object, number]>(
    `indexedDB.databases().then((all) => [{ ...localStorage }, all.find(({ name }) => name === "nebulapad").version])`,
  );
  const files = await born.page.evaluate(dump("nebulapad files"));
  const review = await born.page.evaluate(dump("nebulapad review"));
  const folders = await born.page.evaluate(dump("nebulapad folders"));
  const inFolder = {
    keys: team.keys,
    merged: { "Minutes.md": "made in a folder", "notes/Plan.md": "the café opens" },
  };
  writeFileSync(
    join(folder, "browser.json"),
    `${JSON.stringify({ version, name: "Polar Nova", documents, settings, stores, files, review, folders, inFolder })}\n`,
  );
});
