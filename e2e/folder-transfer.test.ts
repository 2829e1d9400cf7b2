// Moving a folder's documents in and out, as zips and directories.

import assert from "node:assert/strict";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { audit } from "./support/audit.ts";
import { choose, Folder, row, search, standsAt } from "./support/folder.ts";
import { attachmentPath, PIXEL, withLocation } from "./support/samples.ts";
import type { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";
import { zipOf } from "./support/zip.ts";

const PDF = Buffer.from("%PDF-1.4\n\0 a report");
const [IMAGE, REPORT] = [attachmentPath(PIXEL, "png"), attachmentPath(PDF, "pdf")];
const hex = (digits: string) => Buffer.from(digits, "hex");

/** Gives each file in the report, with its reason. */
async function report(tab: Tab, outcome: string | RegExp): Promise<Record<string, string>> {
  const dialog = tab.page.getByRole("dialog");
  await dialog.getByText(outcome).waitFor();
  const lines = dialog.locator(".remarks li");
  const paths = await lines.locator("bdi").allTextContents();
  const reasons = await lines.locator("small").allTextContents();
  return Object.fromEntries(paths.map((path, index) => [path, reasons[index]]));
}

async function pickZip(tab: Tab, zip: Buffer): Promise<void> {
  const [chooser] = await Promise.all([
    tab.page.waitForEvent("filechooser"),
    choose(tab, "Import files or a zip"),
  ]);
  await chooser.setFiles({ name: "notes.zip", buffer: zip, mimeType: "application/zip" });
}

/** As from a file manager, which a script cannot imitate. */
async function dropFromDisk(tab: Tab, path: string): Promise<void> {
  const session = await tab.page.context().newCDPSession(tab.page);
  const data = { items: [], files: [path], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"] as const)
    await session.send("Input.dispatchDragEvent", { type, x: 700, y: 500, data });
}

scenario("a dropped Obsidian vault keeps its images and links, also through a zip", async (world) => {
  const vault = join(world.server.scratch, "My vault");
  const files = {
    "Home.md":
      "![[dot one.png|300]] [[Cafe\u0301]] ![[Café#Menu]] [[report.pdf]] ![[lost.png]]\n\n`![[dot one.png]]`\n",
    "places/Cafe\u0301.md": Buffer.from(
      "Un café à Orléans, très réputé.\r\n![a](../img/dot%20one.png)\r\n",
      "latin1",
    ),
    "places/Wide.txt": Buffer.from("\ufeff你好", "utf16le"),
    "places/Empty.md": "",
    "img/dot one.png": PIXEL,
    "img/unused.png": Buffer.concat([PIXEL, hex("00")]),
    "report.pdf": PDF,
    ".obsidian/app.json": "{}",
    "tool.bin": hex("000102030405060708"),
  };
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(vault, path)), { recursive: true });
    writeFileSync(join(vault, path), content);
  }
  mkdirSync(join(vault, "Later"));
  const tab = await world.visit("/");
  await tab.says("No documents yet");
  await dropFromDisk(tab, vault);
  await tab.says("Un café à Orléans, très réputé.");
  await audit(tab, "encoding-question");
  await tab.press("Import");
  assert.deepEqual(await report(tab, "Imported 4 documents and 2 attached files."), {
    ".obsidian/app.json": "It is hidden, or another program's own.",
    "img/unused.png": "No document refers to it.",
    "tool.bin":
      "It holds binary data, or is UTF-16 or UTF-32 without a byte-order mark. If it is text, save it as UTF-8, or import it with its own encoding.",
    "places/Café.md": "windows-1252",
  });
  await audit(tab, "folder-import");
  await tab.press("Done");
  const folder = new Folder(world.server, tab.linked());
  const texts = {
    "Home.md": `![dot one.png](${IMAGE}) [[Cafe\u0301]] [[Café#Menu]] [report.pdf](${REPORT}) ![[lost.png]]\n\n\`![[dot one.png]]\`\n`,
    "places/Café.md": `Un café à Orléans, très réputé.\n![a](${IMAGE})\n`,
    "places/Empty.md": "",
    "places/Wide.txt": "你好",
  };
  assert.deepEqual(await folder.texts(), texts);
  await row(tab, "Home").click();
  await tab.page.locator("img[data-state=shown]").first().waitFor();

  // These would be converted, skipped or renamed if the zip were another program's.
  const odd = {
    "page.html": "<b>source</b>",
    ".hidden/.env": "A=1",
    "img.png": "only named so",
    Home: "![[dot one.png]]",
    "home.md": "lower",
  };
  for (const [path, text] of Object.entries(odd)) await folder.add(path, text);
  await folder.call("POST", "/docs?path=script&language=Python&title=Tool", "print(1)");
  await tab.says("10 documents");
  const zip = await tab.receive(() => choose(tab, "Download as zip"));
  assert.equal(zip.name, "My vault.zip");
  const other = await world.visit("/");
  await other.pick("renamed.zip", zip.bytes, "Import a file");
  assert.deepEqual(await report(other, "Imported 10 documents and 2 attached files."), {});
  const copy = new Folder(world.server, other.linked());
  const whole = async (each: Folder) => {
    const documents = [];
    for (const { id, path } of await each.call("GET", "/docs")) {
      const read = async (route: string) =>
        (await world.server.call("GET", `/${id}${route}`, each.keys.edit_key)).json();
      const { title, language, keeps_breaks } = await read("");
      const files = (await read("/attachments")).map(({ path }) => path).sort();
      documents.push([path, title, language, keeps_breaks, files]);
    }
    const { name } = await each.call("GET", "");
    return [name, await each.call("GET", "/subfolders"), await each.texts(), documents];
  };
  assert.deepEqual(await whole(copy), await whole(folder));
  assert.deepEqual(await copy.call("GET", "/subfolders"), [
    { path: ".hidden" },
    { path: "Later" },
    { path: "places" },
  ]);
});

scenario(
  "zips from other programs: legacy names, macOS's litter, HedgeDoc's uploads and Etherpad's HTML",
  ["--max-document-size", "4KiB"],
  async (world) => {
    const folder = await Folder.create(world.server, { "Taken.md": "was here" });
    const tab = await folder.open(await world.user());
    const named = (digits: string) => Buffer.concat([hex(digits.replaceAll(" ", "")), Buffer.from(".md")]);
    for (const [bytes, names, encoding] of [
      [["4d81 6c6c 6572", "4361 6682"], ["Müller", "Café"], "IBM437"],
      [
        ["89ef 8b63 82cc 8b63 8e96 985e", "8365 8358 8367 8381 8382"],
        ["会議の議事録", "テストメモ"],
        "Shift_JIS",
      ],
      [
        ["8faba0ad 20 e0a0a1aee2eb", "87a0aca5e2aaa8 20 ae 20 a2e1e2e0a5e7a5"],
        ["План работы", "Заметки о встрече"],
        "IBM866",
      ],
      [["bbe1d2e9bcc7c2bc", "cfeec4bfbcc6bbaecae9"], ["会议记录", "项目计划书"], "GBK"],
      [["e697a5e8a898"], ["日記"]],
    ] as [string[], string[], string?][]) {
      await pickZip(tab, zipOf(bytes.map((digits) => ({ name: named(digits), content: "x" }))));
      if (encoding) {
        await tab.page.getByRole("combobox", { name: "Encoding" }).selectOption(encoding);
        await tab.says(names[0]);
        await tab.press("Import");
      }
      await report(tab, /^Imported/);
      await tab.press("Done");
      const paths = Object.keys(await folder.texts());
      for (const name of names) assert.ok(paths.includes(`${name}.md`), `${name} in ${paths}`);
    }

    const etherpad = `<!doctype html><html><head><title>pad</title><meta charset="windows-1251"><style>ol{}</style></head><body>
    <strong>\xcf\xeb\xe0\xed</strong><br>second line<br><ul class="bullet"><li>one</li></ul><a href="other.html#top">next</a>
    <img src="pics/a.png" alt="a"><img src="data:image/png;base64,${PIXEL.toString("base64")}" alt="b"><script>alert(1)</script></body></html>`;
    await pickZip(
      tab,
      zipOf([
        { name: "Taken.md", content: "came later" },
        { name: "Taken.md", content: "twice in one zip" },
        {
          name: "hedge\\Note.md",
          content: "![](https://md.example.org/uploads/u1.png =200x) ![](https://else.example/a.png)",
        },
        { name: "uploads/u1.png", content: PIXEL },
        { name: "pad/index.html", content: Buffer.from(etherpad, "latin1") },
        { name: "pad/other.html", content: "<h1>Other</h1>" },
        { name: "pad/pics/a.png", content: PIXEL },
        { name: "__MACOSX/._Taken.md", content: hex("0005160700020000") },
        { name: "link.md", content: "/etc/passwd", mode: 0o120777 },
        { name: "locked.md", content: "x", isEncrypted: true },
        { name: "huge.md", content: "a".repeat(5000) },
      ]),
    );
    await tab.page.getByRole("combobox", { name: "Encoding" }).selectOption("windows-1251");
    await tab.says("План");
    await tab.press("Import");
    assert.deepEqual(await report(tab, "Imported 5 documents and 1 attached file."), {
      "__MACOSX/._Taken.md": "It is hidden, or another program's own.",
      "link.md": "It is a symbolic link.",
      "locked.md": "It is locked with a password.",
      "pad/index.html": "windows-1251",
      "huge.md": "It is larger than the limit of 4 KiB for one document.",
    });
    const texts = await folder.texts();
    const taken = Object.keys(texts).flatMap((path) => (path.startsWith("Taken") ? texts[path] : []));
    assert.deepEqual(taken.sort(), ["came later", "twice in one zip", "was here"]);
    assert.equal(texts["hedge/Note.md"], `![](${IMAGE}) ![](https://else.example/a.png)`);
    assert.equal(texts["pad/other.md"], "# Other\n");
    assert.match(
      texts["pad/index.md"],
      /^\*\*План\*\*\\? *\nsecond line\n\n- one\n\n\[next\]\(other\.md#top\) /,
    );
    assert.ok(texts["pad/index.md"].endsWith(`![a](${IMAGE})![b](${IMAGE})\n`), texts["pad/index.md"]);
  },
);

scenario("one answer serves a zip's refused files and names, and leaves the others alone", async (world) => {
  const folder = await Folder.create(world.server);
  const tab = await folder.open(await world.user());
  const zip = zipOf([
    { name: hex("4d816c6c65722e6d64"), content: "Zoë in UTF-8" },
    { name: "Prämie.md", content: Buffer.from("£5", "latin1") },
    { name: "Über.md", content: "£6" },
  ]);
  await pickZip(tab, zip);
  await tab.says("1 file and 1 file name could not be read as UTF-8.");
  await tab.page.getByRole("dialog", { name: "Choose an encoding" }).getByText("Cancel").click();
  assert.deepEqual(await folder.texts(), {});

  await pickZip(tab, zip);
  await tab.press("Import");
  assert.deepEqual(await report(tab, "Imported 3 documents."), { "Prämie.md": "windows-1252" });
  await tab.press("Done");
  assert.deepEqual(await folder.texts(), {
    "Müller.md": "Zoë in UTF-8",
    "Prämie.md": "£5",
    "Über.md": "£6",
  });

  const old = [{ name: "old.md", content: Buffer.from("£7", "latin1") }, { name: hex("5a6f892e6d64") }];
  await pickZip(tab, zipOf([...old, { name: "new.md", content: "£8" }]));
  await tab.press("Skip these files");
  const skipped = await report(tab, "Imported 1 document.");
  assert.match(skipped["old.md"], /not valid UTF-8/);
  assert.match(skipped["Zoë.md"], /name is not in UTF-8/);
  await tab.press("Done");

  const mixed = Buffer.concat([Buffer.from("£5\n£6\n£7\n", "latin1"), Buffer.from("café")]);
  await pickZip(tab, zipOf([{ name: "mixed.md", content: mixed }, old[0]]));
  await tab.press("Import");
  assert.match((await report(tab, "Imported 1 document."))["mixed.md"], /line 4 is in UTF-8/);
  await tab.press("Done");

  // In Shift_JIS, the last letter of this name ends in the byte of a backslash.
  await pickZip(tab, zipOf([{ name: hex("8b40945c2e6d64"), content: hex("8b40945c") }]));
  await tab.says("1 file and 1 file name could not be read as UTF-8.");
  await tab.page.getByRole("combobox", { name: "Encoding" }).selectOption("Shift_JIS");
  await tab.press("Import");
  await report(tab, "Imported 1 document.");
  assert.equal((await folder.texts())["機能.md"], "機能");
});

scenario("an archive that escapes, is too large or is damaged is refused and adds nothing", async (world) => {
  const folder = await Folder.create(world.server);
  const tab = await folder.open(await world.user());
  const good = { name: "a.md", content: "fine" };
  for (const [zip, refusal] of [
    [zipOf([good, { name: "../up.md" }]), /lies outside it, \.\.\/up\.md/],
    [zipOf([good, { name: "a\\..\\..\\up.md" }]), /lies outside it/],
    [zipOf([good, { name: "/etc/x.md" }]), /lies outside it/],
    [zipOf([good, { name: "C:\\x.md" }]), /lies outside it/],
    [zipOf([good, { name: "b.md", statedSize: 2 ** 30 }]), /unpacks to more than the limit of 1 GiB/],
    [
      zipOf([good, { name: "b.md", content: Buffer.alloc(64 << 20, "a"), statedSize: 10 }]),
      /more than the archive states/,
    ],
    [zipOf(Array.from({ length: 20_001 }, (_, index) => ({ name: `${index}.md` }))), /limit of 20,000 files/],
    [zipOf([good]).subarray(0, 60), /damaged or cut short/],
    [zipOf([{ name: "only.png", content: PIXEL }]), /There is no document in that/],
  ] as const) {
    await pickZip(tab, zip);
    await report(tab, refusal);
    await tab.press("Done");
  }
  assert.deepEqual(await folder.texts(), {});
});

scenario("200 notes imported offline outlast their tab, and a phrase in them is found", async (world) => {
  const notes = Object.fromEntries(
    Array.from({ length: 200 }, (_, index) => [
      `part ${index % 8}/Note ${index}.md`,
      `# Note ${index}\n\nIts word is w${index}x.\n`,
    ]),
  );
  const folder = await Folder.create(world.server);
  const user = await world.user(WITH_WORKER);
  let tab = await (await folder.open(user)).worksOffline();
  // The first import fetches the parts that it needs.
  await pickZip(tab, zipOf({ "First.md": "first" }));
  await report(tab, "Imported 1 document.");
  await tab.press("Done");
  user.network.set("down");
  await pickZip(tab, zipOf(notes));
  await report(tab, "You are offline. The rest is kept in this browser");
  await tab.page.keyboard.press("Escape");
  await row(tab, "part 3").click();
  await row(tab, "Note 3").click();
  await tab.says("Its word is w3x.");
  const address = tab.page.url();
  await tab.page.close();

  user.network.set("up");
  tab = await user.visit(address);
  await tab.says("201 documents");
  await (await tab.is("saved")).shows(notes["part 3/Note 3.md"]);
  await user.context.close();
  await becomes(() => folder.texts(), { "First.md": "first", ...notes });
  const other = await folder.open(await world.user());
  assert.deepEqual(await search(other, "word is W177X"), ["Note 177"]);
  await standsAt(other, "saved");
});

scenario("an import keeps a photo's bytes, and names it if it tells a place", async (world) => {
  const folder = await Folder.create(world.server);
  const tab = await folder.open(await world.user());
  const photo = withLocation(hex("ffd8ffd9"));
  await pickZip(tab, zipOf({ "Trip.md": "![](pier.jpg) ![](dot.png)", "pier.jpg": photo, "dot.png": PIXEL }));
  assert.deepEqual(await report(tab, /^Imported/), { "pier.jpg": "It tells where the photo was taken." });
  const { id, view_key } = await folder.doc("Trip.md");
  const stored = await world.server.call("GET", `/${id}/${attachmentPath(photo, "jpg")}`, view_key);
  assert.deepEqual(Buffer.from(await stored.arrayBuffer()), photo);
});
