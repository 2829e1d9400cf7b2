// The main paths again, in Firefox and WebKit.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, describe, test } from "node:test";
import { KEYS } from "./support/engines/driver.ts";
import { firefox } from "./support/engines/firefox.ts";
import { Browsers, Stage } from "./support/engines/stage.ts";
import { webkit } from "./support/engines/webkit.ts";
import { Folder } from "./support/folder.ts";
import { becomes, eventually } from "./support/wait.ts";
import { zipOf } from "./support/zip.ts";

async function together(stage: Stage): Promise<void> {
  const { server } = stage;
  const doc = await server.create("\n");
  const [a, b] = await stage.pair();
  await Promise.all([a.join(doc), b.join(doc)]);
  await Promise.all([a.rename("Upper"), b.rename("Lower")]);
  await Promise.all([a.select(0), b.select(1)]);
  const [upper, lower] = ["Café, Жук 😀 ", "你好，世界 ok 🎉"];
  const { epoch } = await server.status(doc);
  for (let round = 0; round < 3; round++) {
    const before = await server.text(doc);
    // The flatten waits for the first key, so that it comes amid the typing.
    const flatten = async () => {
      await eventually(async () => assert.notEqual(await server.text(doc), before));
      await server.flatten(doc);
    };
    await Promise.all([a.type(upper), b.type(lower), flatten()]);
  }
  const [top, bottom] = [upper.repeat(3), lower.repeat(3)];
  await stage.agreeOn(doc, `${top}\n${bottom}`);
  assert.ok((await server.status(doc)).epoch >= epoch + 3);
  await becomes(() => b.caretOf("Upper"), top.length);
  await becomes(() => a.caretOf("Lower"), `${top}\n${bottom}`.length);

  // One Backspace takes a whole emoji, and a caret moves with the text before it.
  await b.type(KEYS.backspace);
  await server.flatten(doc);
  await a.type("Title\n", 0);
  const text = `Title\n${top}\n${bottom.slice(0, -"🎉".length)}`;
  await stage.agreeOn(doc, text);
  await becomes(() => b.caretOf("Upper"), "Title\n".length);
  await becomes(() => a.caretOf("Lower"), text.length);
}

async function offline(stage: Stage): Promise<void> {
  const { server } = stage;
  const doc = await server.create("The plan: begin, end.");
  const [a, b] = await stage.pair();
  await Promise.all([a.join(doc), b.join(doc)]);
  await becomes(() => a.driver.evaluate("navigator.serviceWorker.controller?.state"), "activated");
  a.network.set("down");
  await a.is("offline");
  await a.type(" später,", "The plan: begin,".length);
  await a.shows("The plan: begin, später, end.");
  await a.reads("[data-sync]", "Offline – edits are kept in this browser");

  await a.driver.evaluate("window.isOldPage = true");
  await a.driver.reload();
  assert.equal(await a.driver.evaluate('"isOldPage" in window'), false);
  await a.shows("The plan: begin, später, end.");
  await a.reads("[data-sync]", "Offline – edits are kept in this browser");

  await b.type("> ", 0);
  await becomes(() => server.text(doc), "> The plan: begin, end.");
  await server.flatten(doc);
  await server.put(doc, "> The new plan: begin, end. Agreed.");
  await server.flatten(doc, 3);
  await a.type(" 再见,", "The plan: begin, später,".length);
  await a.shows("The plan: begin, später, 再见, end.");
  a.network.set("up");
  await stage.agreeOn(doc, "> The new plan: begin, später, 再见, end. Agreed.");
}

async function history(stage: Stage): Promise<void> {
  const { server } = stage;
  const doc = await server.create();
  const [a, b] = await stage.pair();
  await Promise.all([a.join(doc), b.join(doc)]);
  await Promise.all([a.rename("Writer"), b.rename("Cutter")]);
  const draft = "A naïve draft, rather long.";
  await a.type(draft, 0);
  await stage.agreeOn(doc, draft);
  await server.flatten(doc);
  await b.select("A naïve draft".length, draft.length - 1);
  await b.type(KEYS.backspace);
  await stage.agreeOn(doc, "A naïve draft.");
  await server.flatten(doc);

  await a.press("History");
  await a.reads(".revisions small:not(.tally)", "Cutter", "Writer");
  await a.reads('.passages [title="Removed by Cutter"]', ", rather long");
  await a.click('//ul[@aria-label = "Versions"]//button[contains(., "Writer")]');
  await a.reads('.passages [title="Added by Writer"]', draft);
  await a.press("Restore this version");
  await stage.agreeOn(doc, draft);

  // Restoring is one more change, so the cut stays in the history.
  await b.press("History");
  await b.reads(".revisions small:not(.tally)", "Writer", "Cutter", "Writer");
  await b.reads('.passages [title="Added by Writer"]', ", rather long");
}

async function importing(stage: Stage): Promise<void> {
  const { server } = stage;
  const text = "Café crème, s’il vous plaît.\nÀ bientôt, chère élève.\nVoilà : 5 €.\n";
  // The quote and the euro sign are where windows-1252 differs from Latin-1.
  const bytes = text.replaceAll("\n", "\r\n").replace("’", "\x92").replace("€", "\x80");
  const file = join(server.scratch, "menu.txt");
  writeFileSync(file, bytes, "latin1");
  const doc = await server.create();
  const [a, b] = await stage.pair();
  await Promise.all([a.join(doc), b.join(doc)]);

  await a.press("Menu");
  await a.driver.chooseFile("input[type=file]", file);
  await a.reads("dialog option:checked", "Western European (windows-1252)");
  await a.reads("dialog .excerpt", text.trimEnd());
  await a.press("Import");
  await stage.agreeOn(doc, text);
  assert.equal((await server.status(doc)).title, "menu");
}

async function writing(stage: Stage): Promise<void> {
  const doc = await stage.server.create("\n\n**bold** $x^2$\n\n```mermaid\ngraph LR\n A --> B\n```\n");
  const [a, b] = await stage.pair();
  await Promise.all([a.join(doc), b.join(doc)]);
  await a.type("- [ ] milk\neggs", 0);
  await b.click("//input[@aria-label='eggs']");
  await becomes(async () => (await a.text()).split("\n\n")[0], "- [ ] milk\n- [x] eggs");
  await b.reads(".cm-content .tok-strong, .cm-content math", "bold", "x2");
  await b.press("Preview");
  await b.reads("[data-preview] :is(li, math)", "milk", "eggs", "x2");
  const width = "document.querySelector('[data-preview] .diagram img')?.naturalWidth > 100";
  await becomes(() => b.driver.evaluate(width), true);
}

async function folders(stage: Stage): Promise<void> {
  const folder = await Folder.create(stage.server, { "Plan.md": "the café" });
  const zip = join(stage.server.scratch, "notes.zip");
  writeFileSync(zip, zipOf({ "Trip.md": "to 北京", "Work/Old.md": "" }));
  const [a, b] = await stage.pair();
  await Promise.all([a, b].map((each) => each.visit(`/f/${folder.keys.id}#${folder.keys.edit_key}`)));
  await a.click("//a[@role='treeitem']");
  await a.is("saved");
  await a.type("At ", 0);
  await b.click("//button[starts-with(., 'Search')]");
  await b.driver.type("AT THE CAFE");
  await b.reads("[role=option] bdi", "Plan");
  await b.driver.type(KEYS.enter);
  await b.shows("At the café");

  await b.visit("/");
  await b.reads(".documents strong", "Team");
  await b.driver.chooseFile("input[type=file]", zip);
  await b.reads("[role=treeitem] bdi", "Work", "Trip");
  await b.press("Done");
  await b.click("//a[@role='treeitem']");
  await b.shows("to 北京");
}

const SCENARIOS = {
  "a folder is edited and searched, and a zip becomes one": folders,
  "the live view and the preview show tasks, maths and a diagram": writing,
  "two people type at once across flattens, and see each other's caret": together,
  "offline text survives a reload, and merges with what was flattened meanwhile": offline,
  "history says who changed what, and restores a version": history,
  "a windows-1252 file with CRLF is imported": importing,
};

for (const engine of [firefox, webkit]) {
  describe(engine.name, { skip: engine.unavailable }, () => {
    const browsers = new Browsers(engine);
    after(() => browsers.close());
    for (const [name, run] of Object.entries(SCENARIOS)) {
      test(name, { timeout: 240_000 }, () => Stage.play(browsers, run.name, run));
    }
  });
}
