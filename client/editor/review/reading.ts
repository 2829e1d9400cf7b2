// Which of an open document's threads the user has yet to look at.

import type { ShownThread } from "generated/nebulapad_client.js";
import { saveSetting } from "./settings.ts";
import { loadReading, type Times, unreadOf } from "./unread.ts";

/** As the server works it out for the home page. */
function latestByOthers({ by, messages }: ShownThread): number {
  const bylines = [by, ...messages.map((message) => message.by)];
  return Math.max(0, ...bylines.filter(({ isMine }) => !isMine).map(({ time }) => time));
}

export class Unread {
  ids = new Set<string>();
  private latest: Times = {};

  constructor(private readonly doc: string) {}

  follow(threads: Iterable<ShownThread>): void {
    const open = [...threads].filter(({ state }) => state === "open");
    this.latest = Object.fromEntries(open.map((thread) => [thread.id, latestByOthers(thread)]));
    this.markRead([]);
  }

  markRead(ids: Iterable<string>): void {
    // Another tab may have read some.
    const stored = loadReading(this.doc);
    const seen = { ...stored.seen };
    for (const id of ids) if (this.latest[id]) seen[id] = this.latest[id];
    const reading = { latest: this.latest, seen };
    if (JSON.stringify(reading) !== JSON.stringify({ latest: stored.latest, seen: stored.seen }))
      saveSetting("read", this.doc, reading);
    this.ids = new Set(unreadOf(reading));
  }
}
