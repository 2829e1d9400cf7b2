// Bold, italic, links and the other marks within a line. They only ever add and remove marks, so the
// words between stay the same text to the replica.

import { syntaxTree } from "@codemirror/language";
import {
  type ChangeSpec,
  EditorSelection,
  type EditorState,
  type SelectionRange,
  type StateCommand,
} from "@codemirror/state";
import type { Span } from "../replica/changes.ts";
import { backticksAround, toggleFences } from "./blocks.ts";
import { format } from "./edit.ts";
import {
  HEADING,
  isBlank,
  isLiteral,
  LITERAL_SPAN,
  linesOf,
  marksOf,
  nodeAround,
  nodesAt,
  type SyntaxNode,
} from "./syntax.ts";

export interface Style {
  node: string;
  mark: string;
}

interface Edit {
  changes?: ChangeSpec;
  range: SelectionRange;
}

const SPAN = /^(Emphasis|StrongEmphasis|Strikethrough|Highlight|Link|Image|Autolink|URL|Inline(Code|Math))$/;
const HAS_WORDS = /[^\s*_~=`]/;
export const ADDRESS = /^(https?:\/\/|mailto:)[^\s<>]+$/i;

/** The selected text of each line or table cell, without the line's own marks and the spaces around it. */
function selectedSpans(state: EditorState, range: SelectionRange): Span[] {
  return linesOf(state, [range]).flatMap((line) => {
    if (isLiteral(state, line)) return [];
    const { textFrom, text } = marksOf(line);
    const from = Math.max(range.from, textFrom + (HEADING.exec(text)?.[0].length ?? 0));
    // Rules and underlines are all marks.
    if (/^[-=*_|: ]*$/.test(text) || from >= range.to) return [];
    const pieces = nodeAround(state, "Table", from) ? /(?:\\.|[^|])+/g : /.+/gs;
    const selected = state.sliceDoc(from, Math.min(range.to, line.to));
    return Array.from(selected.matchAll(pieces), ({ 0: piece, index }) => ({
      from: from + index + piece.length - piece.trimStart().length,
      to: from + index + piece.trimEnd().length,
    })).filter((span) => span.from < span.to);
  });
}

function spansFor(state: EditorState, range: SelectionRange): Span[] {
  const word = range.empty && state.wordAt(range.head);
  return selectedSpans(state, word || range);
}

/** Marks cannot cross other marks, nor go inside code or an address, so the span grows around those. */
function widened(state: EditorState, span: Span): Span {
  let { from, to } = span;
  for (const node of [...nodesAt(state, from, 0), ...nodesAt(state, to, 0)]) {
    if (!SPAN.test(node.name)) continue;
    const textEnd = node.getChildren("LinkMark")[1]?.from ?? node.to - 1;
    const takesMarks = !LITERAL_SPAN.test(node.name) && !/URL|Autolink|Image/.test(node.name);
    if (takesMarks && node.from < from && to <= textEnd) continue;
    from = Math.min(from, node.from);
    to = Math.max(to, node.to);
  }
  return { from, to };
}

/** A node's opening and closing marks. Those of code and maths can have any length. */
function marksAround(state: EditorState, { from, to }: SyntaxNode, { mark }: Style): [Span, Span] {
  const length = /^(`+|\$+)/.exec(state.sliceDoc(from, to))?.[0].length ?? mark.length;
  return [
    { from, to: from + length },
    { from: to - length, to },
  ];
}

function wrap(state: EditorState, span: Span, style: Style): ChangeSpec {
  const { from, to } = widened(state, span);
  const inner: Span[] = [];
  syntaxTree(state).iterate({
    from: from + 1,
    to: to - 1,
    enter({ name, node }) {
      if (name === style.node) inner.push(...marksAround(state, node, style));
    },
  });
  const hasBackticks = style.mark === "`" && inner.length === 0 && state.sliceDoc(from, to).includes("`");
  const mark = hasBackticks ? backticksAround(state.sliceDoc(from, to), 1) : style.mark;
  const padding = hasBackticks ? " " : "";
  return [{ from, insert: mark + padding }, inner, { from: to, insert: padding + mark }];
}

/** Takes the style from the span. What the node holds before and after it stays in the style. */
function unwrap(state: EditorState, node: SyntaxNode, span: Span, style: Style): ChangeSpec {
  const [opening, closing] = marksAround(state, node, style);
  const insert = state.sliceDoc(opening.from, opening.to);
  const before = state.sliceDoc(opening.to, Math.max(opening.to, span.from)).trimEnd();
  const after = state.sliceDoc(Math.min(span.to, closing.from), closing.from).trimStart();
  return [
    HAS_WORDS.test(before) ? { from: opening.to + before.length, insert } : opening,
    HAS_WORDS.test(after) ? { from: closing.from - after.length, insert } : closing,
  ];
}

/** The selection stays on its text. A caret at a word's end goes on behind the new mark. */
function follow(state: EditorState, range: SelectionRange, spec: ChangeSpec): Edit {
  const changes = state.changes(spec);
  return { changes, range: range.map(changes, 1) };
}

/** What the key does at a caret that is not simply in a word: it starts or ends the style for typing. */
function atCaret(state: EditorState, range: SelectionRange, style: Style): Edit | undefined {
  const { head } = range;
  const { mark } = style;
  const line = state.doc.lineAt(head);
  const before = state.sliceDoc(line.from, head);
  const after = state.sliceDoc(head, line.to);
  const behindMark = EditorSelection.cursor(head + mark.length);

  // Between the two stars of one mark, any change would break it.
  const [inner] = nodesAt(state, head, 0);
  // To the parser, an empty pair of tildes on its own line opens a fence.
  const isLonePair = before === mark && after === mark;
  if (!isLonePair && (isLiteral(state, line) || inner?.name.endsWith("Mark"))) return { range };

  let pairs = 0;
  while (after[pairs] === mark[0] && before.at(-1 - pairs) === mark[0]) pairs++;
  // Two stars on each side are bold, and not yet italic.
  if (mark === "*" ? pairs % 2 === 1 : pairs >= mark.length) {
    return follow(state, range, { from: head - mark.length, to: head + mark.length });
  }

  const node = nodeAround(state, style.node, head);
  if (node) {
    const marks = marksAround(state, node, style);
    const hasTypedIt = /^[*_~=]*$/.test(state.sliceDoc(head, marks[1].from)) && head <= marks[1].from;
    return hasTypedIt ? { range: EditorSelection.cursor(node.to) } : follow(state, range, marks);
  }
  // A mark after a space closes nothing, so it goes before the space.
  const typed = before.trimEnd();
  if (typed !== before && typed.includes(mark) && after.split(/\s/, 1)[0] === mark) {
    const changes = [
      { from: line.from + typed.length, insert: mark },
      { from: head, to: head + mark.length },
    ];
    return { changes, range: behindMark };
  }
  return state.wordAt(head) ? undefined : { changes: { from: head, insert: mark + mark }, range: behindMark };
}

/** Runs `edit` for each range, but once for several carets in one word. */
function forEachRange(edit: (state: EditorState, range: SelectionRange) => Edit): StateCommand {
  return (target) => {
    const { state } = target;
    let lastWord = -1;
    const { changes, selection } = state.changeByRange((range) => {
      const word = range.empty && state.wordAt(range.head);
      if (word && word.from === lastWord) return { range };
      if (word) lastWord = word.from;
      return edit(state, range);
    });
    return format(target, changes, selection);
  };
}

export function toggleStyle(style: Style): StateCommand {
  return forEachRange((state, range) => {
    const special = range.empty && atCaret(state, range, style);
    if (special) return special;
    const spans = spansFor(state, range);
    const nodes = spans.map(({ from, to }) => nodeAround(state, style.node, from, to));
    if (nodes.includes(undefined)) {
      const changes = spans.map((span, index) => (nodes[index] ? [] : wrap(state, span, style)));
      return follow(state, range, changes);
    }
    // One node can reach over several lines.
    const whole = { from: spans[0]?.from ?? 0, to: spans.at(-1)?.to ?? 0 };
    const changes = nodes.map((node, index) =>
      node && node.from !== nodes[index - 1]?.from ? unwrap(state, node, whole, style) : [],
    );
    return follow(state, range, changes);
  });
}

/** Maths within a line of text, and a block of it on an empty line or over several. */
export const toggleMaths: StateCommand = (target) => {
  const { state } = target;
  const { main } = state.selection;
  const isOneLineOfText =
    linesOf(state, [main]).length === 1 && !isBlank(marksOf(state.doc.lineAt(main.from)));
  const isInline = isOneLineOfText && !nodeAround(state, "BlockMath", main.from);
  return (isInline ? toggleStyle({ node: "InlineMath", mark: "$" }) : toggleFences("BlockMath"))(target);
};

/** The link around the range. Words in brackets are one only if something follows to say where to. */
export function linkAround(state: EditorState, { from, to }: Span): SyntaxNode | undefined {
  const link = nodeAround(state, "Link", from, to);
  return link && link.getChildren("LinkMark")[1]?.to !== link.to ? link : undefined;
}

/** Makes a link and puts the caret where its address or its text is missing, or takes a link away. */
export const toggleLink: StateCommand = forEachRange((state, range) => {
  const link = linkAround(state, range);
  const textEnd = link?.getChildren("LinkMark")[1]?.from;
  if (link && textEnd) {
    return follow(state, range, [
      { from: link.from, to: link.from + 1 },
      { from: textEnd, to: link.to },
    ]);
  }
  if (isLiteral(state, state.doc.lineAt(range.head))) return { range };
  const [span = { from: range.to, to: range.to }] = spansFor(state, range);
  const { from, to } = widened(state, span);
  const isAddress = ADDRESS.test(state.sliceDoc(from, to));
  const changes = [
    { from, insert: isAddress ? "[](" : "[" },
    { from: to, insert: isAddress ? ")" : "]()" },
  ];
  return { changes, range: EditorSelection.cursor(isAddress || from === to ? from + 1 : to + "[](".length) };
});

/** An address as it can stand between a link's parentheses. */
export function linkTarget(address: string): string {
  return address.replace(/[()]/g, "\\$&");
}

/** Makes the selected words a link. Does nothing unless each selection is words within one line. */
export function linkSelection(address: string): StateCommand {
  return (target) => {
    const { state } = target;
    const isWords = (range: SelectionRange): boolean =>
      selectedSpans(state, range).length === 1 &&
      !/:\/\/|\]\(|\n./.test(state.sliceDoc(range.from, range.to)) &&
      !["Link", "Image", "URL"].some((name) => nodeAround(state, name, range.from, range.to));
    if (!state.selection.ranges.every(isWords)) return false;
    return forEachRange((_state, range) => {
      const { from, to } = widened(state, selectedSpans(state, range)[0] ?? range);
      const closing = `](${linkTarget(address)})`;
      const changes = [
        { from, insert: "[" },
        { from: to, insert: closing },
      ];
      return { changes, range: EditorSelection.cursor(to + 1 + closing.length) };
    })(target);
  };
}
