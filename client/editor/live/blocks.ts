// Blocks that the live view shows rendered, until the caret enters them: tables, maths, diagrams and HTML.
//
// They span lines, so they must be part of the editor's state. Only those near the view are kept up to
// date. The others move along with the text, and are read again when they come near.

import { syntaxTree } from "@codemirror/language";
import { type EditorState, type Extension, type Range, StateEffect, StateField } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView } from "@codemirror/view";
import type { SyntaxNode, SyntaxNodeRef } from "@lezer/common";
import { nodesAt } from "../commands/syntax.ts";
import { cellsOf } from "../commands/tables.ts";
import { renderer } from "../render/renderer.ts";
import type { Span } from "../replica/changes.ts";
import { keepsBreaks, keptAsSource } from "../surface/context.ts";
import { boxAround } from "./boxes.ts";
import { withDefinitions } from "./definitions.ts";
import { NESTABLE, type Nesting, named, nestingOf } from "./nesting.ts";
import { isRevealed, revealed } from "./reveal.ts";
import { BlockPicture, Contents, LONGEST_PICTURE } from "./widgets.ts";

/** How many characters before and after the view count as near. */
const MARGIN = 3000;
const CONTENTS = /^\[(\[_?toc_?\]|toc)\]$/i;
const HOLDERS = /^(Document|Blockquote|BulletList|OrderedList|ListItem)$/;
/** A tag that may enclose Markdown, and the slash that closes it. */
const CONTAINER = /<(\/?)(?:blockquote|center|details|div|dl|ol|table|ul)\b/gi;
/** HTML that is left open for more blocks than this shows as its source. */
const MOST_ENCLOSED = 50;

/** Has the blocks around this stretch read again. */
export const redrawBlocks = StateEffect.define<Span>({
  map: ({ from, to }, changes) => ({ from: changes.mapPos(from), to: changes.mapPos(to) }),
});

/** The text that is shown as one picture, if one starts with this element. */
export function pictureOf(state: EditorState, node: SyntaxNode): Span | undefined {
  if (!node.parent?.type.isTop && !NESTABLE.test(node.name)) return undefined;
  if (node.to - node.from > LONGEST_PICTURE) return undefined;
  const start = state.sliceDoc(node.from, Math.min(node.to, node.from + 20));
  const whole = { from: state.doc.lineAt(node.from).from, to: state.doc.lineAt(node.to).to };
  // A picture takes whole lines, and would hide the mark of an item that starts with it.
  const lead = state.sliceDoc(whole.from, node.from);
  if (/[^ \t>]/.test(lead)) return undefined;
  switch (node.name) {
    case "BlockMath":
      // The end of its quote or item can cut it short.
      return /\n[ \t>]*\$\$\s*$/.test(state.sliceDoc(node.from, node.to)) ? whole : undefined;
    case "Table":
      return rendersAsTyped(state, whole, node.parent?.type.isTop ? "" : lead) ? whole : undefined;
    case "FencedCode":
      return /^[`~]+ *(mermaid|math)\s/.test(start) && node.getChildren("CodeMark").length === 2
        ? whole
        : undefined;
    case "HTMLBlock": {
      const to = /^<(\/|script|style|textarea)/i.test(start) ? undefined : endOfHtml(state, node);
      return to === undefined ? undefined : { from: whole.from, to };
    }
    case "Paragraph": {
      const isFormula = start.startsWith("$$") && node.firstChild?.to === node.to;
      return isFormula || CONTENTS.test(start.trim()) ? whole : undefined;
    }
    default:
      return undefined;
  }
}

/** GFM drops the cells that the head has no column for, and ends a table at a row that lacks its `lead`. */
function rendersAsTyped({ doc }: EditorState, { from, to }: Span, lead: string): boolean {
  const [head, last] = [doc.lineAt(from), doc.lineAt(to).number];
  const columns = cellsOf(head).length;
  for (let number = head.number + 1; number <= last; number++) {
    const row = doc.line(number);
    const surplus = cellsOf(row).slice(columns);
    if (!row.text.startsWith(lead) || surplus.some(({ text }) => text.trim())) return false;
  }
  return true;
}

function endOfHtml(state: EditorState, first: SyntaxNode): number | undefined {
  let open = 0;
  let node: SyntaxNode | null = first;
  for (let left = MOST_ENCLOSED; node && left > 0 && node.to - first.from <= LONGEST_PICTURE; left--) {
    const source =
      node.name === "FencedCode" ? "" : state.sliceDoc(node.from, node.to).replace(/`[^`]*`/g, "");
    for (const [, slash] of source.matchAll(CONTAINER)) open += slash ? -1 : 1;
    if (open <= 0) return state.doc.lineAt(node.to).to;
    node = node.nextSibling;
  }
  return undefined;
}

/** The lines of `span`, without the indentation and the quote marks of the blocks that hold `node`. */
function sourceOf(state: EditorState, node: SyntaxNode, { from, to }: Span): string {
  const source = state.sliceDoc(from, to);
  if (node.parent?.type.isTop) return source;
  const [indent = "", ...quotes] = state.sliceDoc(from, node.from).split(">").reverse();
  return source.replace(new RegExp(`^([ \\t]*>){${quotes.length}}[ \\t]{0,${indent.length}}`, "gm"), "");
}

function nestingAround(state: EditorState, node: SyntaxNode): Nesting {
  const around = nodesAt(state, node.from, 1);
  const quotes = named(around, "Blockquote");
  return nestingOf(quotes.length, named(around, "ListItem").length, boxAround(state, node, quotes[0]));
}

function decorate(state: EditorState, node: SyntaxNode, span: Span): Range<Decoration> | undefined {
  const { from, to } = span;
  const isEdited =
    isRevealed(state, from, to) || state.facet(keptAsSource).some((keeps) => keeps(state, from, to));
  // TeX is hard to write blind, so a formula shows below its source.
  if (isEdited && state.sliceDoc(node.from, node.from + 2) !== "$$") return undefined;
  const source = sourceOf(state, node, span);
  const widget = CONTENTS.test(source.trim())
    ? new Contents()
    : new BlockPicture(withDefinitions(state, source), state.facet(keepsBreaks), nestingAround(state, node));
  if (isEdited) return Decoration.widget({ widget, block: true, side: 1 }).range(to);
  return Decoration.replace({ widget, block: true }).range(from, to);
}

/** `pictures`, with those that touch `near` made anew. */
function reread(state: EditorState, pictures: DecorationSet, near: Span): DecorationSet {
  let { from, to } = near;
  pictures.between(from, from, (start) => {
    from = Math.min(from, start);
  });
  const add: Range<Decoration>[] = [];
  let done = -1;
  const enter = ({ node }: SyntaxNodeRef): boolean => {
    if (HOLDERS.test(node.name)) return true;
    const span = node.from > done ? pictureOf(state, node) : undefined;
    if (!span) return false;
    const decoration = decorate(state, node, span);
    if (decoration) add.push(decoration);
    done = span.to;
    return false;
  };
  if (renderer.now) syntaxTree(state).iterate({ from, to, enter });
  return pictures.update({ add, filter: () => false, filterFrom: from, filterTo: Math.max(to, done) });
}

function around({ from, to }: Span, { doc }: EditorState): Span {
  return { from: Math.max(0, from - MARGIN), to: Math.min(doc.length, to + MARGIN) };
}

const field = StateField.define<{ pictures: DecorationSet; near: Span }>({
  create(state) {
    const near = around({ from: 0, to: 0 }, state);
    return { pictures: reread(state, Decoration.none, near), near };
  },
  update(was, { state, startState, changes, docChanged, effects, reconfigured }) {
    const asked = effects.find((effect) => effect.is(redrawBlocks))?.value;
    const hasMoved = state.field(revealed) !== startState.field(revealed, false);
    if (!asked && !docChanged && !hasMoved && !reconfigured && syntaxTree(state) === syntaxTree(startState))
      return was;
    const near = asked
      ? around(asked, state)
      : { from: changes.mapPos(was.near.from, -1), to: changes.mapPos(was.near.to, 1) };
    let pictures = was.pictures.map(changes);
    // Far from the view, a picture that is changed or entered gives way to its source.
    const drop = (filterFrom: number, filterTo: number): void => {
      pictures = pictures.update({ filter: () => false, filterFrom, filterTo });
    };
    changes.iterChangedRanges((_fromA, _toA, fromB, toB) => drop(fromB, toB));
    for (const { from, to } of state.field(revealed).ranges) drop(from, to);
    return { pictures: reread(state, pictures, near), near };
  },
  provide: (self) => EditorView.decorations.from(self, ({ pictures }) => pictures),
});

const followView = EditorView.updateListener.of(({ view }) => {
  const [near, { from, to }] = [view.state.field(field, false)?.near, view.viewport];
  // A large paste stretches what is near.
  const isFit =
    !near || (near.from <= from && to <= near.to && near.to - near.from <= to - from + 8 * MARGIN);
  if (!isFit) view.dispatch({ effects: redrawBlocks.of({ from, to }) });
});

/** Whether a picture stands for the text at `offset`. */
export function isInPicture(state: EditorState, offset: number): boolean {
  let isFound = false;
  state.field(field).pictures.between(offset, offset, (from, to) => {
    isFound ||= from < to;
  });
  return isFound;
}

export const blockPictures: Extension = [field, followView];
