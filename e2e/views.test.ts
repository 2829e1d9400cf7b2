// Every view and state, wide and narrow, light and dark. With SCREENSHOTS=DIR it also saves pictures.

import assert from "node:assert/strict";
import { audit, LAYOUTS } from "./support/audit.ts";
import { Folder } from "./support/folder.ts";
import { MATHS, MEETING, README } from "./support/samples.ts";
import type { Tab } from "./support/tab.ts";
import { card, comment, pick } from "./support/threads.ts";
import { scenario, WITH_WORKER } from "./support/world.ts";

const NOTES = `# Launch review

We ship on **Thursday**, if the last checks pass. Notes from the train are fine: they merge when the tunnel ends.

## Checklist

- [x] Restore last night's backup on a spare machine
- [x] Load test with 10,000 writers
- [ ] Write the [announcement](https://example.org/news)

| Area    | State | Days left |
|---------|-------|----------:|
| Editor  | Done  |         0 |
| Servers | Close |         2 |

\`\`\`rust
fn ready(checks: &[Check]) -> bool {
    checks.iter().all(|check| check.passed) // all of them
}
\`\`\`
`;

scenario(
  "no view fails axe-core, overflows or uses other hosts",
  ["--flatten-quiet", "1h"],
  async (world) => {
    const [first, second] = [
      await world.user({ ...WITH_WORKER, viewport: LAYOUTS.wide }),
      await world.user(),
    ];
    const foreign: string[] = [];
    first.context.on(
      "request",
      (request) => request.url().startsWith(first.site) || foreign.push(request.url()),
    );
    const a = await first.visit("/");
    const dismiss = () => a.page.keyboard.press("Escape");
    await a.says("No documents yet");
    await audit(a, "home-empty");
    await a.press("New document");
    await a.is("saved");
    await audit(a, "editor-empty");

    await a.rename("Amber Comet", "Orange");
    await a.select(0);
    await a.paste(JSON.stringify(NOTES));
    await a.is("saved");
    const b = await (await second.visit(a.page.url())).is("saved");
    await b.rename("Quiet Orbit", "Teal");
    await pick(b, "Thursday");
    await b.type("Friday");
    await pick(b, "Write the");
    await a.page.locator(".peer-selection").waitFor();
    await a.select(0);
    await audit(a, "editor");
    await a.press("Preview");
    await a.page.locator("[data-preview] .tok-keyword").first().waitFor();
    await audit(a, "preview");
    await a.press("Preview");

    await a.page.getByRole("button", { name: /People here/ }).click();
    await audit(a, "people");
    await dismiss();
    await a.press("Menu");
    await audit(a, "menu");
    await a.press("Find and replace");
    await a.page.keyboard.type("check");
    await audit(a, "find");
    await dismiss();
    await a.press("Share");
    await a.page.getByText("For the owner").click();
    await audit(a, "share");
    await a.page.getByText("In your own editor").click();
    await audit(a, "share-sync");
    await a.press("Delete document");
    await audit(a, "confirmation");
    await a.press("Cancel", "Close", "History");
    await a.page.locator(".passages ins").first().waitFor();
    await audit(a, "history");
    await dismiss();
    const menu = Buffer.from("Crème brûlée, café et thé à volonté.", "latin1");
    await a.pick("menu.txt", menu, "Menu", "Import a file");
    await a.says("could not be read as UTF-8");
    await audit(a, "import");
    await dismiss();

    await a.toggle("Author colours");
    await a.toggle("Sync inspector");
    await a.press("Flatten now");
    await a.page.locator("dt:text('Epoch') + dd:text('1')").waitFor();
    await a.type(" up", NOTES.indexOf("\n"));
    await a.is("saved");
    first.network.set("down");
    await a.type("date");
    await a.page.keyboard.press("Backspace");
    await a.is("offline");
    await audit(a, "inspector");
    await a.press("Close the inspector");
    first.network.set("up");
    await a.page.getByLabel("Language").selectOption("Rust");
    await a.is("saved");
    await audit(a, "code");

    const doomed = await world.server.create("# Packing list\n\nTent, stove, maps.");
    const other = await first.join(doomed);
    await world.server.call("DELETE", `/${doomed.id}`, doomed.owner_key);
    await other.type(" And rope.", -1);
    await other.is("error");
    await audit(other, "deleted");
    await a.page.getByRole("link", { name: "All documents" }).click();
    await a.says("Needs your attention");
    await audit(a, "home");
    assert.deepEqual(foreign, []);
  },
);

scenario("notes, a README and a page of maths are clean in the live view and for reading", async (world) => {
  const samples = [
    ["notes", MEETING, "table"],
    ["readme", README, ".diagram"],
    ["maths", MATHS, "mtable"],
  ];
  const [writer, reader] = [await world.user({ viewport: LAYOUTS.wide }), await world.user()];
  for (const [name, text, lastToShow] of samples) {
    const doc = await world.server.create(text);
    const a = await writer.join(doc);
    await a.select(text.indexOf("\n## "));
    await a.page.locator(lastToShow).first().waitFor();
    await audit(a, `${name}-live`);
    await a.page.close();
    const b = await reader.join(doc, doc.view_key);
    await b.page.locator(lastToShow).first().waitFor();
    await audit(b, `${name}-reading`);
    if (name === "notes") {
      await b.press("Outline");
      await b.page.getByRole("link", { name: "Actions" }).waitFor();
      await audit(b, "outline");
    }
  }
});

scenario("a folder, the live view, threads and another's caret are clean together", async (world) => {
  const notes = {
    "Meetings/Launch review.md": MEETING,
    "Meetings/Planning.md": "",
    "Handbook/README.md": README,
  };
  const folder = await Folder.create(world.server, { ...notes, "The Gaussian integral.md": MATHS });
  const open = async (name: string): Promise<Tab> => {
    const tab = await folder.open(await world.user({ viewport: LAYOUTS.wide }), "Meetings/Launch review.md");
    await tab.rename(name);
    return tab;
  };
  const [a, b] = [await open("Quiet Heron"), await open("Brisk Otter")];
  await comment(b, "Thursday", "Before or after the backup drill?");
  await b.press("Suggest");
  await pick(b, "a day");
  await b.type("four hours");
  await b.press("Suggest");
  await pick(b, "Write the announcement", "after");
  await pick(a, "tunnel ends.", "after");
  await card(a, "four hours").waitFor();
  await a.page.locator('.peer-caret[data-peer="Brisk Otter"]').waitFor();
  await audit(a, "team");
});

scenario("the keyboard alone creates a document, writes, and shares it", async (world) => {
  const tab = await world.visit("/");
  const { keyboard } = tab.page;
  await tab.says("No documents yet");
  await keyboard.press("Tab");
  await keyboard.press("Enter");
  await tab.is("saved");
  await keyboard.type("No mouse");
  await keyboard.press("Shift+Tab");
  await keyboard.press("Shift+Tab");
  await keyboard.press("Enter");
  await tab.page.getByRole("dialog", { name: "Share" }).waitFor();
  await keyboard.press("Escape");
  await keyboard.press("Tab");
  await keyboard.press("Tab");
  await keyboard.type(" needed");
  await tab.shows("No mouse needed");
});
