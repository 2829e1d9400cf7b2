// Behind a proxy that wants a login, or turns requests away.

import assert from "node:assert/strict";
import { LoginProxy } from "./support/login-proxy.ts";
import { Tab } from "./support/tab.ts";
import { becomes } from "./support/wait.ts";
import { scenario, WITH_WORKER, type World } from "./support/world.ts";

async function behindProxy(world: World, text: string) {
  const [doc, user] = [await world.server.create(text), await world.user(WITH_WORKER)];
  const proxy = await new LoginProxy(world.server.port).start();
  user.site = proxy.url;
  // The tests decide when the languages are fetched.
  await user.context.addInitScript("ServiceWorker.prototype.postMessage = () => {}");
  return { doc, user, proxy };
}

const OPEN = () => undefined;

scenario("a login page is never kept in place of one of our files", async (world) => {
  const { doc, user, proxy } = await behindProxy(world, "fn main() {}");
  const tab = await (await user.join(doc)).worksOffline();
  const worker = await (await fetch(`${world.server.url}/service-worker.js`)).text();
  const files = JSON.stringify(worker.match(/assets\/[\w.-]+/g));
  const logins = `Promise.all(${files}.map(async (file) => (await fetch(file)).text()))
    .then((texts) => texts.filter((text) => text.includes("Company login")).length)`;
  for (const status of [200, 302]) {
    proxy.set(() => status);
    assert.ok((await tab.page.evaluate<number>(logins)) > 100);
    proxy.set(OPEN);
    await tab.page.evaluate(`caches.keys().then(([name]) => caches.open(name)).then(async (cache) => {
      for (const request of await cache.keys()) {
        if ((await (await cache.match(request)).text()).includes("Company login")) throw new Error(request.url);
      }
    })`);
  }

  assert.equal(await tab.page.evaluate(logins), 0);
  await tab.page.getByLabel("Language").selectOption("Rust");
  assert.equal(await tab.page.locator(".tok-keyword").textContent(), "fn");
});

scenario("after a redirect at install, pages load when the proxy turns them away", async (world) => {
  const { doc, user, proxy } = await behindProxy(world, "Stored.");
  proxy.set(({ url }) => (url === "/" ? "/?renewed" : undefined));
  const tab = await (await user.join(doc)).worksOffline();
  for (const status of [502, 429, 408, 404]) {
    proxy.set(() => status);
    await tab.page.reload();
    await tab.is("offline");
    await tab.shows("Stored.");
  }
});

scenario("an install that met the login page is made up for at the next connection", async (world) => {
  const { doc, user, proxy } = await behindProxy(world, "Stored.");
  let refused = false;
  proxy.set(({ url }) => {
    refused ||= url === "/manifest.webmanifest";
    return url === "/manifest.webmanifest" ? 200 : undefined;
  });
  const tab = await user.join(doc);
  await becomes(() => refused, true);
  await becomes(() => tab.page.evaluate("navigator.serviceWorker.getRegistration().then(Boolean)"), false);
  proxy.set(OPEN);
  await tab.worksOffline();
});

scenario("an expired login is named, and signing in again delivers the edits", async (world) => {
  const { doc, user, proxy } = await behindProxy(world, "");
  const tab = await (await user.join(doc)).worksOffline();
  let expected = "";
  for (const status of [302, 401, 403, 200]) {
    proxy.set(() => status);
    await tab.type(`${status} `, -1);
    await tab.says(/Sign in again/);
    const [login] = await Promise.all([
      user.context.waitForEvent("page"),
      tab.page.getByRole("link", { name: "Sign in" }).click(),
    ]);
    await new Tab(login).says("Company login");
    await login.close();
    proxy.set(OPEN);
    expected += `${status} `;
    assert.equal(await world.agreed(doc, tab), expected);
  }

  const home = await user.visit("/");
  proxy.set(() => 302);
  await home.press("New document");
  await home.says(/Sign in again/);
  await home.page.goBack();
  await home.says(/Sign in again to deliver/);
  proxy.set(OPEN);
  await home.page.getByText("Edits waiting").waitFor({ state: "detached" });
});

scenario("a proxy that passes sockets and refuses the probe does not keep a page offline", async (world) => {
  const { doc, user, proxy } = await behindProxy(world, "");
  const tab = await user.join(doc);
  proxy.set(({ url }) => (url?.endsWith("?probe") ? 403 : undefined));
  await tab.type("back");
  assert.equal(await world.agreed(doc, tab), "back");
});
