// Enter and pasted lines carry a list or a quote on, and Backspace takes its marks away again.

import {
  type ChangeSpec,
  EditorSelection,
  type EditorState,
  findClusterBreak,
  type SelectionRange,
  type StateCommand,
} from "@codemirror/state";
import { behindChange } from "../replica/changes.ts";
import { keepFollowersListed, nextMarker, outdented, parentOf } from "./lists.ts";
import {
  contentPrefix,
  continued,
  isBlank,
  isLiteral,
  type Marks,
  marksOf,
  nodeAround,
  nodesAt,
  quotePrefix,
  type SyntaxNode,
} from "./syntax.ts";

const MATHS_FENCE = /^[ \t>]*\$\$[ \t]*$/gm;
const BOX_END = /^:{3,}\s*$/;
const TABLE_ROW = /^\|.*\|.*\|\s*$/;

/** The changes for one caret, or nothing if the key means nothing special there. */
type Step = (state: EditorState, range: SelectionRange, marks: Marks) => ChangeSpec | undefined;

/** Where only some carets are in a list, the others get `plain`. */
function forEachCaret(step: Step, plain: Step, userEvent: string): StateCommand {
  return ({ state, dispatch }) => {
    let isSpecial = false;
    const edit = state.changeByRange((range) => {
      const marks = marksOf(state.doc.lineAt(range.from));
      const special = step(state, range, marks);
      isSpecial ||= special !== undefined;
      const changes = state.changes(special ?? plain(state, range, marks));
      return { changes, range: EditorSelection.cursor(behindChange(changes, range.to)) };
    });
    if (state.readOnly || !isSpecial) return false;
    dispatch(state.update(edit, { scrollIntoView: true, userEvent }));
    return true;
  };
}

function innermostQuote({ line, quote, indentFrom }: Marks): { from: number; to: number } {
  return { from: line.from + quote.lastIndexOf(">"), to: indentFrom };
}

/** Takes an empty item or quote line one level out. */
function leave({ doc }: EditorState, marks: Marks): ChangeSpec {
  const { line, marker } = marks;
  if (marker && parentOf(doc, marks)) return [outdented(doc, marks), keepFollowersListed(doc, marks)];
  const from = marker ? marks.indentFrom : innermostQuote(marks).from;
  // Without a blank line between, what is typed next would still belong to the line above.
  const followsText = line.number > 1 && !isBlank(marksOf(doc.line(line.number - 1)));
  return {
    from,
    to: line.to,
    insert: followsText ? `\n${quotePrefix(marks).slice(0, from - line.from)}` : "",
  };
}

function breakLine({ doc }: EditorState, { from, to }: SelectionRange, prefix: string): ChangeSpec {
  const spaces = doc.sliceString(to, doc.lineAt(to).to).search(/[^ \t]|$/);
  return { from, to: to + spaces, insert: `\n${prefix}` };
}

/** The code or formula that holds the selection. */
function literalAround(state: EditorState, { from, to }: SelectionRange): SyntaxNode | undefined {
  return nodeAround(state, "FencedCode", from, to) ?? nodeAround(state, "BlockMath", from, to);
}

/** What opens a further line at the depth of this block. */
function prefixOf(state: EditorState, { from }: SyntaxNode): string {
  return continued(state.sliceDoc(state.doc.lineAt(from).from, from));
}

const sameItem: Step = (state, range, marks) => {
  if (range.from < marks.textFrom || !(marks.marker || marks.quote)) return undefined;
  if (!isLiteral(state, marks.line)) return breakLine(state, range, contentPrefix(marks));
  const block = literalAround(state, range);
  if (block && block.from >= marks.line.from) return breakLine(state, range, prefixOf(state, block));
  // In code, only the quotes around the block are marks.
  if (!nodeAround(state, "Blockquote", range.from)) return undefined;
  return breakLine(state, range, quotePrefix(marks) + marks.indent);
};

/** A formula that is typed by hand is a paragraph to the parser, until its second `$$` is there. */
export function isInOpenFormula(state: EditorState, offset: number): boolean {
  const line = state.doc.lineAt(offset);
  // A line that has just been begun is not part of the paragraph yet.
  const end = isBlank(marksOf(line)) ? Math.max(0, line.from - 1) : offset;
  const paragraph = nodeAround(state, "Paragraph", end) ?? nodeAround(state, "Task", end);
  const fences = state.sliceDoc(paragraph?.from ?? end, end).match(MATHS_FENCE) ?? [];
  return fences.length % 2 === 1;
}

function goesOnBelow({ doc }: EditorState, item: Marks, { line }: Marks): boolean {
  if (line.number === doc.lines) return false;
  const below = marksOf(doc.line(line.number + 1));
  return !below.marker && !isBlank(below) && below.column >= item.contentColumn;
}

/** The line that opens the `:::` box around this line's list. */
function openingOfBox(state: EditorState, { line }: Marks): SyntaxNode | undefined {
  for (const around of nodesAt(state, line.to, -1)) {
    let before = around.prevSibling;
    while (before && before.name !== "BoxFence") before = before.prevSibling;
    if (before) return BOX_END.test(state.sliceDoc(before.from, before.to)) ? undefined : before;
  }
  return undefined;
}

/** Whoever types a box's end after a list's last item finds that Enter has put it in a new one. */
const closeBox: Step = (state, range, marks) => {
  const isClosing = marks.marker && range.from === marks.line.to && BOX_END.test(marks.text);
  const opening = isClosing && openingOfBox(state, marks);
  if (!opening) return undefined;
  const prefix = prefixOf(state, opening);
  return [{ from: marks.line.from, to: marks.textFrom, insert: prefix }, breakLine(state, range, prefix)];
};

const nextItem: Step = (state, range, marks) => {
  if (range.from < marks.textFrom || isLiteral(state, marks.line)) return sameItem(state, range, marks);
  const closing = closeBox(state, range, marks);
  if (closing) return closing;
  const isEmpty = range.empty && !marks.text.trim();
  const item = marks.marker ? marks : marks.indent && parentOf(state.doc, marks);
  if (isEmpty && (marks.marker || !item))
    return marks.marker || marks.quote ? leave(state, marks) : undefined;
  if (!item || (isEmpty && goesOnBelow(state, item, marks))) return sameItem(state, range, marks);
  const itemMarks = (marker: string): string => item.indent + marker + item.gap + (item.box && "[ ] ");
  const opening = (marker: string): string => quotePrefix(item) + itemMarks(marker);
  // An empty line at an item's end becomes the next one.
  if (isEmpty) return { from: marks.indentFrom, to: marks.line.to, insert: itemMarks(nextMarker(item)) };
  // A table too is a paragraph, until it has its rule.
  if (isInOpenFormula(state, range.from) || TABLE_ROW.test(marks.text))
    return breakLine(state, range, contentPrefix(marks));
  // Before a task's text, the new task goes above, so that the tick stays with its text.
  if (marks.box && range.to === marks.textFrom) {
    return { from: marks.line.from, insert: `${opening(item.marker)}\n` };
  }
  return breakLine(state, range, opening(nextMarker(item)));
};

const lastMark: Step = (state, range, marks) => {
  if (!range.empty || range.from !== marks.textFrom || isLiteral(state, marks.line)) return undefined;
  if (marks.marker) return { from: marks.box ? marks.boxFrom : marks.markerFrom, to: marks.textFrom };
  return marks.quote && !marks.indent ? innermostQuote(marks) : undefined;
};

const plainBreak: Step = (state, range, { indent, quote }) => breakLine(state, range, quote ? "" : indent);

const plainDeletion: Step = (_state, { from, to, empty }, { line }) => {
  if (!empty) return { from, to };
  const before =
    from > line.from ? line.from + findClusterBreak(line.text, from - line.from, false) : from - 1;
  return { from: Math.max(0, before), to };
};

export const continueList = forEachCaret(nextItem, plainBreak, "input");
export const continueItem = forEachCaret(sameItem, plainBreak, "input");
export const deleteMark = forEachCaret(lastMark, plainDeletion, "delete.backward");

/** What opens a further line of the code or formula that holds the selection, if one does. */
function literalPrefix(state: EditorState, range: SelectionRange): string {
  const block = literalAround(state, range);
  if (block) return prefixOf(state, block);
  return isInOpenFormula(state, range.from) ? contentPrefix(marksOf(state.doc.lineAt(range.from))) : "";
}

/** Lines that are pasted into code or a formula get the marks of the items and quotes around it. */
export function pasteLines(text: string): StateCommand {
  return ({ state, dispatch }) => {
    const { from } = state.selection.main;
    const prefix = literalPrefix(state, state.selection.main);
    const isPastMarks = from >= state.doc.lineAt(from).from + prefix.length;
    if (!prefix || !isPastMarks || state.readOnly || state.selection.ranges.length > 1) return false;
    const edit = state.replaceSelection(text.replaceAll("\n", `\n${prefix}`));
    dispatch(state.update(edit, { scrollIntoView: true, userEvent: "input.paste" }));
    return true;
  };
}
