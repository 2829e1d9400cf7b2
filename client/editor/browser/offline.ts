// The page's side of the service worker.

import { logFailure } from "./errors.ts";

/** The parts that load on demand are fetched this long after the start, out of the first load's way. */
const WARM_AFTER_MS = 10_000;
/** Even from the cache, loading one would slow the start. */
const SETTLED_MS = 2000;

let endWarming = (): void => undefined;
/** Settles once loading such a part takes nothing from a slow link, or there is no worker to wait for. */
export const warmed = new Promise<void>((resolve) => {
  endWarming = resolve;
});

/** Installs the service worker. `upgraded` is called once it holds a newer client than this page. */
export function workOffline(upgraded: () => void): void {
  const workers = serviceWorkers();
  const script = document.querySelector("script[type=module]")?.getAttribute("src") ?? "";
  workers?.addEventListener("message", (event: MessageEvent<string[]>) => {
    if (!event.data.includes(script)) upgraded();
  });
  workers?.startMessages();
  register();
  if (!workers) setTimeout(endWarming, WARM_AFTER_MS);
  void workers?.ready.then((ready) => {
    setTimeout(ask, SETTLED_MS, ready, "is-warm");
    setTimeout(ask, WARM_AFTER_MS, ready, "warm");
  });
}

/** The worker answers either once it holds all the parts. Only "warm" makes it fetch them. */
function ask({ active }: ServiceWorkerRegistration, request: "warm" | "is-warm"): void {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = endWarming;
  active?.postMessage(request, [port2]);
}

/** Fetches all the parts that load on demand, at once. Without a worker, it never settles. */
export async function warmNow(): Promise<void> {
  const ready = await serviceWorkers()?.ready;
  if (ready) ask(ready, "warm");
  return warmed;
}

function register(): void {
  serviceWorkers()?.register("service-worker.js").catch(logFailure("keep the page for offline use"));
}

export function checkForUpgrade(): void {
  // Offline this fails, and the next connection asks again. A first install that failed leaves no registration.
  serviceWorkers()
    ?.getRegistration()
    .then((registration): unknown => (registration ? registration.update() : register()))
    .catch(logFailure("look for an upgrade"));
}

/** Browsers withhold them on plain HTTP, and throw where site data is blocked. */
function serviceWorkers(): ServiceWorkerContainer | undefined {
  try {
    return navigator.serviceWorker;
  } catch {
    return undefined;
  }
}
