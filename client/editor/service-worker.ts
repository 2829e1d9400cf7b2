// Keeps the client's files, so that pages load without the server. Documents are not its business.

declare const self: ServiceWorkerGlobalScope;
declare const RELEASE: { version: string; needed: string[]; optional: string[] };

const SCOPE = self.registration.scope;
const PREFIX = `nebulapad ${SCOPE} `;
const CACHE = PREFIX + RELEASE.version;
const FIXED = ["icon.svg", "manifest.webmanifest"];
/** After this long without the server's page, the stored one is used. */
const PATIENCE_MS = 2500;

async function install(): Promise<void> {
  const shell = await fetch(SCOPE, { cache: "no-cache" });
  const page = await shell.clone().text();
  if (!RELEASE.needed.every((path) => page.includes(path))) throw new Error("the page is of another release");
  const [existed, cache] = [await caches.has(CACHE), await caches.open(CACHE)];
  try {
    await cache.addAll([...RELEASE.needed, ...FIXED]);
    await cache.put(SCOPE, shell);
  } catch (error) {
    // An empty cache would later pass for the previous release.
    if (!existed) await caches.delete(CACHE);
    throw error;
  }
  await self.skipWaiting();
}

async function activate(): Promise<void> {
  // The previous release stays, for the tabs that still run it.
  const older = (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
  await Promise.all(older.slice(0, -1).map((name) => caches.delete(name)));
  await self.clients.claim();
  for (const client of await self.clients.matchAll()) client.postMessage(RELEASE.needed);
}

async function warm(): Promise<void> {
  const cache = await caches.open(CACHE);
  for (const path of RELEASE.optional) {
    if (!(await cache.match(path))) await cache.add(path);
  }
}

/** The server's page comes first, so that an upgrade takes effect with the next load. */
async function page(request: Request): Promise<Response> {
  const stored = await caches.match(SCOPE, { cacheName: CACHE });
  if (!stored) return fetch(request);
  // The server itself always has this page, so such an error comes from a proxy that cannot reach it.
  const fresh = fetch(request).then((response) =>
    response.status >= 500 || response.status === 404 ? stored : response,
  );
  const late = new Promise<Response>((resolve) => setTimeout(resolve, PATIENCE_MS, stored));
  return Promise.race([fresh.catch(() => stored), late]);
}

async function asset(event: FetchEvent): Promise<Response> {
  const stored = await caches.match(event.request, { ignoreVary: true });
  if (stored) return stored;
  const response = await fetch(event.request);
  if (response.ok) {
    const copy = response.clone();
    event.waitUntil(caches.open(CACHE).then((cache) => cache.put(event.request, copy)));
  }
  return response;
}

self.addEventListener("install", (event) => event.waitUntil(install()));
self.addEventListener("activate", (event) => event.waitUntil(activate()));
self.addEventListener("message", (event) => event.waitUntil(warm()));
self.addEventListener("fetch", (event) => {
  const { method, mode, url } = event.request;
  if (method !== "GET" || !url.startsWith(SCOPE)) return;
  const path = url.slice(SCOPE.length).replace(/[?#].*/, "");
  if (mode === "navigate" && /^(d\/[^/]+)?$/.test(path)) {
    event.respondWith(page(event.request));
  } else if (path.startsWith("assets/")) {
    event.respondWith(asset(event));
  } else if (FIXED.includes(path)) {
    event.respondWith(fetch(event.request).catch(() => asset(event)));
  }
});

export {};
