// Keeps the client's files, so that pages load without the server. Documents are not its business.

declare const self: ServiceWorkerGlobalScope;
declare const RELEASE: { version: string; needed: string[]; optional: string[] };

const SCOPE = self.registration.scope;
const PREFIX = `nebulapad ${SCOPE} `;
const CACHE = PREFIX + RELEASE.version;
const FIXED = ["icon.svg", "manifest.webmanifest"];
/** After this long without the server's page, the stored one is used. */
const PATIENCE_MS = 2500;
const LOGIN_STATUSES = [401, 403, 407, 511];

/** How a file's media type must read, by its extension. */
const MEDIA_TYPES: Record<string, string> = {
  js: "script",
  css: "css",
  html: "html",
  woff2: "woff2",
  wasm: "wasm",
  svg: "svg",
  webmanifest: "json",
};

function extensionOf(path: string): string {
  return path.slice(path.lastIndexOf(".") + 1);
}

/** A proxy may answer any request with its login page, and call that a success. */
function isOurs(path: string, response: Response | undefined): response is Response {
  const expected = MEDIA_TYPES[extensionOf(path)];
  // A login page is HTML too, but only the diagrams' frame asks for a sandbox.
  if (expected === "html" && !response?.headers.get("content-security-policy")?.includes("sandbox"))
    return false;
  return Boolean(expected && response?.ok && response.headers.get("content-type")?.includes(expected));
}

/** Browsers refuse a stored answer for a page if it came through a redirect, so it is stored as a new one. */
function store(cache: Cache, path: string, response: Response): Promise<void> {
  return cache.put(path, new Response(response.body, { headers: response.headers }));
}

async function download(path: string): Promise<Response> {
  const response = await fetch(path);
  // The browser's own cache may hold a login page under this name.
  return response.ok && !isOurs(path, response) ? fetch(path, { cache: "reload" }) : response;
}

async function add(cache: Cache, path: string): Promise<void> {
  const response = await download(path);
  if (!isOurs(path, response)) throw new Error(`something else answered for ${path}`);
  await store(cache, path, response);
}

async function install(): Promise<void> {
  const shell = await fetch(SCOPE, { cache: "no-cache" });
  const page = await shell.clone().text();
  if (!RELEASE.needed.every((path) => page.includes(path)))
    throw new Error("the page is not of this release");
  const cache = await caches.open(CACHE);
  await Promise.all([...RELEASE.needed, ...FIXED].map((path) => add(cache, path)));
  await store(cache, SCOPE, shell);
  await self.skipWaiting();
}

async function activate(): Promise<void> {
  const older = (await caches.keys()).filter((name) => name.startsWith(PREFIX) && name !== CACHE);
  await Promise.all(older.map((name) => caches.delete(name)));
  await self.clients.claim();
  for (const client of await self.clients.matchAll()) client.postMessage(RELEASE.needed);
}

async function warm({ data, ports: [asker] }: ExtendableMessageEvent): Promise<void> {
  const cache = await caches.open(CACHE);
  const held = new Set((await cache.keys()).map(({ url }) => url));
  const missing = RELEASE.optional.filter((path) => !held.has(SCOPE + path));
  if (data === "is-warm" && missing.length > 0) return;
  // The renderer is needed most, and the diagrams' frame takes longest.
  const turn = (path: string): number => ["wasm", "js", "css", "woff2", "html"].indexOf(extensionOf(path));
  for (const path of missing.sort((a, b) => turn(a) - turn(b))) {
    if (!(await cache.match(path))) await add(cache, path);
  }
  asker?.postMessage("warm");
}

/** The server's page comes first, so that an upgrade takes effect with the next load. */
async function page(request: Request): Promise<Response> {
  const stored = await caches.match(SCOPE, { cacheName: CACHE });
  if (!stored) return fetch(request);
  // The server itself always has this page, so an error comes from a proxy. Only its login is worth showing.
  const fresh = fetch(request).then((response) =>
    response.status < 400 || LOGIN_STATUSES.includes(response.status) ? response : stored,
  );
  const late = new Promise<Response>((resolve) => setTimeout(resolve, PATIENCE_MS, stored));
  return Promise.race([fresh.catch(() => stored), late]);
}

async function asset(event: FetchEvent, path: string): Promise<Response> {
  const stored = await caches.match(path, { cacheName: CACHE, ignoreVary: true });
  if (stored) return stored;
  const response = await download(path);
  if (isOurs(path, response)) {
    const copy = response.clone();
    event.waitUntil(caches.open(CACHE).then((cache) => store(cache, path, copy)));
  }
  return response;
}

/** These keep their names across releases, so the server's come first. */
async function fixedFile(event: FetchEvent, path: string): Promise<Response> {
  const fresh = await fetch(event.request).catch(() => undefined);
  return isOurs(path, fresh) ? fresh : asset(event, path);
}

self.addEventListener("install", (event) => event.waitUntil(install()));
self.addEventListener("activate", (event) => event.waitUntil(activate()));
self.addEventListener("message", (event) => event.waitUntil(warm(event)));
self.addEventListener("fetch", (event) => {
  const { method, mode, url } = event.request;
  if (method !== "GET" || !url.startsWith(SCOPE)) return;
  const path = url.slice(SCOPE.length).replace(/[?#].*/, "");
  // The link to sign in must reach the proxy, however long that takes.
  if (url === `${SCOPE}?sign-in`) return;
  if (mode === "navigate" && /^([df]\/.+)?$/.test(path)) {
    event.respondWith(page(event.request));
  } else if (path.startsWith("assets/")) {
    event.respondWith(asset(event, path));
  } else if (FIXED.includes(path)) {
    event.respondWith(fixedFile(event, path));
  }
});

export {};
