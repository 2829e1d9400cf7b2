// What `localStorage` holds for threads.

import * as space from "../browser/space.ts";

type Kind = "read" | "unsent";

export function loadSetting<T>(kind: Kind, doc: string): T | undefined {
  return space.loadSetting(`${kind} ${doc}`);
}

/** With no value it removes the setting. */
export function saveSetting(kind: Kind, doc: string, value?: unknown): void {
  space.saveSetting(`${kind} ${doc}`, value);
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
  const secret = space.loadSetting<string>("secret") ?? randomHex(16);
  space.saveSetting("secret", secret);
  return secret + doc;
}
