// The threads as the driver shows them, and the way to act on them.

import type { Extension } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import { documentContext } from "../context.ts";

/** `client/src/session/threads.rs` has these. Offsets are the replica's. */
export interface ThreadHost {
  /** {@link News} as JSON, since the last call or, if `all`, from nothing. */
  news(all: boolean): string;
  /** For each thread in the order of the ids: from, to, and {@link Spot}'s flags. */
  places(): Uint32Array;
  /** Gives the reason, if it is refused. `item` names a message. */
  act(kind: Kind, thread: string, item: string, words: string, from: number, to: number): string | undefined;
  dismiss(number: number): void;
  criticMarkup(): string;
  showList(isListing: boolean): void;
  showUnread(count: number): void;
  free(): void;
}

/** What the adapter lends. */
export interface Bridge {
  view: EditorView;
  host: ThreadHost;
  toReplica(offset: number): number;
  toEditor(offset: number): number;
  /** Keeps the user from typing. */
  lock(isLocked: boolean): void;
  configure(extension: Extension): void;
}

/** What the page wants shown. */
export interface Wishes {
  doc: string;
  /** For a thread's link. */
  commentKey: string;
  aside: HTMLElement;
  name: string;
  /** The class that sets the user's own colour. */
  colour: string;
  right: "comment" | "edit" | "owner";
  hasThreads: boolean;
  isListing: boolean;
  isSuggesting: boolean;
}

export type Kind =
  | "comment"
  | "suggest"
  | "reply"
  | "edit"
  | "deleteMessage"
  | "delete"
  | "resolve"
  | "reopen"
  | "accept"
  | "reject";

export interface Byline {
  name: string;
  /** The class that sets their colour. */
  colour: string;
  time: number;
  isMine: boolean;
}

export interface Message {
  id: string;
  by: Byline;
  body: string;
  isEdited: boolean;
}

export interface Thread {
  id: string;
  by: Byline;
  quote: string;
  replacement: string | null;
  state: "open" | "resolved" | "accepted" | "rejected";
  closedBy: Byline | null;
  messages: Message[];
  /** It is accepted here, and the server has yet to make its edit. */
  isApplying: boolean;
  /** Its acceptance is undone here, and the server has yet to take its edit back. */
  isReverting: boolean;
}

/** An action that the server did not apply. */
export interface Declined {
  number: number;
  reason: string;
  words: string;
}

interface News {
  changed: Thread[];
  removed: string[];
  declined: Declined[];
}

export interface Stretch {
  from: number;
  to: number;
}

/** Where a thread is in the editor. */
export interface Spot extends Stretch {
  thread: Thread;
  isDetached: boolean;
  /** It is a suggestion, and its passage has changed since. */
  isOutdated: boolean;
}

const [UNKNOWN, DETACHED, OUTDATED] = [1, 2, 4];

export function isOpenSuggestion({ state, replacement }: Thread): boolean {
  return state === "open" && replacement !== null;
}

export class Model {
  readonly threads = new Map<string, Thread>();
  declined: Declined[] = [];
  private ids: string[] | undefined;

  constructor(private readonly bridge: Bridge) {}

  /** Reads what has changed, and gives every thread's spot in the order of the text. */
  read(lastKnown: (id: string) => Spot | undefined): Spot[] {
    const { host, toEditor } = this.bridge;
    const { changed, removed, declined }: News = JSON.parse(host.news(!this.ids));
    const count = this.threads.size;
    for (const thread of changed) this.threads.set(thread.id, thread);
    if (!this.ids || removed.length > 0 || this.threads.size !== count) {
      for (const id of removed) this.threads.delete(id);
      this.ids = [...this.threads.keys()].sort();
    }
    this.declined = declined;

    const places = host.places();
    const spots = this.ids.flatMap((id, index): Spot[] => {
      const [from = 0, to = 0, flags = UNKNOWN] = places.subarray(3 * index);
      const thread = this.threads.get(id) as Thread;
      // The site has skipped ahead, and will be told again in a moment.
      if (flags & UNKNOWN)
        return [{ from: 0, to: 0, isDetached: true, isOutdated: false, ...lastKnown(id), thread }];
      const troubles = thread.isReverting ? 0 : flags;
      const [isDetached, isOutdated] = [Boolean(troubles & DETACHED), Boolean(troubles & OUTDATED)];
      return [{ thread, from: toEditor(from), to: toEditor(to), isDetached, isOutdated }];
    });
    return spots.sort((a, b) => a.from - b.from || a.to - b.to || a.thread.by.time - b.thread.by.time);
  }

  /** Says whether it was taken. If not, the user has been told why. */
  act(kind: Kind, thread: string, { item = thread, words = "", at = { from: 0, to: 0 } } = {}): boolean {
    const { host, toReplica, view } = this.bridge;
    const refusal = host.act(kind, thread, item, words, toReplica(at.from), toReplica(at.to));
    if (refusal) view.state.facet(documentContext).refuse(refusal);
    return !refusal;
  }
}
