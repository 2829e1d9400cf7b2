import type { LaunchOptions } from "playwright-core";
import { executable } from "./engines/programs.ts";

const ON_MACOS = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome";

/** This name leads to loopback, but browsers do not take it for a secure context. */
export const PLAIN_HOST = "pad.test";

/** For each new profile, these start processes that no test uses, which would slow every scenario. */
const UNSEEN = ["SpareRendererForSitePerProcess", "WebUIOmniboxAimPopup", "WebUIOmniboxPopup"];

/** Playwright turns these off itself, but only the last `--disable-features` counts. */
const OFF_FOR_PLAYWRIGHT = [
  "AimEnabled",
  "AvoidCorsURLLoaderRestartOnRedirect",
  "AvoidUnnecessaryBeforeUnloadCheckSync",
  "DestroyProfileOnBrowserClose",
  "HttpsFirstBalancedModeAutoEnable",
  "HttpsUpgrades",
  "LensOverlay",
  "MediaRouter",
  "NetworkTimeServiceQuerying",
  "OptimizationHints",
  "PaintHolding",
  "PreconnectToSearch",
  "SuppressFullscreenFromUnfocusedView",
  "ThirdPartyStoragePartitioning",
];

export function launchOptions(...flags: string[]): LaunchOptions {
  const quiet = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    `--disable-features=${[...UNSEEN, ...OFF_FOR_PLAYWRIGHT].join(",")}`,
  ];
  const hosts = `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`;
  return {
    executablePath: executable("CHROMIUM", "chromium", "chromium-browser", "google-chrome", ON_MACOS),
    args: ["--disable-gpu", "--disable-quic", "--no-proxy-server", hosts, ...quiet, ...flags],
  };
}
