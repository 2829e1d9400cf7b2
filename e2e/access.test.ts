// Who gets in once people sign in: addresses and links, shared browsers, and shares that are taken back.

import assert from "node:assert/strict";
import { audit } from "./support/audit.ts";
import { answer, Folder, hasRows, newDocument, row, standsAt } from "./support/folder.ts";
import {
  confirmed,
  expireSessions,
  linkOf,
  listed,
  OPEN_TO_GUESTS,
  shareWith,
  signInScenario,
  signOut,
} from "./support/people.ts";
import { attachmentPath, PIXEL } from "./support/samples.ts";
import type { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import type { User } from "./support/world.ts";

const REFUSED = /not shared with you|key does not open/;

const isEditable = (tab: Tab) => tab.page.locator(".cm-content").getAttribute("contenteditable");
const storedIds = async (tab: Tab) => (await tab.storage()).docs.map(([id]) => id).sort();

/** From the home page. It leaves the tab in the document. */
async function write(tab: Tab, text: string): Promise<Tab> {
  await tab.press("New document");
  await (await tab.is("saved")).type(text);
  return tab.is("saved");
}

/** From the home page. It leaves the tab in the folder's one document. */
async function writeFolder(tab: Tab, text: string): Promise<Tab> {
  await tab.press("New folder");
  await answer(tab, "Notes");
  await standsAt(tab, "saved");
  await newDocument(tab, "Plan", text);
  return tab.is("saved");
}

/** Reads a route of the API with the browser's cookie. */
const read = async (user: User, route: string) =>
  (await user.context.request.get(`${user.site}/api/${route}`)).text();

for (const [kind, create] of [
  ["document", write],
  ["folder", writeFolder],
] as const) {
  signInScenario(`a ${kind}'s address holds no key, and Share ends every way in`, [], async (_, provider) => {
    const [, tab] = await provider.signedIn("otter");
    await create(tab, "the plan");
    const address = tab.page.url();
    assert.doesNotMatch(address, /#/);
    await tab.pasteFiles([{ name: "dot.png", buffer: PIXEL, mimeType: "" }]);
    await tab.says("dot.png");
    await tab.is("saved");
    await tab.press("Share");
    await tab.says("It has no link of its own.");
    await shareWith(tab, "heron@example.org", "view");

    const [heron] = await provider.signedIn("heron");
    const colleague = await (await heron.visit(address)).is("saved");
    assert.equal(await isEditable(colleague), "false");
    assert.ok((await colleague.text()).includes(attachmentPath(PIXEL, "png")));
    await colleague.page.locator("main img[data-state=shown]").waitFor();

    // A link that they are sent leaves their address bar, outlasts a reload, and is listed as theirs.
    await confirmed(tab, "Make new links");
    const [editLink, viewLink] = [await linkOf(tab, "Edit link"), await linkOf(tab, "View link")];
    await colleague.page.close();
    const writer = await heron.visit(editLink);
    await (kind === "folder" ? standsAt(writer, "saved") : writer.is("saved"));
    assert.doesNotMatch(writer.page.url(), /#/);
    await writer.page.goto(address);
    await becomes(() => isEditable(writer), "true");
    await becomes(async () => {
      await tab.press("Close", "Share");
      await linkOf(tab, "Edit link");
      return tab.page.getByText("Held by Heron").count();
    }, 1);
    await shareWith(tab, "group:ducks", "view");
    await tab.press("Remove heron@example.org");
    await tab.says("may still get in through the group ducks.");
    await tab.says("heron@example.org can still get in with: edit link.");
    await audit(tab, `share-${kind}-links`);
    await tab.press("End those links");
    await writer.says(REFUSED);

    const guest = await provider.user();
    const before = await guest.visit(viewLink);
    await before.says(kind === "folder" ? "Plan" : "the plan");
    await confirmed(tab, "Replace all links");
    await before.says(REFUSED);
    await becomes(async () => (await linkOf(tab, "View link")) === viewLink, false);
    await (await (await provider.user()).visit(await linkOf(tab, "View link"))).says(
      kind === "folder" ? "Plan" : "the plan",
    );
  });

  signInScenario(`after signing out, Back opens no ${kind}`, OPEN_TO_GUESTS, async (world, provider) => {
    const folder = await Folder.create(world.server, { "Plan.md": "the plan" });
    const doc = kind === "folder" ? await folder.doc("Plan.md") : await world.server.create("the plan");
    const path = kind === "folder" ? `/f/${folder.keys.id}/${doc.id}` : `/d/${doc.id}`;
    const [user, tab] = await provider.signedIn("otter");
    await tab.page.goto(`${user.site}${path}#${doc.edit_key}`);
    await tab.shows("the plan");
    await tab.page.goto(user.site);
    await signOut(tab, "Otter");
    await tab.page.goBack();
    await tab.says("No documents yet");
    assert.deepEqual([tab.page.url(), await storedIds(tab)], [`${user.site}/`, []]);
  });

  signInScenario(
    `an owner keeps a ${kind} through its view link, and makes links anywhere`,
    [],
    async (_, provider) => {
      const [laptop, tab] = await provider.signedIn("otter");
      const address = (await create(tab, "the plan")).page.url();
      await tab.press("Share");
      await confirmed(tab, "Make new links");
      const viewLink = await linkOf(tab, "View link");
      const [phone] = await provider.signedIn("otter");
      for (const device of [laptop, phone]) {
        const own = await device.visit(address + new URL(viewLink).hash);
        await (await own.is("saved")).type("more ", 0);
        await own.is("saved");
      }
      await tab.shows("more more the plan");

      const second = await (await phone.visit(address)).is("saved");
      await second.press("Share");
      await confirmed(second, "Make new links");
      for (const link of [viewLink, await linkOf(second, "Comment link")])
        await (await (await provider.user()).visit(address + new URL(link).hash)).shows("more more the plan");
    },
  );
}

signInScenario(
  "what a browser holds for one person is closed to the next, and waits for them",
  [],
  async (world, provider) => {
    const [browser, first] = await provider.signedIn("otter");
    const diary = (await write(first, "diary")).page.url();
    const notes = await writeFolder(await browser.visit("/"), "the plan");
    const plan = notes.page.url();
    await expireSessions(world);
    for (const tab of [first, notes]) {
      await (await tab.is("error")).type("unsent ", 0);
      await tab.hasStored();
    }
    await notes.page.close();

    await browser.context.clearCookies();
    const next = await provider.signIn(await browser.visit("/"), "heron");
    for (const home of [next, first]) {
      await home.page.getByRole("button", { name: "Heron" }).waitFor();
      assert.deepEqual(await listed(home), []);
    }
    for (const address of [diary, plan]) {
      const tab = await browser.visit(address);
      await tab.says("not shared with you");
      assert.doesNotMatch(await tab.page.content(), /diary|the plan|unsent/);
      await tab.page.close();
    }
    await first.page.close();
    await signOut(next, "Heron");
    assert.deepEqual(await listed(next), []);

    await provider.signIn(next, "otter");
    await becomes(() => read(browser, `docs/${diary.slice(-32)}/text`), "unsent diary");
    await becomes(() => read(browser, `docs/${plan.slice(-32)}/text`), "unsent the plan");
  },
);

signInScenario(
  "“Leave them” gives none of the rights that the browser held",
  OPEN_TO_GUESTS,
  async (_, provider) => {
    const browser = await provider.user();
    const tab = await write(await browser.visit("/"), "diary");
    const [address] = tab.page.url().split("#");
    await tab.page.goto(browser.site);
    await provider.signIn(tab, "heron");
    await tab.press("Leave them");
    await tab.says("No documents yet");
    await (await browser.visit(address)).says("not shared with you");
    await signOut(tab, "Heron");
    await becomes(() => listed(tab), ["diary"]);
  },
);

signInScenario(
  "copies go when their share is withdrawn, unless edits wait in them",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const { server } = world;
    const to = "email:heron@example.org";
    const [plain, edited, deleted] = [
      await server.create("plain"),
      await server.create("edited"),
      await server.create("deleted"),
    ];
    const folder = await Folder.create(server, { "Plan.md": "the plan" });
    const share = JSON.stringify({ to, role: "edit" });
    for (const doc of [plain, edited, deleted])
      await server.call("PUT", `/${doc.id}/people`, doc.owner_key, share);
    await folder.call("PUT", "/people", share);
    const [user, home] = await provider.signedIn("heron");
    const plan = await folder.doc("Plan.md");
    for (const path of [`/d/${plain.id}`, `/d/${deleted.id}`, `/f/${folder.keys.id}/${plan.id}`]) {
      const tab = await (await user.visit(path)).is("saved");
      await becomes(async () => (await storedIds(tab)).includes(path.slice(-32)), true);
      await tab.page.close();
    }

    // An ended session refuses too, and takes nothing away.
    const writer = await (await user.visit(`/d/${edited.id}`)).is("saved");
    await expireSessions(world);
    await (await writer.is("error")).type("unsent ", 0);
    await writer.hasStored();
    await home.page.reload();
    await home.says("Your session has ended");
    assert.equal((await storedIds(home)).length, 4);

    for (const doc of [plain, edited])
      await server.call("DELETE", `/${doc.id}/people?to=${to}`, doc.owner_key);
    await folder.call("DELETE", `/people?to=${to}`);
    await server.call("DELETE", `/${deleted.id}`, deleted.owner_key);
    await provider.signIn(home, "heron");
    await home.page.waitForURL(`${user.site}/`);
    await becomes(() => storedIds(home), [edited.id, deleted.id].sort());
    await becomes(async () => (await listed(home)).sort(), ["deleted", "unsent edited"]);
    const refused = await user.visit(`/f/${folder.keys.id}/${plan.id}`);
    await refused.says("not shared with you");
    await hasRows(refused, []);
    await (await user.visit(`/d/${edited.id}`)).shows("unsent edited");
  },
);

signInScenario(
  "a group's rights lapse unconfirmed, and what was typed goes out after signing in",
  [...OPEN_TO_GUESTS, "--oidc-confirm-within", "6s"],
  async (world, provider) => {
    const folder = await Folder.create(world.server, { "Plan.md": "the plan" });
    await folder.call("PUT", "/people", JSON.stringify({ to: "group:birds", role: "edit" }));
    const [user, home] = await provider.signedIn("heron");
    const tab = await user.visit(`/f/${folder.keys.id}/${(await folder.doc("Plan.md")).id}`);
    await tab.shows("the plan");
    await (await tab.is("error")).type("unsent ", 0);
    await tab.hasStored();
    await home.page.reload();
    await home.says("Sign in again to open what is shared with your groups.");
    await audit(home, "home-lapsed");
    await home.press("Sign in");
    await becomes(() => folder.texts(), { "Plan.md": "unsent the plan" });
  },
);

signInScenario(
  "what a guest has made waits until they sign in, and a folder's link still creates",
  [],
  async (_, provider) => {
    const [, owner] = await provider.signedIn("otter");
    await writeFolder(owner, "the plan");
    await owner.press("Share");
    await confirmed(owner, "Make new links");
    const guest = await provider.user();
    const tree = await guest.visit(await linkOf(owner, "Edit link"));
    await standsAt(tree, "saved");
    await newDocument(tree, "Minutes", "by a guest");
    await row(owner, "Minutes").waitFor({ state: "attached" });

    const tab = await guest.visit("/");
    await tab.press("New document");
    await (await tab.is("error")).type("made alone");
    await tab.hasStored();
    await audit(tab, "must-sign-in");
    const home = await provider.signIn(await guest.visit("/"), "heron");
    await home.press("Add to my account");
    await becomes(() => read(guest, `docs/${tab.linked().id}/text`), "made alone");
    await becomes(async () => tab.page.url().includes("#"), false);
  },
);

signInScenario(
  "Share takes a name with an address, and asks what a bare name means",
  [],
  async (_, provider) => {
    const [, tab] = await provider.signedIn("otter");
    await (await write(tab, "the plan")).press("Share");
    const field = tab.page.getByLabel("E-mail address or group");
    await field.fill("Heron");
    await tab.press("Add");
    await tab.says("group:");
    await field.fill('"Fox, F." <fox@elsewhere.example>, Heron <heron@example.org>');
    await tab.press("Add");
    await becomes(
      () => tab.page.locator(".people bdi").allTextContents(),
      ["fox@elsewhere.example", "heron@example.org", "Otter"],
    );
  },
);

signInScenario(
  "whoever signs in from another's page does not get its link",
  ["--require-sign-in", "all"],
  async (world, provider) => {
    const [browser, tab] = await provider.signedIn("otter");
    const folder = await (await tab.page.request.post(`${browser.site}/api/folders`)).json();
    await tab.page.goto(`${browser.site}/f/${folder.id}#${folder.owner_key}`);
    await standsAt(tab, "saved");
    await expireSessions(world);
    await browser.context.clearCookies();
    await standsAt(tab, "error");
    await provider.signIn(tab, "heron");
    await tab.page.getByRole("button", { name: "Heron" }).waitFor();
    await tab.says("No documents yet");
    assert.equal(await read(browser, "me/library"), "[]");
  },
);

signInScenario(
  "a guest's documents come back after any order of people",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const [browser, tab] = await provider.signedIn("otter");
    await expireSessions(world);
    await browser.context.clearCookies();
    await tab.page.reload();
    await provider.signIn(tab, "heron");
    await signOut(tab, "Heron");
    await write(tab, "a guest's");
    for (const [id, name] of [
      ["otter", "Otter"],
      ["fox", "Fox"],
    ] as const) {
      await tab.page.goto(browser.site);
      await provider.signIn(tab, id);
      // Otter has a space already. Fox is asked, and does not answer.
      if (id === "fox") await tab.press("Close");
      await tab.says("No documents yet");
      await signOut(tab, name);
      await becomes(() => listed(tab), ["a guest's"]);
    }
  },
);

signInScenario(
  "somebody else at an expired session gives its person nothing",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const doc = await world.server.create("Heron's own");
    const [browser, home] = await provider.signedIn("otter");
    await home.page.close();
    await expireSessions(world);
    const tab = await browser.visit(`/d/${doc.id}#${doc.owner_key}`);
    await tab.says("Are you Otter?");
    await tab.keys("Escape");
    await tab.says("Are you Otter?");
    await audit(tab, "who-is-here");
    await tab.press("I am somebody else");
    await tab.shows("Heron's own");
    await tab.page.goto(browser.site);
    await write(tab, "a note");

    await tab.page.goto(browser.site);
    await provider.signIn(tab, "otter");
    await tab.page.getByRole("button", { name: "Otter" }).waitFor();
    await tab.says("No documents yet");
    assert.equal(await read(browser, "me/library"), "[]");
    await expireSessions(world);
    await tab.page.reload();
    await tab.press("I am somebody else");
    await becomes(async () => (await listed(tab)).sort(), ["Heron's own", "a note"]);
  },
);

signInScenario(
  "Share asks before an owner gives up, and a withdrawal spares half a comment",
  [],
  async (_, provider) => {
    const [, tab] = await provider.signedIn("otter");
    await (await write(tab, "the plan")).press("Share");
    await shareWith(tab, "heron@example.org", "owner");
    await tab.page.getByLabel("Role of Otter").selectOption("edit");
    await tab.press("Cancel");
    await becomes(() => tab.page.getByLabel("Role of Otter").inputValue(), "owner");
    await confirmed(tab, "Make new links");
    const before = await linkOf(tab, "Comment link");
    await tab.press("Replace comment link", "Replace link");
    await becomes(() => tab.page.evaluate("document.activeElement.ariaLabel"), "Comment link");
    assert.notEqual(await linkOf(tab, "Comment link"), before);
    const names = await tab.page.locator(".links h3").allTextContents();
    assert.deepEqual(names, ["Links", "Edit link", "Comment link", "View link"]);

    const [heron] = await provider.signedIn("heron");
    const writer = await (await heron.visit(tab.page.url())).is("saved");
    await writer.select(4, 8);
    await writer.keys("Control+Alt+m");
    await writer.page.getByRole("textbox", { name: "Comment" }).fill("half a thought");
    await tab.press("Remove heron@example.org");
    await writer.says("not shared with you");
    await writer.page.reload();
    await writer.shows("the plan");
    assert.match(await writer.page.evaluate<string>("JSON.stringify(localStorage)"), /half a thought/);
  },
);

signInScenario(
  "a link at another's expired session goes to whoever has brought it",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const [otters, herons] = [
      await world.server.create("Otter's own"),
      await world.server.create("Heron's own"),
    ];
    const [browser, home] = await provider.signedIn("otter");
    await home.page.close();
    await expireSessions(world);
    const tab = await browser.visit(`/d/${otters.id}#${otters.owner_key}`);
    await tab.press("Yes, go on");
    await tab.shows("Otter's own");

    // The provider still knows Otter.
    const other = await provider.signIn(await browser.visit(`/d/${herons.id}#${herons.owner_key}`), "heron");
    await other.shows("Heron's own");
    await becomes(async () => JSON.parse(await read(browser, "me/library")).map(({ id }) => id), [herons.id]);
  },
);

for (const kind of ["document", "folder"]) {
  signInScenario(
    `another link to the ${kind} that a tab shows also asks who is there`,
    OPEN_TO_GUESTS,
    async (world, provider) => {
      const folder = kind === "folder" && (await Folder.create(world.server, { "Plan.md": "the plan" }));
      const keys = folder ? folder.keys : await world.server.create("the plan");
      const path = folder ? `/f/${keys.id}/${(await folder.doc("Plan.md")).id}` : `/d/${keys.id}`;
      const [browser, tab] = await provider.signedIn("otter");
      const roles = async () => JSON.parse(await read(browser, "me/library")).map(({ role }) => role);
      await tab.page.goto(`${browser.site}${path}#${keys.view_key}`);
      await becomes(roles, ["view"]);
      await tab.page.goto(`${browser.site}${path}#${keys.comment_key}`);
      await becomes(roles, ["comment"]);

      await expireSessions(world);
      await tab.page.goto(`${browser.site}${path}#${keys.owner_key}`);
      await tab.press("I am somebody else");
      await becomes(() => isEditable(tab), "true");
      await tab.page.goto(browser.site);
      await provider.signIn(tab, "otter");
      await tab.says("Can comment");
      assert.deepEqual(await roles(), ["comment"]);
    },
  );
}

for (const place of ["the home page", "a link"]) {
  signInScenario(
    `a session that ended at ${place} is still over without the server, until its person is back`,
    OPEN_TO_GUESTS,
    async (world, provider) => {
      const doc = await world.server.create("the plan");
      const [browser, first] = await provider.signedIn("otter");
      await first.page.close();
      await expireSessions(world);
      const asked = await browser.visit(place === "a link" ? `/d/${doc.id}#${doc.view_key}` : "/");
      await asked.says("Are you Otter?");
      await asked.page.close();

      await browser.context.route("**/api/**", (route) => route.abort());
      const tab = await browser.visit("/");
      await tab.says("Are you Otter?");
      await browser.context.unrouteAll();
      // The page asks for the list only once it knows that they are back.
      await Promise.all([tab.page.waitForRequest("**/api/me/library"), provider.signIn(tab, "otter")]);

      await browser.context.route("**/api/**", (route) => route.abort());
      const isForSession = (request) => request.url().endsWith("/api/me");
      await Promise.all([tab.page.waitForEvent("requestfailed", isForSession), tab.page.reload()]);
      await tab.press("New document");
      await tab.page.locator(".cm-content").click();
      await tab.type("mine");
      await tab.shows("mine");
    },
  );
}
