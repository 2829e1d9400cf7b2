// Keeps the place of a paste or a file that takes a while to arrive, through the edits made meanwhile.

import { isolateHistory } from "@codemirror/commands";
import { Annotation, type ChangeSet, EditorSelection, type EditorState } from "@codemirror/state";
import { type EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { behindChange, type Span } from "../replica/changes.ts";

export interface Fitted extends Span {
  insert: string;
}

/** Gives the text to insert, and where, once it is known what will stand before and after it. */
export type Fit = (state: EditorState, from: number, to: number) => Fitted;

/** Where a paste will go, in the text as it is now. */
interface HeldSpan {
  /** Counts the pastes in the order in which the user made them. */
  readonly turn: number;
  at: number;
  /** Deletes what was selected, and spares whatever has been typed in it since. */
  removal: ChangeSet;
}

/** Marks the arrival of the paste with this turn. */
const arrival = Annotation.define<number>();

class LatePastes {
  private readonly waiting = new Set<HeldSpan>();
  private turns = 0;

  constructor(private readonly view: EditorView) {}

  update({ transactions }: ViewUpdate): void {
    for (const transaction of transactions) {
      for (const place of this.waiting) {
        // What is typed or pasted later belongs after this paste, and an earlier paste before it.
        const isEarlier = (transaction.annotation(arrival) ?? place.turn) < place.turn;
        place.at = isEarlier
          ? behindChange(transaction.changes, place.at)
          : transaction.changes.mapPos(place.at);
        place.removal = place.removal.map(transaction.changes);
      }
    }
  }

  destroy(): void {
    this.waiting.clear();
  }

  /** Starts to follow a stretch of the present text. End that with {@link fill} or {@link release}. */
  hold({ from, to }: Span): HeldSpan {
    const place = { turn: this.turns++, at: from, removal: this.view.state.changes({ from, to }) };
    this.waiting.add(place);
    return place;
  }

  release(place: HeldSpan): void {
    this.waiting.delete(place);
  }

  /** Replaces the stretch, unless there is nothing to insert. A place is lost when the text is reloaded. */
  fill(place: HeldSpan, fit: Fit, userEvent: string): "filled" | "empty" | "lost" {
    if (!this.waiting.delete(place)) return "lost";
    const { state } = this.view;
    const { at, removal } = place;
    let end = at;
    removal.iterChangedRanges((from, to) => {
      if (from === at) end = to;
    });
    const { insert, ...stretch } = fit(state, at, end);
    if (!insert) return "empty";
    const isStillThere = removal.mapPos(state.selection.main.from) === removal.mapPos(at);
    const from = removal.mapPos(stretch.from);
    const to = removal.mapPos(stretch.to);
    this.view.dispatch(
      { changes: removal },
      {
        changes: { from, to, insert },
        selection: isStillThere ? EditorSelection.single(from + insert.length) : undefined,
        sequential: true,
        scrollIntoView: isStillThere,
        userEvent,
        annotations: [arrival.of(place.turn), isolateHistory.of("full")],
      },
    );
    return "filled";
  }
}

export const latePastes = ViewPlugin.fromClass(LatePastes);
