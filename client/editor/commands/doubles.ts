// Mends what two people leave when they make the same change at once: `[xx]`, or `# # Title`.
//
// Each site that notices keeps the same copy, the first, and deletes the others. Deleting an atom twice
// deletes it once, and nobody deletes the first of all, so the sites agree however many of them mend.

import { type ChangeSpec, type EditorState, Transaction } from "@codemirror/state";
import { type EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { peers } from "../people/peers.ts";
import { isSuggesting } from "../surface/context.ts";
import { FORMAT_EVENT } from "./edit.ts";
import { isLiteral, MARKER } from "./syntax.ts";
import { type Box, boxOf } from "./tasks.ts";

/** A caret arrives a little after its edit, and it tells whether somebody is typing in a box by hand. */
const SETTLE_MS = 400;
const MOST_REMEMBERED = 500;
const LINE_MARK = new RegExp(`^(#+ |> |(${MARKER} )?\\[ \\] |${MARKER} )$`);

/** A box that has been written in, or a mark that this user has put before a line. */
interface Spot {
  /** Where the box's bracket or the mark's first copy starts. */
  from: number;
  mark?: string;
  isOwn?: boolean;
  /** Somebody else has written there. */
  isShared?: boolean;
  /** It may hold a double, and is looked at after each change of the text or the carets. */
  isDue?: boolean;
  /** What an undo has put back in the box. */
  restored?: string;
}

/** What a spot needs now: these deletions, or another look once the carets have moved. */
type Remedy = ChangeSpec | "wait";

function allBut({ from, to }: Box, index: number): ChangeSpec {
  const kept = from + Math.max(0, index);
  return [
    { from, to: kept },
    { from: kept + 1, to },
  ];
}

function remedyForBox(state: EditorState, box: Box, { isOwn, restored }: Spot): Remedy {
  const { from, to, content } = box;
  if (content.length === 1) return [];
  if (restored) return allBut(box, content.indexOf(restored));
  const isInBox = ({ head }: { head: number }): boolean => head >= from && head <= to;
  const peerIsInBox = state.field(peers, false)?.some(isInBox);
  if (/^( +|x+)$/i.test(content)) return peerIsInBox && !isOwn ? "wait" : allBut(box, 0);
  // `[x ]` is also a step of ticking by hand, and its typist's next key would delete the wrong character.
  // That holds after their caret has gone too, as they may only be offline.
  if (peerIsInBox || !isOwn) return [];
  return state.selection.ranges.some(isInBox) ? "wait" : allBut(box, content.search(/x/i));
}

function remedyFor(state: EditorState, spot: Spot): Remedy {
  const { from, mark } = spot;
  const line = state.doc.lineAt(from);
  if (isLiteral(state, line)) return [];
  if (mark) {
    let to = from;
    while (state.sliceDoc(to, to + mark.length) === mark) to += mark.length;
    return to > from ? { from: from + mark.length, to } : [];
  }
  const box = boxOf(line);
  return box?.from === from + 1 ? remedyForBox(state, box, spot) : [];
}

class Mender {
  private spots: Spot[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly view: EditorView) {}

  update({ transactions, state }: ViewUpdate): void {
    if (state.readOnly || state.facet(isSuggesting)) return;
    for (const transaction of transactions) {
      for (const spot of this.spots) spot.from = transaction.changes.mapPos(spot.from, 1);
      transaction.changes.iterChanges((_fromA, _toA, from, _toB, inserted) => {
        if (inserted.length > 0 && inserted.length < 40) this.notice(transaction, from, inserted.toString());
      });
    }
    if (this.spots.some(({ isDue }) => isDue)) this.mendSoon();
  }

  private notice(transaction: Transaction, from: number, text: string): void {
    const isRemote = transaction.annotation(Transaction.remote);
    const box = /^[ xX]+$/.test(text) && boxOf(transaction.newDoc.lineAt(from));
    if (box && from >= box.from && from < box.to) {
      const spot = this.spotAt(box.from - 1);
      // If this user's tick was the copy that went, undoing it would leave the other's beside a space.
      const isUndone = spot.isShared && (transaction.isUserEvent("undo") || transaction.isUserEvent("redo"));
      spot.restored = isUndone ? text : undefined;
      spot.isDue = isRemote || isUndone;
      if (spot.isDue) this.stopTimer();
      if (isRemote) spot.isShared = true;
      else spot.isOwn = true;
    } else if (isRemote) {
      for (const spot of this.spots) {
        const isCopy = spot.mark && text.replaceAll(spot.mark, "") === "";
        if (!isCopy || (from + text.length !== spot.from && from !== spot.from + (spot.mark?.length ?? 0)))
          continue;
        spot.from = Math.min(from, spot.from);
        spot.isDue = true;
      }
    } else if (transaction.isUserEvent(FORMAT_EVENT) && LINE_MARK.test(text)) {
      this.spotAt(from, text);
    }
  }

  private spotAt(from: number, mark?: string): Spot {
    const known = this.spots.find((spot) => spot.from === from && spot.mark === mark);
    if (known) return known;
    const spot = { from, mark };
    if (this.spots.push(spot) > MOST_REMEMBERED) this.spots.shift();
    return spot;
  }

  /** Later, also because nothing can be dispatched within an update. */
  private mendSoon(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      if (this.view.composing) this.mendSoon();
      else this.mend();
    }, SETTLE_MS);
  }

  private mend(): void {
    const { state } = this.view;
    const deletions: ChangeSpec[] = [];
    for (const spot of this.spots.filter(({ isDue }) => isDue)) {
      const remedy = remedyFor(state, spot);
      if (remedy === "wait") continue;
      spot.isDue = false;
      deletions.push(remedy);
    }
    const changes = state.changes(deletions);
    if (!changes.empty) this.view.dispatch({ changes, annotations: Transaction.addToHistory.of(false) });
  }

  /** A box that has just changed gets the whole wait, whatever the timer was started for. */
  private stopTimer(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  destroy(): void {
    this.stopTimer();
  }
}

export const mendDoubles = ViewPlugin.fromClass(Mender);
