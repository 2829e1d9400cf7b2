// The threads as the driver shows them, and the way to act on them.

import type { Extension } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import type {
  ActionKind,
  DeclinedAction,
  ReviewSettings,
  ShownThread,
  ThreadHost,
} from "generated/nebulapad_client.js";
import { PlaceFlag } from "generated/nebulapad_client.js";
import type { Span } from "../replica/changes.ts";
import { documentContext } from "../surface/context.ts";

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

/** What the page wants shown, and where the cards go. */
export interface ReviewOptions extends ReviewSettings {
  aside: HTMLElement;
}

/** Where a thread is in the editor. */
export interface Spot extends Span {
  thread: ShownThread;
  isDetached: boolean;
  /** It is a suggestion, and its passage has changed since. */
  isOutdated: boolean;
}

export function isOpenSuggestion({ state, replacement }: ShownThread): boolean {
  return state === "open" && replacement !== null;
}

export class Model {
  readonly threads = new Map<string, ShownThread>();
  declined: DeclinedAction[] = [];
  private ids: string[] | undefined;

  constructor(private readonly bridge: Bridge) {}

  /** Reads what has changed, and gives every thread's spot in the order of the text. */
  read(lastKnown: (id: string) => Spot | undefined): Spot[] {
    const { host, toEditor } = this.bridge;
    const { changed, removed, declined } = host.news(!this.ids);
    const count = this.threads.size;
    for (const thread of changed) this.threads.set(thread.id, thread);
    if (!this.ids || removed.length > 0 || this.threads.size !== count) {
      for (const id of removed) this.threads.delete(id);
      this.ids = [...this.threads.keys()].sort();
    }
    this.declined = declined;

    const places = host.places();
    const spots = this.ids.flatMap((id, index): Spot[] => {
      const [from = 0, to = 0, flags = PlaceFlag.Unknown] = places.subarray(3 * index);
      const thread = this.threads.get(id) as ShownThread;
      if (flags & PlaceFlag.Unknown)
        return [{ from: 0, to: 0, isDetached: true, isOutdated: false, ...lastKnown(id), thread }];
      const troubles = thread.isReverting ? 0 : flags;
      const isDetached = Boolean(troubles & PlaceFlag.Detached);
      const isOutdated = Boolean(troubles & PlaceFlag.Outdated);
      return [{ thread, from: toEditor(from), to: toEditor(to), isDetached, isOutdated }];
    });
    return spots.sort((a, b) => a.from - b.from || a.to - b.to || a.thread.by.time - b.thread.by.time);
  }

  /** Says whether it was taken. If not, the user has been told why. */
  act(
    kind: ActionKind,
    thread: string,
    { item = thread, words = "", at = { from: 0, to: 0 } } = {},
  ): boolean {
    const { host, toReplica, view } = this.bridge;
    const refusal = host.act(kind, thread, item, words, toReplica(at.from), toReplica(at.to));
    if (refusal) view.state.facet(documentContext).refuse(refusal);
    return !refusal;
  }
}
