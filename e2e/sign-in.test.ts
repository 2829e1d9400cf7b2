// Signing in, in a real browser and against a real provider.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { audit } from "./support/audit.ts";
import { answer, Folder, hasRows, newDocument, row, standsAt } from "./support/folder.ts";
import {
  confirmed,
  expireSessions,
  linkOf,
  listed,
  OPEN_TO_GUESTS,
  openMenu,
  sessionOf,
  shareWith,
  signInScenario,
} from "./support/people.ts";
import { newKey } from "./support/provider.ts";
import { BINARY } from "./support/server.ts";
import { Tab } from "./support/tab.ts";
import { card, comment } from "./support/threads.ts";
import { becomes, eventually } from "./support/wait.ts";

signInScenario(
  "a person's documents follow them, are shared and name them",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const doc = await world.server.create("# Diary\n\nsome words");
    const folder = await Folder.create(world.server, { "Plan.md": "the plan" });
    const laptop = await provider.user();
    await (await laptop.join(doc, doc.owner_key)).holdsCopy();
    await folder.open(laptop, undefined, folder.keys.owner_key);
    const home = await provider.signIn(await laptop.visit("/"), "otter");
    await home.says("This browser lists 1 document and 1 folder.");
    await home.press("Add to my account");
    const { httpOnly, sameSite } = await sessionOf(laptop);
    assert.deepEqual(
      [httpOnly, sameSite, (await laptop.context.cookies(world.server.url)).length],
      [true, "Lax", 1],
    );

    // The first browser is wiped. Another has everything, though it was never given a key.
    await eventually(async () =>
      assert.equal((await (await home.page.request.get(`${laptop.site}/api/me/library`)).json()).length, 2),
    );
    await laptop.context.close();
    const [phone, second] = await provider.signedIn("otter");
    await becomes(async () => (await listed(second)).sort(), ["Diary", "Team"]);
    await audit(second, "home-signed-in");
    await second.page.getByRole("link", { name: /^Diary/ }).click();
    await (await second.is("saved")).type(" from the phone", -1);
    await second.press("Share");
    await shareWith(second, "heron@example.org", "comment");
    await audit(second, "share-people");
    assert.doesNotMatch(await second.page.content(), new RegExp(`${doc.view_key}|${doc.edit_key}`));
    await second.press("Close");
    const tree = await phone.visit(`/f/${folder.keys.id}`);
    await tree.press("Share");
    await tree.page.getByLabel("E-mail address or group").fill("one@example.org two");
    await tree.press("Add");
    await tree.says("“two” is not an e-mail address");
    await tree.page.getByLabel("E-mail address or group").fill("one@example.org, two@example.org");
    await tree.press("Add", "Remove one@example.org", "Remove two@example.org");
    await tree.page.getByLabel("E-mail address or group").fill("group:river");
    await tree.press("Add", "Remove river");
    await shareWith(tree, "group:birds", "edit");

    const [, herons] = await provider.signedIn("heron");
    await herons.page.getByRole("link", { name: /^Diary/ }).click();
    await herons.is("saved");
    await comment(herons, "words", "Which ones?");
    await becomes(() => card(second, "Which ones?").locator(".vouched").allTextContents(), ["Heron"]);
    const impostor = await (await provider.user()).join(doc);
    await impostor.rename("\u2063Heron");
    await second.page.getByRole("button", { name: "People here: 3" }).click();
    const others = second.page.getByLabel("Others here");
    await becomes(() => others.locator("bdi").allTextContents(), ["Heron", "Heron"]);
    assert.equal(await others.locator(".vouched").count(), 1);
    await second.page.keyboard.press("Escape");
    await second.press("History");
    await becomes(() => second.page.getByLabel("Versions").locator(".vouched").allTextContents(), ["Otter"]);

    await herons.page.goto(`${world.server.url}/f/${folder.keys.id}`);
    await standsAt(herons, "saved");
    await newDocument(herons, "Fish", "by the reeds");
    await herons.is("saved");
    await hasRows(tree, ["Fish", "Plan"]);
    await tree.press("Remove birds");
    await herons.is("error");
    await herons.says("This folder is not shared with you.");

    // An address that the provider has not verified gets nothing of what is shared with it.
    const [cuckoo, cuckoos] = await provider.signedIn("cuckoo");
    await (await cuckoo.visit(`/d/${doc.id}`)).says("This document is not shared with you.");
    assert.deepEqual(await listed(cuckoos), []);
  },
);

signInScenario(
  "a wrong state, a bad token, a stranger and a provider that is down all sign nobody in",
  ["--allow-sign-in", "@example.org,group:birds"],
  async (_, provider) => {
    const refused = async (id: "otter" | "cuckoo" | "fox", reason: string) => {
      const user = await provider.user();
      await (await provider.signIn(await user.visit("/"), id)).says(reason);
      assert.equal(await sessionOf(user), undefined);
      await user.context.close();
    };
    await refused("fox", "This account may not sign in here. Ask the operator.");
    await refused("cuckoo", "provider has not verified your e-mail address");
    const changing = (claims: object) => (token: object) => void Object.assign(token, claims);
    for (const tamper of [
      changing({ exp: 1 }),
      changing({ nonce: "other" }),
      changing({ aud: "other" }),
      changing({ iss: "http://other.test" }),
      newKey,
    ]) {
      provider.tamper = tamper;
      await refused("otter", "The provider's answer could not be verified.");
    }
    // Signed anew and unchanged, it passes: those were refused for what was changed.
    provider.tamper = () => undefined;
    const [otter] = await provider.signedIn("otter");

    // One browser's code is of no use in another, and a changed state is of none in the same.
    const [victim, attacker] = [await provider.user(), await provider.user()];
    const start = await attacker.context.request.get(`${attacker.site}/auth/sign-in`, { maxRedirects: 0 });
    const login = new URL(start.headers().location);
    assert.equal(login.searchParams.get("code_challenge_method"), "S256");
    login.searchParams.set("state", `${login.searchParams.get("state").slice(0, -1)}x`);
    const tab = new Tab(await attacker.context.newPage());
    await tab.page.goto(login.href);
    await tab.press("heron");
    await tab.says("This sign-in was not started in this browser");
    const callback = new URL(tab.page.url());
    callback.searchParams.set("state", new URL(start.headers().location).searchParams.get("state"));
    await (await victim.visit(callback.href)).says("This sign-in was not started in this browser");
    assert.deepEqual([await sessionOf(victim), await sessionOf(attacker)], [undefined, undefined]);

    provider.stop();
    const waiting = await victim.visit("/");
    await waiting.press("Sign in");
    await waiting.says("The sign-in provider cannot be reached.");
    await (await otter.visit("/")).page.getByRole("button", { name: "Otter" }).waitFor();
    // It comes back with a new key, and the server was not restarted.
    provider.key = newKey();
    await provider.start();
    await provider.signedIn("heron");
  },
);

signInScenario("another site can use no person's cookie or socket", [], async (world, provider) => {
  const [user, home] = await provider.signedIn("otter");
  await home.press("New document");
  await (await home.is("saved")).type("private");
  await home.is("saved");
  const id = /\/d\/(\w+)/.exec(home.page.url())[1];
  // Another port is another origin of the same site, so the browser does send the cookie.
  const application = createServer((_, response) => response.end("Another application"));
  await once(application.listen(0, "127.0.0.1"), "listening");
  const neighbour = await user.context.newPage();
  await neighbour.goto(`http://127.0.0.1:${application.address().port}/`);
  application.close().closeAllConnections();
  const address = `${world.server.url}/api/docs/${id}`;
  await neighbour.evaluate(
    `fetch("${address}/append", { method: "POST", body: "x", mode: "no-cors", credentials: "include" }).catch(() => {})`,
  );
  const answer = await neighbour.evaluate<string>(`new Promise((resolve) => {
    const socket = new WebSocket("${address.replace("http", "ws")}/socket");
    socket.onopen = () => socket.send(JSON.stringify({ type: "hello", protocol: 1, key: "" }));
    socket.onmessage = ({ data }) => resolve(data);
    socket.onclose = () => resolve("closed");
  })`);
  assert.match(answer, /"refused".*not signed in/);
  assert.equal(await (await home.page.request.get(`${address}/text`)).text(), "private");
});

signInScenario(
  "a session that ends offline loses nothing, and signing out warns and then clears the browser",
  ["--require-sign-in", "all"],
  async (world, provider) => {
    const [user, tab] = await provider.signedIn("otter");
    await tab.press("New folder");
    await answer(tab, "Notes");
    await standsAt(tab, "saved");
    await newDocument(tab, "Plan", "online");
    await tab.is("saved");
    await tab.press("Share");
    await confirmed(tab, "Make new links");
    const { hash } = new URL(await linkOf(tab, "Edit link"));
    await tab.press("Close");
    const address = tab.page.url() + hash;
    const withToken = async () => {
      const home = await user.visit("/");
      await openMenu(home, "Otter");
      await home.page.getByRole("menuitem", { name: "Tokens for scripts" }).click();
      await home.page.getByLabel("What the token is for").fill("a script");
      await home.press("Make a token");
      const token = await home.page.getByLabel("New token", { exact: true }).inputValue();
      await home.page.close();
      return new Folder(world.server, { ...tab.linked(), owner_key: token });
    };
    const folder = await withToken();

    await world.server.stop();
    await tab.is("offline");
    await tab.type(", offline", -1);
    await newDocument(tab, "New", "also offline");
    await tab.hasStored();
    await expireSessions(world);
    await tab.is("error");
    assert.deepEqual(await folder.texts(), { "Plan.md": "online" });
    // The tab that signs in is closed once it is back, so that the first one must deliver its own edits.
    const [popup] = await Promise.all([
      user.context.waitForEvent("page"),
      user.context.waitForEvent("response", (reply) => reply.url().endsWith("/api/me/library") && reply.ok()),
      tab.page.getByRole("link", { name: "Sign in" }).last().click(),
    ]);
    await popup.close();
    await becomes(() => folder.texts(), { "New.md": "also offline", "Plan.md": "online, offline" });

    // Somebody who comes with the link signs in first, and lands where the link leads.
    const guest = await (await provider.user()).visit(address);
    await provider.signIn(guest, "heron");
    await (await guest.is("saved")).shows("online, offline");
    execFileSync(BINARY, ["people", "remove", "heron@example.org", "--data", world.server.data]);
    await guest.is("error");
    await guest.page.goto(`${world.server.url}/auth/sign-in`);
    await guest.says("The operator has removed this account");

    let isCutOff = true;
    await user.context.routeWebSocket(/socket/, (socket) =>
      isCutOff ? socket.close() : socket.connectToServer(),
    );
    await tab.page.reload();
    await (await tab.is("offline")).type("unsent ", 0);
    await tab.hasStored();
    const home = await user.visit("/");
    await openMenu(home, "Otter");
    await home.page.getByRole("menuitem", { name: "Sign out" }).click();
    await home.says("1 document in this browser has changes that the server lacks.");
    await home.says("Its history still has your links");
    await home.press("Sign out and lose them");
    await home.says("Sign in to use this server.");
    await tab.says("Sign in to use this server.");
    await becomes(() => home.storage(), { docs: [], records: [], recovered: [], strands: [] });
    assert.deepEqual([await listed(home), await sessionOf(user)], [[], undefined]);
    assert.doesNotMatch(await home.page.evaluate<string>("JSON.stringify(localStorage)"), /Otter|Notes/);
    isCutOff = false;
    // The provider still knows the browser, and must ask all the same.
    await provider.signIn(home, "otter");
    await home.page.getByRole("link", { name: /^Notes/ }).click();
    await row(home, "Plan").waitFor();
  },
);

signInScenario(
  "a member's links end once they sign in without the group",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const folder = await Folder.create(world.server);
    await folder.call("PUT", "/people", JSON.stringify({ to: "group:birds", role: "owner" }));
    const [, { page }] = await provider.signedIn("heron");
    const links = await page.request.post(`${world.server.url}/api/folders/${folder.keys.id}/links`);
    const made = new Folder(world.server, await links.json());
    await provider.signedIn("heron");
    assert.deepEqual(await made.texts(), {});
    provider.accounts.heron.groups = [];
    await provider.signedIn("heron");
    await assert.rejects(made.texts(), /403/);
  },
);

signInScenario(
  "a page whose WASM comes last still finishes the sign-in",
  OPEN_TO_GUESTS,
  async (world, provider) => {
    const doc = await world.server.create("# Diary");
    const user = Object.assign(await world.user(), { site: world.server.url });
    await (await user.join(doc)).holdsCopy();
    await user.context.route("**/*.wasm", (route) => sleep(1500).then(() => route.continue()));
    const home = await provider.signIn(await user.visit("/"), "otter");
    await home.says("This browser lists 1 document.");
  },
);
