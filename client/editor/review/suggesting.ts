// Suggesting mode: turns what the user types and deletes into suggestions, and leaves the text as it is.
//
// The suggestion at the caret is the draft. Whatever touches it joins it, so a run of typing is one
// suggestion. When the caret leaves, its words leave the editor's text, and show as anybody's do.

import { isolateHistory } from "@codemirror/commands";
import { EditorSelection, type EditorState, Transaction, type TransactionSpec } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import type { Span } from "../replica/changes.ts";
import { isComposingInPage } from "./composing.ts";
import { type Draft, direct, drafted, draftField, setDraft, withoutDraft } from "./draft.ts";
import { isOpenSuggestion, type Model } from "./model.ts";
import { randomHex } from "./settings.ts";
import { setActive, spotOf, spots } from "./spots.ts";
import { type Proposal, revising } from "./steps.ts";

interface Replacement extends Span {
  insert: string;
}

/** A pause this long starts another step for undo. */
const STEP_MS = 1500;
/** A command's changes that lie this close, such as the two marks of bold, are one suggestion. */
const TOGETHER = 2000;
const MOST_AT_ONCE = 500;
const apart = [drafted.of(true), Transaction.addToHistory.of(false)];

function clamp(offset: number, { from, to }: Span): number {
  return Math.min(Math.max(offset, from), to);
}

function replacementsOf(transaction: Transaction): Replacement[] {
  const parts: Replacement[] = [];
  transaction.changes.iterChanges((from, to, _fromB, _toB, insert) =>
    parts.push({ from, to, insert: insert.toString() }),
  );
  const [from, to] = [parts[0]?.from ?? 0, parts.at(-1)?.to ?? 0];
  const { startState, newDoc, changes } = transaction;
  const draft = startState.field(draftField);
  const isInDraft = draft && draft.from <= from && to <= draft.to;
  const areSeveral = transaction.isUserEvent("input.replace.all") || startState.selection.ranges.length > 1;
  if (!isInDraft && (areSeveral || (parts.length > 1 && to - from > TOGETHER))) return parts;
  return [{ from, to, insert: newDoc.sliceString(from, to + changes.newLength - changes.length) }];
}

export class Suggester {
  private lastKey = { id: "", time: 0 };

  constructor(
    private readonly view: EditorView,
    private readonly model: Model,
    private readonly refresh: () => void,
  ) {}

  intercept(transaction: Transaction): Transaction {
    const isEdit =
      transaction.annotation(direct) || transaction.isUserEvent("undo") || transaction.isUserEvent("redo");
    const isOthers = transaction.annotation(Transaction.remote) || transaction.annotation(drafted);
    if (!transaction.docChanged || isEdit || isOthers) return transaction;
    const [first, ...rest] = replacementsOf(transaction);
    const spec = first && rest.length === 0 ? this.type(transaction, first) : this.scatter(transaction);
    return transaction.startState.update({ ...spec, filter: false });
  }

  /** An input method is about to replace the selection. Its word would not survive that being put back. */
  strikeSelection(): void {
    const { from, to, empty } = this.view.state.selection.main;
    if (!empty) this.view.dispatch({ changes: { from, to }, userEvent: "delete.forward" });
  }

  /** Each change becomes a suggestion of its own. */
  private scatter(transaction: Transaction): TransactionSpec {
    const made: Proposal[] = [];
    for (const { insert: words, ...at } of replacementsOf(transaction).slice(0, MOST_AT_ONCE)) {
      const id = randomHex(8);
      if (this.model.act("suggest", id, { words, at })) made.push({ id, words: undefined, ...at });
    }
    return { effects: made.map((proposal) => revising.of(proposal)), annotations: isolateHistory.of("full") };
  }

  private type(transaction: Transaction, { from, to, insert }: Replacement): TransactionSpec {
    const state = transaction.startState;
    const held = state.field(draftField);
    const joined = held && from <= held.end && to >= held.start ? held : undefined;
    const before = joined ?? { id: randomHex(8), start: from, from: to, to, end: to };
    const [start, end] = [Math.min(before.start, from), Math.max(before.end, to)];
    // New words go behind what is struck, but an input method's must stay where it has put them.
    const firstPlace = this.view.compositionStarted ? to : end;
    const proposed = before.from < before.to ? before : { from: firstPlace, to: firstPlace };
    const cut = { from: clamp(from, proposed), to: clamp(to, proposed), insert };
    const words = state.sliceDoc(proposed.from, cut.from) + insert + state.sliceDoc(cut.to, proposed.to);
    const growth = insert.length - (cut.to - cut.from);
    const isEmpty = start === end + growth;

    const earlier = {
      id: before.id,
      from: before.start,
      to: before.end,
      words: joined && this.wordsOf(state, joined),
    };
    const isTaken = isEmpty
      ? this.model.act("delete", before.id)
      : this.model.act("suggest", before.id, { words, at: { from: start, to: end } });
    if (!isTaken) return {};
    this.recordStep(earlier);

    // The selection is worked out as if no other draft were closing, and then moved past that.
    const closing = held && !joined ? { from: held.from, to: held.to } : undefined;
    const shift = closing && closing.to <= start ? closing.from - closing.to : 0;
    const place = (offset: number): number => {
      if (!insert) return shift + (transaction.isUserEvent("delete.forward") ? to + growth : from);
      if (offset < from) return shift + offset;
      return (
        shift +
        (offset <= from + insert.length
          ? cut.from + offset - from
          : offset + growth - insert.length + to - from)
      );
    };
    const { anchor, head } = transaction.newSelection.main;
    const draft = {
      id: before.id,
      start: start + shift,
      from: proposed.from + shift,
      to: proposed.to + growth + shift,
      end: end + growth + shift,
    };
    const changes = state.changes([cut, closing ?? []]);
    // A closing bracket notes its place, so that it can be typed over. That holds if the change is where it was.
    const others = insert && !closing && cut.from === from && cut.to === to ? transaction.effects : [];
    const inText = (offset: number): number => clamp(place(offset), { from: 0, to: changes.newLength });
    return {
      changes,
      selection: EditorSelection.single(inText(anchor), inText(head)),
      effects: [...others, setDraft.of(isEmpty ? undefined : draft), setActive.of(undefined)],
      annotations: apart,
      userEvent: transaction.annotation(Transaction.userEvent),
      scrollIntoView: transaction.scrollIntoView,
    };
  }

  private wordsOf(state: EditorState, { from, to }: Draft): string {
    return state.sliceDoc(from, to);
  }

  private recordStep(earlier: Proposal): void {
    const isSameStep = this.lastKey.id === earlier.id && Date.now() - this.lastKey.time < STEP_MS;
    this.lastKey = { id: earlier.id, time: Date.now() };
    if (isSameStep) return;
    // The step's offsets are those before the key, so it goes into the history once that is applied.
    const length = this.view.state.doc.length;
    queueMicrotask(() => {
      const draft = this.view.state.field(draftField);
      const now = draft?.id === earlier.id ? draft : undefined;
      const step = this.stepAt(earlier, now, this.view.state.doc.length - length);
      this.view.dispatch({ effects: revising.of(step), annotations: isolateHistory.of("full") });
    });
  }

  /** `earlier`, in the offsets after a key that has made the editor's text longer by `growth`. */
  private stepAt(earlier: Proposal, draft: Draft | undefined, growth: number): Proposal {
    if (earlier.words === undefined && draft) return { ...earlier, from: draft.start, to: draft.end };
    return { ...earlier, to: Math.max(earlier.from, earlier.to + growth) };
  }

  /** What the suggestion of `earlier` says now. */
  proposalOf(state: EditorState, earlier: Proposal): Proposal {
    const draft = state.field(draftField);
    if (draft?.id === earlier.id)
      return { id: draft.id, from: draft.start, to: draft.end, words: this.wordsOf(state, draft) };
    const spot = spotOf(state, earlier.id);
    return spot
      ? { id: earlier.id, from: spot.from, to: spot.to, words: spot.thread.replacement ?? undefined }
      : { ...earlier, words: undefined };
  }

  restore({ id, words, from, to }: Proposal): void {
    if (words === undefined) this.model.act("delete", id);
    else this.model.act("suggest", id, { words, at: { from, to } });
    this.close();
  }

  /** Opens or closes the draft, so that it is the user's own suggestion at the caret. `came` is where that was. */
  follow(isWanted: boolean, came = Infinity): void {
    const { state } = this.view;
    if (isWanted && isComposingInPage(this.view)) return;
    const [draft, caret] = [state.field(draftField), state.selection.main];
    if (draft) {
      const thread = this.model.threads.get(draft.id);
      const isAt = caret.from <= draft.end && caret.to >= draft.start;
      if (isWanted && isAt && (!thread || isOpenSuggestion(thread))) return;
      this.close();
    }
    if (isWanted && caret.empty) this.open(came);
  }

  private open(came: number): void {
    const { state } = this.view;
    const { head } = state.selection.main;
    const here = state.field(spots).touching({ from: head, to: head });
    const own = here.findLast(
      ({ thread, isOutdated }) => thread.by.isMine && isOpenSuggestion(thread) && !isOutdated,
    );
    if (!own) return;
    const [{ id, replacement }, { from, to }] = [own.thread, own];
    const end = to + (replacement?.length ?? 0);
    this.view.dispatch({
      changes: { from: to, insert: replacement ?? "" },
      selection: { anchor: head === to && came >= head ? end : head },
      effects: setDraft.of({ id, start: from, from: to, to: end, end }),
      annotations: apart,
      filter: false,
    });
  }

  close(): void {
    const { state } = this.view;
    const draft = state.field(draftField);
    if (draft) {
      const struck = state.sliceDoc(draft.start, draft.from) + state.sliceDoc(draft.to, draft.end);
      const isIdle =
        struck === this.wordsOf(state, draft) && !this.model.threads.get(draft.id)?.messages.length;
      // A letter that was struck and typed again proposes nothing.
      if (isIdle) this.model.act("delete", draft.id);
    }
    this.discard();
    this.refresh();
  }

  /** Takes the draft's words out of the editor. The suggestion has them. */
  discard(): void {
    const { state } = this.view;
    if (!state.field(draftField)) return;
    this.lastKey.id = "";
    this.view.dispatch({
      changes: withoutDraft(state),
      effects: setDraft.of(undefined),
      annotations: apart,
      filter: false,
    });
  }
}
