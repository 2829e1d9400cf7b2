// Finding one's way in a folder: odd links, Back, and where the focus goes.

import assert from "node:assert/strict";
import { choose, Folder, isAt, row, search } from "./support/folder.ts";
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

scenario("the focus follows a row that is moved", async (world) => {
  const folder = await Folder.create(world.server, {
    "a.md": "",
    "b.md": "",
    "Work/c.md": "",
    "Zoo/d.md": "",
  });
  const tab = await folder.open(await world.user());
  for (const name of ["a", "Zoo"]) {
    await choose(tab, "Move", name);
    await tab.page.getByLabel("To").selectOption("Work");
    await tab.press("Move");
    await becomes(() => focused(tab), name);
    assert.equal(await row(tab, name).getAttribute("aria-level"), "2");
  }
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
