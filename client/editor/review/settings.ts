// What `localStorage` holds for threads. Where it is refused, that lasts as long as the page.

import { pageSetting } from "../surface/context.ts";

type Kind = "secret" | "read" | "unsent";

const unstored = new Map<string, string>();

function keyOf(kind: Kind, doc: string): string {
  return `nebulapad${pageSetting("base-path")} ${kind} ${doc}`.trim();
}

export function loadSetting<T>(kind: Kind, doc: string): T | undefined {
  const key = keyOf(kind, doc);
  try {
    return JSON.parse(unstored.get(key) ?? localStorage.getItem(key) ?? "");
  } catch {
    return undefined;
  }
}

/** With no value it removes the setting. */
export function saveSetting(kind: Kind, doc: string, value?: unknown): void {
  const key = keyOf(kind, doc);
  unstored.delete(key);
  try {
    if (value === undefined) localStorage.removeItem(key);
    else localStorage.setItem(key, JSON.stringify(value));
  } catch {
    unstored.set(key, JSON.stringify(value));
  }
}

export function forgetSettings(doc: string): void {
  saveSetting("read", doc);
  saveSetting("unsent", doc);
}

export function randomHex(bytes: number): string {
  const digits = (byte: number): string => byte.toString(16).padStart(2, "0");
  return Array.from(crypto.getRandomValues(new Uint8Array(bytes)), digits).join("");
}

/** What makes words in a document this browser's own. */
export function authorSecret(doc: string): string {
  const secret = loadSetting<string>("secret", "") ?? randomHex(16);
  saveSetting("secret", "", secret);
  return secret + doc;
}
