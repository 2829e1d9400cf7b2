// Keeps the editor and the replica in step, also while the editor shows others' changes late.
//
// The replica hears of a change before the editor shows it, so a change that it refuses never appears. The two
// lengths are compared at every change, and the texts in a pause. If they differ, both get whatever either had.

import { ChangeSet, type Text } from "@codemirror/state";
import type { EditorHost } from "generated/nebulapad_client.js";
import { fromSplices, growthOf, type Span, type Splices, toSplices } from "./changes.ts";

export interface Change extends Span {
  insert: Text;
}

export class Mirror {
  /** What the replica has and the editor does not show yet, and the text that this leads to. */
  private ahead: { changes: ChangeSet; doc: Text } | undefined;

  constructor(private readonly replica: EditorHost) {}

  /** The changes from the editor's text to the replica's, if they differ. */
  get unseen(): ChangeSet | undefined {
    return this.ahead?.changes;
  }

  toReplica(offset: number): number {
    return this.unseen?.mapPos(offset) ?? offset;
  }

  toEditor(offset: number): number {
    return this.unseen?.invertedDesc.mapPos(offset) ?? offset;
  }

  /** Passes on the user's change, and says whether it was taken. */
  offer(changes: ChangeSet, before: Text, after: Text): boolean {
    if ((this.ahead?.doc ?? before).length !== this.replica.length()) this.reconcile(before);
    if (!this.ahead) return this.edit(toSplices(changes, before, after));
    // Where both insert at one spot, the user's text goes first, and so stays in one piece.
    const rebased = changes.map(this.ahead.changes, true);
    const doc = rebased.apply(this.ahead.doc);
    if (!this.edit(toSplices(rebased, this.ahead.doc, doc))) return false;
    this.ahead = { changes: this.ahead.changes.map(changes), doc };
    return true;
  }

  /** Hears of changes that the replica has made, while the editor holds `shown`. */
  receive(splices: Splices, shown: Text): void {
    const length = (this.ahead?.doc ?? shown).length + growthOf(splices);
    if (length === this.replica.length()) this.add(splices, shown);
    else this.reconcile(shown);
  }

  /** Compares the two texts whole. Whatever only one of them has, both end up with. */
  reconcile(shown: Text): void {
    const { offsets, texts } = this.replica.reconcile((this.ahead?.doc ?? shown).toString());
    if (texts.length > 0) this.add({ offsets: Uint32Array.from(offsets), texts }, shown);
  }

  /** Gives the unseen changes to show now: all of them, or those that pass `test`. */
  take(test?: (change: Change) => boolean): ChangeSet | undefined {
    const { ahead } = this;
    const now: Change[] = [];
    const later: Change[] = [];
    if (test) {
      ahead?.changes.iterChanges((from, to, _fromB, _toB, insert) => {
        const change = { from, to, insert };
        (test(change) ? now : later).push(change);
      });
    }
    if (!ahead || later.length === 0) {
      this.ahead = undefined;
      return ahead?.changes;
    }
    if (now.length === 0) return undefined;
    const taken = ChangeSet.of(now, ahead.changes.length);
    ahead.changes = ChangeSet.of(later, ahead.changes.length).map(taken);
    return taken;
  }

  private add(splices: Splices, shown: Text): void {
    const before = this.ahead?.doc ?? shown;
    const changes = fromSplices(splices, before.length);
    this.ahead = { changes: this.ahead?.changes.compose(changes) ?? changes, doc: changes.apply(before) };
  }

  private edit({ offsets, texts }: Splices): boolean {
    return this.replica.edit(offsets, texts);
  }
}
