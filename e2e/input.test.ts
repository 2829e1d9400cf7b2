// Input as people really bring it.

import assert from "node:assert/strict";
import { Folder } from "./support/folder.ts";
import { scenario } from "./support/world.ts";
import { zipOf } from "./support/zip.ts";

const FRENCH = "Café crème, s'il vous plaît.\nÀ bientôt, chère élève.\nVoilà.\n";
const JAPANESE = "これは日本語の文章です。\n";
const SHIFT_JIS = Buffer.from("82b182ea82cd93fa967b8cea82cc95b68fcd82c582b781420d0a", "hex");
const utf16 = (text: string) => Buffer.from(text, "utf16le");

scenario("the page reads a file by its mark or as UTF-8, whatever its line ends", async (world) => {
  const files = [
    Buffer.from(FRENCH),
    Buffer.from(`\ufeff${FRENCH}`),
    utf16(`\ufeff${FRENCH}`),
    utf16(`\ufeff${FRENCH}`).swap16(),
    Buffer.from(FRENCH.replaceAll("\n", "\r\n")),
    Buffer.from(FRENCH.replaceAll("\n", "\r")),
    Buffer.from(FRENCH.replace("\n", "\r").replace("\n", "\r\n")),
  ];
  const user = await world.user();
  const tab = await user.visit("/");
  const zip = zipOf(files.map((content, index) => ({ name: `${index}.txt`, content })));
  await tab.pick("notes.zip", zip, "Import a file");
  await tab.says("Imported 7 documents.");
  const texts = await new Folder(world.server, tab.linked()).texts();
  assert.deepEqual(Object.values(texts), Array(files.length).fill(FRENCH));
  for (const bytes of files) assert.equal(await world.server.text(await world.server.create(bytes)), FRENCH);

  const single = await user.visit("/");
  await single.pick("notes.txt", files[3], "Import a file");
  await single.shows(FRENCH);
});

scenario("a file that is not UTF-8 is imported in the encoding that the user picks", async (world) => {
  const tab = await world.visit("/");
  await tab.pick("notes.txt", SHIFT_JIS, "Import a file");
  await tab.says("could not be read as UTF-8");
  await tab.page.getByLabel("Encoding").selectOption("Shift_JIS");
  await tab.says(JAPANESE.trim());
  await tab.press("Import");
  await tab.shows(JAPANESE);
  assert.equal(await world.agreed(tab.linked(), tab), JAPANESE);
});

scenario("the preview follows the encoding, and what is not text is refused by name", async (world) => {
  const { doc, tab } = await world.solo("Here: ");
  const refusals: [Buffer, RegExp][] = [
    [Buffer.from("%PDF-1.7\n%âãÏÓ\n1 0 obj", "latin1"), /binary file \(PDF\)/],
    [Buffer.from("89504e470d0a1a0a0000000d49484452", "hex"), /binary file \(PNG\)/],
    [zipOf({ "word/document.xml": "<w/>" }), /binary file \(DOCX\)/],
    [Buffer.from("fffe000068000000", "hex"), /is in UTF-32/],
    [Buffer.from("efbbbf68a3", "hex"), /line 1 has damaged bytes/],
  ];
  for (const [bytes, message] of refusals) {
    await tab.pick("notes.txt", bytes, "Menu", "Import a file");
    await tab.says(message);
    await tab.press("Close");
  }
  await tab.select(-1);
  await tab.pick("price.txt", Buffer.from("Prix: 5 \xa4", "latin1"), "Menu", "Import a file");
  await tab.page.getByLabel("Encoding").selectOption("ISO-8859-15");
  await tab.says("Prix: 5 €");
  await tab.press("Insert at the cursor");
  assert.equal(await world.agreed(doc, tab), "Here: Prix: 5 €");
});

scenario("a file dropped on an empty document fills it, and sets title and language", async (world) => {
  const { doc, a, b } = await world.pair();
  await a.dropFiles([{ name: "tool.py", buffer: Buffer.from("print(1)\r\n"), mimeType: "" }], 0);
  await b.shows("print(1)\n");
  assert.equal(await world.agreed(doc, a, b), "print(1)\n");
  assert.equal(await b.page.getByLabel("Title").inputValue(), "tool.py");
  assert.equal(await b.page.getByLabel("Language").inputValue(), "Python");
});

scenario("the question about an encoding takes the keyboard, and gives it back", async (world) => {
  const { tab } = await world.solo();
  for (const answer of ["Cancel", "Import"]) {
    await tab.pick("price.txt", Buffer.from("£5", "latin1"), "Menu", "Import a file");
    await tab.page.locator("dialog select:focus").waitFor();
    await tab.button(answer).press("Enter");
    await tab.page.locator(".cm-content:focus").waitFor();
  }
  await tab.shows("£5");
});

scenario("pasted CRLF becomes LF, and all else comes back unchanged", async (world) => {
  const { doc, a, b } = await world.pair();
  await a.paste('"a\\r\\nb"');
  await a.type("c");
  assert.equal(await world.agreed(doc, a, b), "a\nbc");
  const odd = "\ttab\u00a0nbsp e\u0301\u0323 שלום مرحبا \u200f\u2028\ufeff\u0085 end ";
  await b.select(-1);
  await b.paste(JSON.stringify(odd));
  await b.type("!");
  assert.equal(await world.agreed(doc, a, b), `a\nbc${odd}!`);
});

scenario("emoji stay whole when they share a surrogate, or go beside another's edit", async (world) => {
  const { doc, first, a, b } = await world.pair("😀 👨‍👩‍👧‍👦.");
  await a.type("😁", 0);
  await a.type("😂", 2);
  assert.equal(await world.agreed(doc, a, b), "😁😂😀 👨‍👩‍👧‍👦.");
  // An editor's own diff can report only the half that differs.
  await a.inEditor('view.dispatch({ changes: { from: 1, insert: "\\ude03\\ud83d" } })');
  assert.equal(await world.agreed(doc, a, b), "😃😁😂😀 👨‍👩‍👧‍👦.");

  first.network.set("down");
  await a.select(-2);
  await a.page.keyboard.press("Backspace");
  await b.type("🎉", -2);
  await b.type("<", 9);
  first.network.set("up");
  assert.equal(await world.agreed(doc, a, b), "😃😁😂😀 <🎉.");
});

scenario("a lone surrogate shifts no position, and two halves typed in turn make an emoji", async (world) => {
  const { doc, a, b } = await world.pair("ab");
  await a.inEditor(`{
    view.dispatch({ changes: { from: 1, insert: "\\ud83d" } });
    view.dispatch({ changes: { from: 3, insert: "c\\ud83d" } });
    view.dispatch({ changes: { from: 5, insert: "\\ude00" } });
  }`);
  await b.shows("a\ufffdbc😀");
  await b.type("-", 3);
  assert.equal(await world.agreed(doc, a, b), "a\ufffdb-c😀");
});

scenario("a 5 MB paste syncs without a reconnect, and one past the limit is refused", async (world) => {
  const { doc, first, second, a, b } = await world.pair();
  const line = "Fünf Megabyte, line after line after line. 😀\n";
  const lines = Math.ceil(5e6 / Buffer.byteLength(line));
  await a.paste(`${JSON.stringify(line)}.repeat(${lines})`);
  assert.ok((await world.agreed(doc, a, b)) === line.repeat(lines));

  await a.paste('"twelve bytes".repeat(1_000_000)');
  await a.says("size limit of 16 MiB");
  await a.type("!");
  assert.ok((await world.agreed(doc, a, b)) === `${line.repeat(lines)}!`);
  assert.deepEqual([first.network.sockets, second.network.sockets], [1, 1]);
});
