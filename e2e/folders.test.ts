// Folders in the page: the tree, links, search, and all of it offline.

import assert from "node:assert/strict";
import { audit, PHONE } from "./support/audit.ts";
import {
  answer,
  choose,
  Folder,
  hasRows,
  isAt,
  newDocument,
  row,
  search,
  standsAt,
} from "./support/folder.ts";
import { MEETING, PIXEL } from "./support/samples.ts";
import { comment, threadsOf } from "./support/threads.ts";
import { becomes, eventually } from "./support/wait.ts";
import { RESTLESS, scenario, WITH_WORKER } from "./support/world.ts";

scenario("two people share one link, and see each other's documents come, move and go", async (world) => {
  const [first, second] = [await world.user(), await world.user()];
  const a = await first.visit("/");
  await a.press("New folder");
  await answer(a, "Team <b>notes</b>");
  await standsAt(a, "saved");
  await newDocument(a, "Plan", "We ship");
  await a.is("saved");
  await a.rename("Amber Comet");
  await a.press("Share");
  const link = await a.page.getByLabel("Edit link", { exact: true }).inputValue();
  await a.press("Close");

  const b = await second.visit(link);
  await row(b, "Plan").locator("[title='Here: Amber Comet']").waitFor();
  assert.equal(await b.page.title(), "Team <b>notes</b> – Nebulapad");
  await row(b, "Plan").click();
  await b.is("saved");
  await b.type(" today", -1);
  await a.shows("We ship today");
  await choose(b, "New subfolder");
  await answer(b, "Old");
  await hasRows(a, ["Old", "Plan"]);
  await row(b, "Plan").dragTo(row(b, "Old"));
  await a.page.getByLabel("Name", { exact: true }).fill("<img src=x> Roadmap");
  await becomes(() => row(a, "Plan").getAttribute("aria-level"), "2");
  await a.page.keyboard.press("Enter");
  await hasRows(b, ["Old", "<img src=x> Roadmap"]);

  // By keyboard: rename the subfolder, and put the document into the trash and back.
  await row(b, "<img src=x> Roadmap").focus();
  await b.keys("ArrowLeft", "F2");
  await answer(b, "a/b");
  await b.says("A name cannot have a slash in it.");
  await answer(b, "Archive");
  await hasRows(a, ["Archive", "<img src=x> Roadmap"]);
  await row(b, "<img src=x> Roadmap").press("Delete");
  await hasRows(a, ["Archive"]);
  await a.button("In the trash: put back").waitFor();
  await choose(b, "Trash");
  await b.press("Put back Archive/<img src=x> Roadmap");
  await hasRows(a, ["Archive", "<img src=x> Roadmap"]);
  assert.deepEqual(await new Folder(world.server, a.linked()).texts(), {
    "Archive/<img src=x> Roadmap.md": "We ship today",
  });

  // The folder is in the list, and its documents are not.
  const home = await second.visit("/");
  await home.page.getByRole("link", { name: /^Team <b>notes/ }).waitFor();
  assert.equal(await home.page.locator(".documents li").count(), 1);
});

scenario("links lead between documents and are completed, and Ctrl+K finds a name or text", async (world) => {
  const filler = "A line of no interest.\n\n".repeat(200);
  const folder = await Folder.create(world.server, {
    "Start.md":
      "See [[Budget#Next year|the money]], [the plan](work/The%20Plan.md) and [[Missing]].\n\n`[[code]]`\n\n",
    "work/The Plan.md": `Back [up](../Start.md).\n\n${filler}The Café opens in 北京.`,
    "work/Budget.md": `# Budget\n\n${filler}## Next year\n\nLess.`,
    "tool.py": "print(1)",
  });
  const user = await world.user();
  const tab = await folder.open(user, "Start.md");
  const { page } = tab;
  await tab.select(-1);
  await becomes(() => page.locator(".named-link").allTextContents(), ["the money", "Missing"]);
  await page.locator(".named-link").first().click();
  await isAt(tab, "Budget");
  await becomes(
    () => tab.inEditor("view.state.doc.lineAt(view.state.selection.main.head).text"),
    "## Next year",
  );
  await page.goBack();
  await isAt(tab, "Start");
  await tab.is("saved");
  await tab.type("[[the p", -1);
  await page.getByRole("option", { name: /The Plan/ }).click();
  await tab.type(" [b](bud");
  await page.getByRole("option", { name: /Budget/ }).click();
  assert.match(await tab.text(), /\n\[\[The Plan\]\] \[b\]\(work\/Budget\.md\)$/);
  await page.locator(".named-link.missing").click();
  await tab.press("Create it");
  await isAt(tab, "Missing");

  assert.deepEqual(await search(tab, "tool"), ["tool.py"]);
  await page.keyboard.press("Enter");
  await becomes(() => page.getByLabel("Language").inputValue(), "Python");
  assert.deepEqual(await search(tab, "CAFE 北京"), ["The Plan"]);
  assert.deepEqual(await page.getByRole("option").locator("mark").allTextContents(), ["Café", "北京"]);
  await page.keyboard.press("Enter");
  await eventually(async () =>
    assert.match(await tab.inEditor("view.state.sliceDoc(view.state.selection.main.head)"), /^Café/),
  );
  // With words selected, the key still makes a link.
  await tab.select(0, 4);
  await page.keyboard.press("Control+k");
  assert.match(await tab.text(), /^\[Back\]\(/);
  // One socket for the folder, and one for each document that was opened.
  assert.ok(user.network.sockets <= 7, `${user.network.sockets} sockets`);

  const reader = await folder.open(await world.user(), "Start.md", folder.keys.view_key);
  assert.equal(await reader.button("New document").count(), 0);
  await reader.page.locator("[data-preview]").getByRole("link", { name: "the plan", exact: true }).click();
  await isAt(reader, "The Plan");
  await reader.page.locator("[data-preview]").getByRole("link", { name: "up" }).click();
  await reader.page.locator("[data-preview]").getByRole("link", { name: "the money" }).click();
  await isAt(reader, "Budget");
  assert.match(reader.page.url(), new RegExp(`#${folder.keys.view_key}/next-year$`));
});

scenario("a folder works offline, and a name taken meanwhile loses nothing", RESTLESS, async (world) => {
  const folder = await Folder.create(world.server, { "a/Old.md": "old words", "Gone.md": "doomed" });
  const pictured = await folder.add("Pictured.md", "");
  const dot = await world.server.attach(pictured, "a.png", PIXEL);
  await world.server.put(pictured, `Straße\n\n![dot](${dot})\n`);
  const phone = await world.user({ ...WITH_WORKER, ...PHONE });
  let tab = await (await folder.open(phone)).worksOffline();
  await tab.page.getByLabel("Keep offline").check();
  await tab.says("3 documents, kept offline");
  await folder.add("Later.md", "came later");
  await tab.says("4 documents, kept offline");
  await eventually(async () => assert.equal((await tab.storage()).strands.length, 4));
  await standsAt(tab, "saved");
  const address = tab.page.url();
  await tab.page.close();

  phone.network.set("down");
  tab = await phone.visit(address);
  await standsAt(tab, "offline");
  assert.deepEqual(await search(tab, "strasse"), ["Pictured"]);
  await tab.page.keyboard.press("Enter");
  await tab.page.locator("img[data-state=shown]").waitFor();
  for (const [name, words] of [
    ["Gone", " but edited"],
    ["Later", " and offline"],
  ]) {
    await tab.press("Documents");
    await row(tab, name).click();
    await isAt(tab, name);
    await (await tab.is("offline")).type(words, -1);
    await tab.hasStored();
  }
  await tab.press("Documents");
  await newDocument(tab, "Minutes", "from the phone");
  await tab.hasStored();
  await tab.press("Documents");
  await choose(tab, "Rename", "a");
  await answer(tab, "b");
  await choose(tab, "Move", "Later");
  await tab.press("Move");
  await tab.says("Offline · 3 changes waiting");
  await tab.page.close();

  // Meanwhile others take the name, edit, and delete.
  await folder.add("Minutes.md", "from the office");
  await world.server.put(await folder.doc("Later.md"), "It came later");
  const gone = await folder.doc("Gone.md");
  await folder.call("DELETE", `/docs/${gone.id}`);
  const home = await phone.visit("/");
  await home.says("Edits waiting");
  await home.page.getByLabel("Search documents").fill("FROM THE PHONE");
  await home.page.getByRole("link", { name: /Team \/ Minutes/ }).waitFor();
  phone.network.set("up");
  await eventually(async () => {
    const { "Pictured.md": _, ...texts } = await folder.texts();
    assert.deepEqual(texts, {
      "Minutes (2).md": "from the phone",
      "Minutes.md": "from the office",
      "b/Later.md": "It came later and offline",
      "b/Old.md": "old words",
    });
  });
  await becomes(() => world.server.text(gone), "doomed but edited");
});

scenario("an offline folder arrives with a token", ["--create-token", "sésame"], async (world) => {
  const user = await world.user(WITH_WORKER);
  const tab = await (await user.visit("/")).worksOffline();
  await tab.page.getByRole("button", { name: "New folder" }).click();
  await tab.page.getByRole("dialog").waitFor();
  user.network.set("down");
  await answer(tab, "On the train");
  await standsAt(tab, "offline");
  await newDocument(tab, "Ideas", "typed in a tunnel");
  user.network.set("up");
  await tab.press("Use token");
  await tab.page.getByLabel("Token", { exact: true }).fill("sésame");
  await tab.page.keyboard.press("Enter");
  await tab.is("saved");
  assert.deepEqual(await new Folder(world.server, tab.linked()).texts(), { "Ideas.md": "typed in a tunnel" });
});

scenario("a replaced link shuts its holders out, and the new one delivers their typing", async (world) => {
  const folder = await Folder.create(world.server, { "Plan.md": "words", "Other.md": "more" });
  const [owner, member] = [await world.user(), await world.user()];
  const a = await folder.open(owner, "Plan.md", folder.keys.owner_key);
  const b = await folder.open(member, "Plan.md");
  await eventually(() => assert.ok(a.page.url().endsWith(`#${folder.keys.edit_key}`)));
  const commenter = await folder.open(await world.user(), "Plan.md", folder.keys.comment_key);
  await comment(commenter, "words", "Which?");
  await a.says("Which?");
  await a.press("Share", "Replace edit link", "Replace link");
  await b.is("error");
  await standsAt(b, "error");
  await b.type("late ", 0);
  await becomes(() => b.holdsWaitingEdits(), true);
  await b.page.close();
  const fresh = await eventually(() => {
    const key = new URL(a.page.url()).hash.slice(1);
    assert.notEqual(key, folder.keys.edit_key);
    return key;
  });
  const again = await folder.open(member, undefined, fresh);
  await a.shows("late words");
  assert.equal((await threadsOf(world.server, await folder.doc("Plan.md"))).length, 1);
  // A folder's key is never stored as a document's, where Share would hand it out as that document's link.
  assert.doesNotMatch(JSON.stringify((await again.storage()).docs), /_key\\":\\"/);

  // The list carries the folder, with its owner key, to another browser.
  const home = await owner.visit("/");
  await home.says("Folders");
  const list = await home.download("Export list");
  const other = await world.visit("/");
  await other.pick("list.json", Buffer.from(list.text), "Import list");
  await other.page.getByRole("link", { name: /^Team/ }).click();
  await standsAt(other, "saved");
  await other.press("Share");
  await other.page.getByText("For the owner").click();
  await other.press("Delete folder", "Delete for everyone");
  await other.says("No documents yet");
  await standsAt(again, "error");
});

scenario("an owner moves a document in and out, and a late edit stays within reach", async (world) => {
  const folder = await Folder.create(world.server);
  const doc = await world.server.create("# Travels: part 1/2");
  const [owner, member] = [await world.user(), await world.user()];
  const tree = await folder.open(owner, undefined, folder.keys.owner_key);
  const own = await owner.join(doc, doc.owner_key);
  await own.press("Share", "Move into the folder");
  await hasRows(tree, ["Travels: part 1 2"]);
  await row(tree, "Travels: part 1 2").click();
  await tree.is("saved");
  assert.equal(
    await own.page.getByLabel("Edit link", { exact: true }).inputValue(),
    `${owner.site}/d/${doc.id}#${doc.edit_key}`,
  );

  const late = await folder.open(member, "Travels: part 1 2.md");
  member.network.set("down");
  await late.type(" and back", -1);
  await late.hasStored();
  await late.page.close();
  await own.press("Move out of the folder");
  await hasRows(tree, []);
  member.network.set("up");
  const back = await folder.open(member);
  assert.equal((await back.download("Show them", "Download")).text, "# Travels: part 1/2 and back");

  await folder.add("Born.md", "born here");
  await choose(tree, "Share alone, or move out", "Born");
  await tree.press("Make links");
  await tree.page.waitForURL(/\/d\//);
  await (await tree.is("saved")).press("Share");
  const link = await tree.page.getByLabel("View link", { exact: true }).inputValue();
  await (await (await world.visit(link)).is("saved")).shows("born here");
});

scenario("a folder's views pass axe-core, and a long tree draws only what shows", async (world) => {
  const folder = await Folder.create(world.server, {
    "Meetings/Launch review.md": MEETING,
    "Meetings/Retrospective.md": "What the launch taught us.",
    "Handbook/Onboarding.md": "Read the [[Launch review]] first.",
    "Handbook/Releases.md": "How we ship.",
    "Roadmap.md": "After the launch: folders.",
  });
  const other = await folder.open(await world.user(), "Roadmap.md");
  await other.rename("Quiet Orbit", "Teal");
  const user = await world.user();
  const tab = await folder.open(user, undefined, folder.keys.owner_key);
  await row(tab, "Roadmap").locator("[title='Here: Quiet Orbit']").waitFor();
  await audit(tab, "folder");
  await search(tab, "launch");
  await audit(tab, "folder-search");
  await tab.page.keyboard.press("Enter");
  await tab.is("saved");
  await row(tab, "Handbook").click();
  await audit(tab, "folder-document");
  await tab.press("Share");
  await audit(tab, "folder-share");
  await tab.press("Close");

  await Promise.all(Array.from({ length: 150 }, (_, index) => folder.add(`Note ${index + 1}.md`, "")));
  await tab.says("155 documents");
  assert.ok((await tab.page.getByRole("treeitem").count()) < 50);
  await row(tab, "Handbook").focus();
  await tab.keys("End", "ArrowUp", "Enter");
  await isAt(tab, "Note 150");
  await tab.is("saved");
  assert.equal(user.network.sockets, 3);
});
