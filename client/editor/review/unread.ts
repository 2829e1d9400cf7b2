// Which threads have words that this browser has not been shown.

import { logFailure } from "../browser/errors.ts";
import { personHeaders } from "../browser/space.ts";
import { authorSecret, loadSetting, saveSetting } from "./settings.ts";

/** For each open thread by its id, a time in milliseconds. */
export type Times = Record<string, number>;

export interface Reading {
  /** When others last wrote there. */
  latest: Times;
  /** The same, as of when the user last looked. */
  seen: Times;
  /** That of the answer which `latest` came from. */
  etag?: string;
}

const ASK_EVERY_MS = 60_000;
const ASKING_AT_ONCE = 4;

const asked = new Map<string, number>();
let asking = 0;

export function loadReading(doc: string): Reading {
  return loadSetting("read", doc) ?? { latest: {}, seen: {} };
}

export function unreadOf({ latest, seen }: Reading): string[] {
  return Object.keys(latest).filter((id) => (latest[id] ?? 0) > (seen[id] ?? 0));
}

async function ask(doc: string, key: string): Promise<void> {
  const headers = {
    authorization: `Bearer ${key}`,
    ...personHeaders(),
    "author-secret": authorSecret(doc),
    "if-none-match": loadReading(doc).etag ?? '"0"',
  };
  const answer = await fetch(`api/docs/${doc}/activity`, {
    headers,
    redirect: "manual",
    signal: AbortSignal.timeout(10_000),
  });
  if (answer.status !== 200) return;
  const latest: Times = await answer.json();
  saveSetting("read", doc, { ...loadReading(doc), latest, etag: answer.headers.get("etag") });
}

/** How many there are, as far as is known. Now and then it asks the server, for a later call. */
export function unreadIn(doc: string, key: string): number {
  if (asking < ASKING_AT_ONCE && !document.hidden && Date.now() - (asked.get(doc) ?? 0) > ASK_EVERY_MS) {
    asked.set(doc, Date.now());
    asking++;
    void ask(doc, key)
      .catch(logFailure("note what is unread"))
      .then(() => asking--);
  }
  return unreadOf(loadReading(doc)).length;
}
