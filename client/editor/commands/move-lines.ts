// Moves lines up and down. The replica has no move, so of the two sides that change places, one is
// deleted and typed again. That is the user's own, unless only the neighbour is free of others' carets.

import {
  type ChangeSpec,
  EditorSelection,
  type EditorState,
  type SelectionRange,
  type StateCommand,
} from "@codemirror/state";
import { peers } from "../people/peers.ts";
import type { Span } from "../replica/changes.ts";

/** Whole lines, without the last one's line end. */
type Lines = Span;

interface Block extends Lines {
  ranges: SelectionRange[];
}

function selectedBlocks({ doc, selection }: EditorState): Block[] {
  const blocks: Block[] = [];
  for (const range of selection.ranges) {
    const { from } = doc.lineAt(range.from);
    // A selection that ends where a line starts does not take that line.
    const { to } = doc.lineAt(range.empty ? range.to : range.to - 1);
    const last = blocks.at(-1);
    if (last && from <= last.to + 1) {
      last.to = to;
      last.ranges.push(range);
    } else {
      blocks.push({ from, to, ranges: [range] });
    }
  }
  return blocks;
}

function holdsPeer(state: EditorState, { from, to }: Lines): boolean {
  const within = (offset: number): boolean => offset >= from && offset <= to;
  return state.field(peers, false)?.some(({ anchor, head }) => within(anchor) || within(head)) ?? false;
}

/** Deletes `moved`, and types it again on the other side of `kept`. */
function retype(state: EditorState, moved: Lines, kept: Lines): ChangeSpec {
  const text = state.sliceDoc(moved.from, moved.to);
  const isUpwards = kept.from < moved.from;
  const removal = isUpwards ? { from: kept.to, to: moved.to } : { from: moved.from, to: kept.from };
  const gap = isUpwards ? kept.from : kept.to + 1;
  // People type at the ends of lines more than at their starts, so the text goes in at a start. But a
  // caret stays before what arrives at its place, so one that is at that start would change lines.
  const startIsTaken = gap > 0 && holdsPeer(state, { from: gap, to: gap });
  const atLineEnd = gap > state.doc.length || startIsTaken;
  return [removal, atLineEnd ? { from: gap - 1, insert: `\n${text}` } : { from: gap, insert: `${text}\n` }];
}

export function moveLines(direction: -1 | 1): StateCommand {
  return ({ state, dispatch }) => {
    const { doc } = state;
    const blocks = selectedBlocks(state);
    const isAtEdge = ({ from, to }: Lines): boolean => (direction < 0 ? from === 0 : to === doc.length);
    if (state.readOnly || blocks.some(isAtEdge)) return false;

    const changes: ChangeSpec[] = [];
    const ranges: SelectionRange[] = [];
    for (const block of blocks) {
      const neighbour = doc.lineAt(direction < 0 ? block.from - 1 : block.to + 1);
      const keepsBlock = holdsPeer(state, block) && !holdsPeer(state, neighbour);
      changes.push(keepsBlock ? retype(state, neighbour, block) : retype(state, block, neighbour));
      const shift = (offset: number): number =>
        Math.min(doc.length, offset + direction * (neighbour.length + 1));
      for (const { anchor, head } of block.ranges) {
        ranges.push(EditorSelection.range(shift(anchor), shift(head)));
      }
    }
    const selection = EditorSelection.create(ranges, state.selection.mainIndex);
    dispatch(state.update({ changes, selection, scrollIntoView: true, userEvent: "move.line" }));
    return true;
  };
}
