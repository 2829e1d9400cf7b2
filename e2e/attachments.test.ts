// Images and other files: how they enter, wait, travel and show.

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { crc32, deflateSync } from "node:zlib";
import { audit } from "./support/audit.ts";
import { PLAIN_HOST } from "./support/chromium.ts";
import { LoginProxy } from "./support/login-proxy.ts";
import { attachmentPath, LATITUDE, withLocation } from "./support/samples.ts";
import type { Doc } from "./support/server.ts";
import type { Tab, TestFile } from "./support/tab.ts";
import { becomes, eventually } from "./support/wait.ts";
import { scenario, type World } from "./support/world.ts";
import { unzip } from "./support/zip.ts";

type Sample = TestFile & { path: string; link: string };

function sample(name: string, buffer: Buffer, extension: string, mark = ""): Sample {
  const path = attachmentPath(buffer, extension);
  return { name, buffer, mimeType: "application/octet-stream", path, link: `${mark}[${name}](${path})` };
}

/** A square of grey noise, so its file has about `side` squared bytes. */
function png(name: string, side: number): Sample {
  const number = (value: number) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
  const chunk = (type: string, data: Buffer) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([number(data.length), body, number(crc32(body))]);
  };
  const rows = Array.from({ length: side }, () => Buffer.concat([Buffer.of(0), randomBytes(side)]));
  const bytes = Buffer.concat([
    Buffer.from("\x89PNG\r\n\x1a\n", "latin1"),
    chunk("IHDR", Buffer.concat([number(side), number(side), Buffer.of(8, 0, 0, 0, 0)])),
    chunk("IDAT", deflateSync(Buffer.concat(rows))),
    chunk("IEND", Buffer.of()),
  ]);
  return sample(name, bytes, "png", "!");
}

/** The widths of the images that the page has drawn, which tell them apart. */
function showsImages(tab: Tab, ...widths: number[]): Promise<void> {
  const shown =
    '[...document.querySelectorAll("main img[data-state=shown]")].filter((image) => image.checkVisibility())';
  return becomes(() => tab.page.evaluate(`${shown}.map((image) => image.naturalWidth)`), widths);
}

async function assertServerHas(world: World, doc: Doc, ...files: Sample[]): Promise<void> {
  for (const { path, buffer } of files) {
    const response = await world.server.call("GET", `/${doc.id}/${path}`, doc.edit_key);
    assert.ok(buffer.equals(Buffer.from(await response.arrayBuffer())), path);
  }
}

/** The keys in one store of the database of files. */
function storedKeys(tab: Tab, store: "files" | "bytes"): Promise<string[]> {
  return tab.page.evaluate(`new Promise((resolve) => {
    indexedDB.open("nebulapad files").onsuccess = ({ target: { result: database } }) => {
      database.transaction("${store}").objectStore("${store}").getAllKeys().onsuccess = ({ target }) => resolve(target.result);
      database.close();
    };
  })`);
}

scenario(
  "files are pasted, dropped and picked, show for others, and never run",
  ["--base-path", "/pad", "--max-attachment-size", "100KiB"],
  async (world) => {
    const doc = await world.server.create("one two\n\nend");
    const [first, second] = [await world.user(), await world.user()];
    for (const user of [first, second]) user.site += "/pad";
    const [a, b] = [await first.join(doc), await second.join(doc)];

    // A browser's "Copy image" replaces the selection, wherever edits have moved that meanwhile.
    const shot = png("shot.png", 11);
    await a.select(4, 7);
    const edit = 'view.dispatch({ changes: [{ from: 0, insert: "zero " }, { from: 7, insert: "three" }] })';
    assert.equal(await a.pasteFiles([shot], { "text/html": '<img src="shot.png">' }, edit), "saving");
    const pasted = `zero one ${shot.link} three\n\nend`;
    assert.equal(await world.agreed(doc, a, b), pasted);
    await assertServerHas(world, doc, shot);
    await showsImages(a, 11);
    await showsImages(b, 11);

    // A spreadsheet's picture of its cell is not what the user means.
    await a.select(-1);
    await a.pasteFiles([png("image.png", 5)], { "text/plain": "42" });
    assert.equal(await world.agreed(doc, a, b), `${pasted}42`);

    // The bytes decide the type, and a name cannot break out of its link.
    const script = "<script>localStorage.ran = true</script>";
    const misnamed = png("a [*b*]_c.dat", 12);
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="13" height="13">${script}</svg>`;
    const drawing = sample("d.svg", Buffer.from(`<?xml version="1.0"?>\n${svg}`), "svg", "!");
    const page = sample("page.HTML", Buffer.from(`<!doctype html>${script}`), "html");
    const fake = sample("fake.png", Buffer.from(script), "png");
    await a.dropFiles([misnamed, drawing, page, fake], pasted.length - "\nend".length);
    const dropped = [`![a \\[\\*b\\*\\]\\_c.dat](${misnamed.path})`, drawing.link, page.link, fake.link];
    const text = `zero one ${shot.link} three\n${dropped.join("\n\n")}\n\nend42`;
    await b.shows(text);
    await showsImages(b, 11, 12, 13);
    assert.match((await b.page.getByAltText("d.svg").first().getAttribute("src")) ?? "", /^data:image\/svg/);

    // The picker works by keyboard. A file over the limit is refused, and the others are taken.
    const report = sample("report", Buffer.from("%PDF-1.7"), "bin");
    await a.select(-1);
    await a.button("Image or file").focus();
    const [chooser] = await Promise.all([a.page.waitForEvent("filechooser"), a.page.keyboard.press("Enter")]);
    await chooser.setFiles(
      [png("huge.png", 400), report].map(({ name, buffer, mimeType }) => ({ name, buffer, mimeType })),
    );
    await a.says("huge.png is larger than the limit of 100 KiB for one file");
    await a.type("!");
    assert.equal(await world.agreed(doc, a, b), `${text}${report.link} !`);
    await a.page.keyboard.press("Control+z");
    await a.page.keyboard.press("Control+z");
    await b.shows(text);

    // Beside the text, a drop goes to the caret; a text file is imported.
    await a.dropFiles([report]);
    await b.shows(`${text}${report.link} `);
    await a.dropFiles([sample("notes.md", Buffer.from("# Notes"), "md")]);
    await a.press("Insert at the cursor");
    assert.equal(await world.agreed(doc, a, b), `${text}${report.link} # Notes`);

    // Images that are embedded in a pasted page become files too.
    const embedded = png("embedded", 14);
    const source = `data:image/png;base64,${embedded.buffer.toString("base64")}`;
    await a.select(-1);
    await a.pasteFiles([], {
      "text/html": `<p>See <img alt="embedded" src="${source}"> here</p>`,
      "text/plain": "See here",
    });
    await eventually(async () => assert.ok((await b.text()).endsWith(`See ${embedded.link} here`)));

    const viewer = await world.user();
    viewer.site += "/pad";
    const reader = await (await viewer.visit(`/d/${doc.id}#${doc.view_key}`)).is("saved");
    await showsImages(reader, 11, 12, 13, 14);
    const saved = await reader.receive(() =>
      reader.page.getByRole("link", { name: "page.HTML" }).press("Enter"),
    );
    assert.deepEqual(saved, { name: "page.HTML", bytes: page.buffer });
    const zip = await reader.receive(() => reader.press("Menu", "Download as zip, with files"));
    const unzipped = await unzip(zip.bytes);
    for (const { path, buffer } of [shot, drawing, report]) assert.deepEqual(unzipped[path], buffer, path);
    for (const tab of [a, b, reader]) assert.equal(await tab.page.evaluate("localStorage.ran"), undefined);
  },
);

scenario("offline, files outlast a closed browser, and follow text to another document", async (world) => {
  const { server } = world;
  const [seen, unseen, added] = [png("seen.png", 21), png("unseen.png", 22), png("added.png", 23)];
  // In code, the second is mentioned but not shown.
  const doc = await server.create(`start\n\n${seen.link}\n\n\`${unseen.link}\`\n\n`);
  for (const { buffer } of [seen, unseen]) await server.attach(doc, "x.png", buffer);
  const user = await world.browser();
  const tab = await (await user.join(doc)).worksOffline();
  await showsImages(tab, 21);
  await becomes(async () => (await storedKeys(tab, "bytes")).length, 1);

  user.network.set("down");
  await tab.is("offline");
  await tab.select(-1);
  await tab.pasteFiles([added]);
  await showsImages(tab, 21, 23);
  await tab.hasStored();
  await tab.page.reload();
  await showsImages(tab, 21, 23);

  await tab.select(0, -1);
  await tab.page.keyboard.press("Control+c");
  const fresh = await user.visit("/");
  await fresh.press("New document");
  await fresh.page.locator(".cm-content").press("Control+v");
  await fresh.shows(await tab.text());
  await showsImages(fresh, 21, 23);
  await fresh.hasStored();
  const copy = fresh.linked();
  await user.context.close();

  await server.put(doc, `first ${await server.text(doc)}`);
  await server.flatten(doc, 2);
  const other = await world.join(doc);
  await world.browser(user);
  const home = await user.visit("/");
  const remove = home.page.getByRole("button", { name: /^Remove/ });
  await remove.first().click();
  await home.says("This browser holds text and files that the server lacks");
  await home.press("Cancel");
  user.network.set("up");
  await becomes(() => home.page.getByText(/(Edits|Files) waiting/).count(), 0);
  await assertServerHas(world, doc, added);
  await assertServerHas(world, copy, seen, unseen, added);
  await showsImages(other, 21, 23);

  await home.page.getByRole("button", { name: "Remove first start from this browser" }).click();
  await home.press("Remove");
  const left = [seen, unseen, added].map(({ path }) => path.replace("attachments", copy.id)).sort();
  await becomes(() => storedKeys(home, "bytes"), left);
  assert.deepEqual(await storedKeys(home, "files"), left);
});

scenario(
  "a slow, swallowed or refused upload is not called saved, and loses nothing",
  ["--max-document-attachments", "64KiB"],
  async (world) => {
    const doc = await world.server.create("# Holiday\n\n");
    const [first, second] = [await world.user(), await world.user()];
    const proxy = await new LoginProxy(world.server.port).start();
    for (const user of [first, second]) user.site = proxy.url;
    proxy.set(({ url }) => (url?.includes("/attachments") ? 200 : undefined));
    const [a, b] = [await first.join(doc), await second.join(doc)];

    const release = await a.holdRequests(/attachments\?/);
    const beach = png("The beach on the first morning.png", 200);
    await a.select(-1);
    await a.pasteFiles([beach]);
    await a.page.getByRole("progressbar", { name: `Uploading ${beach.name}` }).waitFor();
    await a.page.reload();
    await a.page.getByRole("progressbar", { name: `Uploading ${beach.name}` }).waitFor();
    assert.equal(await a.sync(), "saving");
    await audit(a, "uploading", []);
    release();
    await a.says(/has not been uploaded yet.*login may have expired/);
    await a.is("error");
    await b.page.locator("img[data-state=missing]").waitFor();
    assert.deepEqual(await storedKeys(b, "files"), []);
    proxy.set(() => undefined);
    const text = await world.agreed(doc, a, b);
    await showsImages(b, 200);

    const dunes = png("dunes.png", 201);
    const refusal = /dunes.png was not uploaded.*64 KiB/;
    await a.select(-1);
    await a.pasteFiles([dunes]);
    await a.says(refusal);
    await a.is("error");
    await audit(a, "refused", []);
    await a.page.evaluate(
      'new Promise((done) => { indexedDB.deleteDatabase("nebulapad files").onsuccess = () => done(); })',
    );
    await becomes(async () => (await storedKeys(a, "bytes")).length, 1);
    const kept = await a.receive(() => a.press("Download the file"));
    assert.deepEqual(kept, { name: dunes.name, bytes: dunes.buffer });
    await a.press("Menu", "Undo");
    assert.equal(await world.agreed(doc, a, b), text);
    await a.press("Menu", "Redo");
    assert.notEqual(await a.sync(), "saved");
    await a.says(refusal);
    await showsImages(a, 200, 201);
    const home = await first.visit("/");
    await home.says("Files waiting");
    await home.says("Needs your attention");
    await home.page.close();

    await Promise.all([a.page.waitForResponse(/attachments\?/), a.button("Upload again").press("Enter")]);
    await a.says(refusal);
    await a.press("Discard the file", "Discard");
    await a.is("saved");
    assert.deepEqual(await storedKeys(a, "bytes"), []);
  },
);

scenario("files return to a server that lost them, also from memory on plain HTTP", async (world) => {
  const { server } = world;
  const [kept, held] = [png("kept.png", 31), png("held.png", 32)];
  const doc = await server.create(`start\n\n${kept.link}\n\n`);
  const backup = join(server.scratch, "backup");
  await server.stop("SIGTERM");
  cpSync(server.data, backup, { recursive: true });
  await server.start();
  const [owner, guest] = [await world.user(), await world.user()];
  const a = await owner.join(doc, doc.owner_key);
  await a.page.locator("img[data-state=missing]").waitFor();
  await server.attach(doc, "x.png", kept.buffer);
  await showsImages(a, 31);

  await server.startFrom(backup);
  await eventually(() => assertServerHas(world, doc, kept));

  guest.site = guest.site.replace("127.0.0.1", PLAIN_HOST);
  await guest.context.addInitScript(`for (const name of ["indexedDB", "localStorage"]) {
    Object.defineProperty(window, name, { get() { throw new DOMException("Denied", "SecurityError"); } });
  }`);
  const b = await guest.join(doc);
  await showsImages(b, 31);
  // The text gets through, so only the file is at stake.
  await b.page.route(/attachments\?/, (route) => route.abort());
  await b.select(-1);
  await b.pasteFiles([held]);
  await showsImages(b, 31, 32);
  await becomes(() => server.text(doc), `start\n\n${kept.link}\n\n${held.link}\n`);
  const home = b.page.getByRole("link", { name: "All documents" });
  assert.equal(await b.refuseToLeave(() => home.click()), "confirm");

  await server.stop();
  await b.page.unrouteAll();
  await server.startFrom();
  b.page.on("dialog", (dialog) => dialog.accept());
  await b.press("Save as a new document");
  await eventually(() => assert.notEqual(b.linked().id, doc.id));
  await showsImages(b, 31, 32);
  await b.is("saved");
  await assertServerHas(world, b.linked(), kept, held);

  await a.press("Put it back on the server");
  await a.is("saved");
  await assertServerHas(world, doc, kept);
});

scenario("a file in a stalled store is not called saved, and holds up no other document", async (world) => {
  const { server } = world;
  const [hidden, there] = [png("hidden.png", 51), png("there.png", 52)];
  const [doc, other] = [await server.create("start\n\n"), await server.create(`start\n\n${there.link}\n`)];
  await server.attach(other, "x.png", there.buffer);
  const user = await world.user();
  const earlier = await user.join(doc);
  await earlier.page.route(/attachments\?/, (route) => route.abort());
  await earlier.select(-1);
  await earlier.pasteFiles([hidden]);
  await becomes(() => server.text(doc), `start\n\n${hidden.link}\n`);
  await becomes(async () => (await storedKeys(earlier, "bytes")).length, 1);
  // Closing a page lifts its routes first, which would let the upload through.
  await earlier.page.goto("about:blank");
  await assert.rejects(assertServerHas(world, doc, hidden), /: 404 /);

  const release = await user.holdStore("nebulapad files");
  const tab = await user.open(doc);
  const isHeldUp = async (each: Tab) => {
    await each.page.getByRole("progressbar", { name: "Waiting for this browser's storage" }).waitFor();
    assert.equal(await each.sync(), "saving");
  };
  await isHeldUp(tab);
  const beside = await user.join(other);
  await showsImages(beside, 52);
  // A link can arrive later, with waiting edits or from history.
  await server.put(other, `${hidden.link}\n`);
  await beside.shows(`${hidden.link}\n`);
  await isHeldUp(beside);

  await release();
  await tab.is("saved");
  await assertServerHas(world, doc, hidden);
  await showsImages(tab, 51);
});

scenario("a database of files in format 1 is delivered, and its cache is bounded", async (world) => {
  const [waiting, old, recent] = [png("waiting.png", 41), png("old.png", 42), png("recent.png", 43)];
  const doc = await world.server.create(`start\n\n${waiting.link}\n`);
  const user = await world.user();
  const nameOf = ({ path }: Sample) => path.slice("attachments/".length);
  const keyOf = (file: Sample) => `${doc.id}/${nameOf(file)}`;
  const row = (file: Sample, state: string, size: number, used: number) => [
    keyOf(file),
    { doc: doc.id, name: nameOf(file), label: file.name, state, size, used },
  ];
  // Only the records say how large a file is.
  const rows = [
    row(waiting, "waiting", waiting.buffer.length, 1),
    row(old, "seen", 256 << 20, 2),
    row(recent, "seen", 1 << 20, 3),
  ];
  const files = { indexes: ["doc", "name", "state"].map((field) => [field, field]), rows };
  const bytes = { rows: [waiting, old, recent].map((file) => [keyOf(file), [...file.buffer]]) };
  await (await user.visit("/healthz")).seed("nebulapad files", { version: 1, stores: { files, bytes } });
  const tab = await user.join(doc);
  await assertServerHas(world, doc, waiting);
  await showsImages(tab, 41);
  await becomes(() => storedKeys(tab, "bytes"), [waiting, recent].map(keyOf).sort());
});

scenario("a photo that is pasted, dropped or picked loses its location, and stays upright", async (world) => {
  const { doc, tab } = await world.solo();
  const photos: TestFile[] = [];
  for (const height of [4, 5, 6]) {
    const canvas = `Object.assign(document.createElement("canvas"), { width: 16, height: ${height} })`;
    const [, jpeg] = (await tab.page.evaluate<string>(`${canvas}.toDataURL("image/jpeg")`)).split(",");
    photos.push({ name: "photo.jpg", buffer: withLocation(Buffer.from(jpeg, "base64")), mimeType: "" });
  }
  await tab.pasteFiles([photos[0]]);
  await showsImages(tab, 4);
  await tab.select(-1);
  await tab.dropFiles([photos[1]]);
  await showsImages(tab, 4, 5);
  await tab.select(-1);
  await tab.pick("photo.jpg", photos[2].buffer, "Image or file");
  await showsImages(await world.join(doc, doc.view_key), 4, 5, 6);

  const paths = (await world.agreed(doc, tab)).match(/attachments\/[\w.]+/g);
  for (const [index, { buffer }] of photos.entries()) {
    const response = await world.server.call("GET", `/${doc.id}/${paths[index]}`, doc.view_key);
    const stored = Buffer.from(await response.arrayBuffer());
    const afterExif = buffer.indexOf("JFIF");
    assert.equal(stored.includes(LATITUDE), false);
    assert.deepEqual(stored.subarray(afterExif), buffer.subarray(afterExif));
    assert.equal(paths[index], attachmentPath(stored, "jpg"));
  }
});

scenario("an owner erases a file from the page, and no browser sends it again", async (world) => {
  const doc = await world.server.create("");
  const writer = await world.join(doc);
  const [wrong, right] = [png("wrong.png", 11), png("right.png", 12)];
  await writer.pasteFiles([wrong, right]);
  const owner = await world.join(doc, doc.owner_key);
  const reader = await world.join(doc, doc.view_key);
  for (const tab of [owner, reader]) await showsImages(tab, 11, 12);
  await becomes(async () => (await storedKeys(reader, "bytes")).length, 2);
  await writer.press("Menu");
  assert.equal(await writer.button("Files").count(), 0);

  await owner.press("Menu", "Files");
  await owner.button("Erase right.png").waitFor();
  await audit(owner, "files");
  await owner.press("Erase wrong.png", "Erase the file");
  await owner.button("Erase wrong.png").waitFor({ state: "detached" });
  await showsImages(owner, 12);
  for (const tab of [writer, reader]) {
    await tab.page.reload();
    await becomes(async () => (await storedKeys(tab, "bytes")).length, 1);
    await showsImages(await tab.is("saved"), 12);
  }
  await assert.rejects(assertServerHas(world, doc, wrong), /404/);
  await assertServerHas(world, doc, right);
});
