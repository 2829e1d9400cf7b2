// Finding one's way in a folder: odd links, Back, and where the focus goes.

import assert from "node:assert/strict";
import { choose, Folder, hasRows, isAt, row, search, standsAt } from "./support/folder.ts";
import type { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import { scenario } from "./support/world.ts";

const focused = (tab: Tab) => tab.page.evaluate("document.activeElement.ariaLabel");

scenario("a link leads to a name with # in it, to a subfolder, or into another tab", async (world) => {
  const folder = await Folder.create(world.server, {
    "Start.md": "[[C# tips]] [[C# tips#Later]] [there](Work/) [gone](Old/) [plan](Work/Plan.md)\n\n",
    "C# tips.md": "First\n\n# Later",
    "Work/Plan.md": "",
  });
  const user = await world.user();
  const tab = await folder.open(user, "Start.md");
  const follow = async (label: string, modifiers = []) => {
    await (await tab.is("saved")).select(-1);
    await tab.page.getByRole("link", { name: label, exact: true }).click({ modifiers });
  };
  for (const [label, ending] of [
    ["C# tips", folder.keys.edit_key],
    ["C# tips#Later", "/later"],
  ]) {
    await follow(label);
    await isAt(tab, "C# tips");
    assert.ok(tab.page.url().endsWith(ending), tab.page.url());
    await tab.page.goBack();
    await isAt(tab, "Start");
  }
  await follow("there");
  await becomes(() => focused(tab), "Work");
  await row(tab, "Plan").waitFor();
  await follow("gone");
  await tab.says("This folder has no subfolder “Old”.");
  await tab.press("Close");
  await Promise.all([user.context.waitForEvent("page"), follow("plan", ["Control"])]);
  await isAt(tab, "Start");
  await tab.type("[[C# t", -1);
  await tab.page.getByRole("option", { name: /C# tips/ }).waitFor();
});

/** Submits the open dialog, and gives the row that has the focus as it closes, before any key can come. */
async function rowAfterSubmitting(tab: Tab, action: string): Promise<unknown> {
  await tab.page.evaluate(`void (window.focusedRow = new Promise((resolve) => {
    const look = () => resolve([document.activeElement.title, document.activeElement.ariaLevel]);
    new MutationObserver(look).observe(document.querySelector("dialog[open]"), { attributeFilter: ["open"] });
  }))`);
  await tab.press(action);
  return tab.page.evaluate("focusedRow");
}

const ROWS = { "a.md": "", "b.md": "", "Work/c.md": "", "Zoo/d.md": "" };

scenario("the focus follows a row that is moved", async (world) => {
  const folder = await Folder.create(world.server, ROWS);
  const tab = await folder.open(await world.user());
  for (const [name, path] of [
    ["a", "Work/a.md"],
    ["Zoo", "Work/Zoo"],
  ]) {
    await choose(tab, "Move", name);
    await tab.page.getByLabel("To").selectOption("Work");
    assert.deepEqual(await rowAfterSubmitting(tab, "Move"), [path, "2"]);
    await becomes(() => focused(tab), name);
    assert.equal(await row(tab, name).getAttribute("aria-level"), "2");
  }
});

scenario("the focus follows a subfolder moved beside its namesake, and it stays open", async (world) => {
  const folder = await Folder.create(world.server, { "Work/Zoo/c.md": "", "Zoo/d.md": "" });
  const tab = await folder.open(await world.user());
  await row(tab, "Zoo").click();
  await choose(tab, "Move", "Zoo");
  await tab.page.getByLabel("To").selectOption("Work");
  assert.deepEqual(await rowAfterSubmitting(tab, "Move"), ["Work/Zoo (2)", "2"]);
  await becomes(() => folder.texts(), { "Work/Zoo/c.md": "", "Work/Zoo (2)/d.md": "" });
  await hasRows(tab, ["Work", "Zoo", "Zoo (2)", "d"]);
});

scenario("the focus follows a subfolder that is dragged", async (world) => {
  const folder = await Folder.create(world.server, ROWS);
  const tab = await folder.open(await world.user());
  await row(tab, "Zoo").dragTo(row(tab, "Work"));
  await hasRows(tab, ["Work", "Zoo", "c", "a", "b"]);
  await becomes(() => focused(tab), "Zoo");
  await row(tab, "Zoo").dragTo(row(tab, "b"));
  await hasRows(tab, ["Work", "c", "Zoo", "a", "b"]);
  await becomes(() => focused(tab), "Zoo");
});

scenario("the focus follows a row that is renamed past its neighbours", async (world) => {
  const folder = await Folder.create(world.server, ROWS);
  const tab = await folder.open(await world.user());
  for (const [name, renamed, path] of [
    ["Zoo", "Attic", "Attic"],
    ["a", " z ", "z.md"],
  ]) {
    await row(tab, name).press("F2");
    await tab.page.getByRole("dialog").getByLabel("Name").fill(renamed);
    assert.deepEqual(await rowAfterSubmitting(tab, "Rename"), [path, "1"]);
  }
  const paths = async () => Object.keys(await folder.texts()).sort();
  await becomes(paths, ["Attic/d.md", "Work/c.md", "b.md", "z.md"]);
  await standsAt(tab, "saved");
  await hasRows(tab, ["Attic", "Work", "b", "z"]);
  assert.equal(await focused(tab), "z");
});

scenario("Back closes the search, and returns to the place that was left", async (world) => {
  const text = `${"A line of no interest.\n\n".repeat(300)}The needle.`;
  const folder = await Folder.create(world.server, { "Long.md": text, "Short.md": "brief" });
  const tab = await folder.open(await world.user());
  const needle = tab.page.locator(".cm-line", { hasText: "The needle." });
  await search(tab, "needle");
  await tab.page.keyboard.press("Enter");
  await needle.waitFor();
  await row(tab, "Short").click();
  await tab.shows("brief");
  await search(tab, "brief");
  await tab.page.goBack();
  await tab.page.getByRole("dialog").waitFor({ state: "detached" });
  await needle.waitFor();
  assert.equal(await tab.inEditor("view.state.sliceDoc(view.state.selection.main.head)"), "needle.");
});
