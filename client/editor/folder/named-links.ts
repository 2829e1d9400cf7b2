// `[[Name]]` in the editor. In the live view its marks hide, and a click follows it. Alt+Enter always does.

import { syntaxTree } from "@codemirror/language";
import { type EditorState, type Extension, Prec, type Range } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, keymap, ViewPlugin } from "@codemirror/view";
import type { NodeIterator } from "@lezer/common";
import { isRevealed, revealed } from "../live/reveal.ts";
import { NAMED_LINK } from "./names.ts";

export interface Targets {
  exists(name: string): boolean;
  follow(name: string, opensElsewhere: boolean): void;
}

interface NamedLink {
  from: number;
  to: number;
  name: string;
  /** Where what is shown of it starts. */
  labelFrom: number;
}

/** No link is longer, so a huge line is read only around what matters. */
const LONGEST_LINK = 1000;
const hidden = Decoration.replace({});

export function isInCode(state: EditorState, offset: number): boolean {
  for (let node: NodeIterator | null = syntaxTree(state).resolveStack(offset, 1); node; node = node.next) {
    if (/^(InlineCode|FencedCode|CodeBlock|InlineMath|BlockMath|FrontMatter)$/.test(node.node.name))
      return true;
  }
  return false;
}

function linksIn(state: EditorState, from: number, to: number): NamedLink[] {
  const links = Array.from(
    state.sliceDoc(from, to).matchAll(NAMED_LINK),
    ({ 0: whole, 1: name = "", 2: label, index }) => {
      const end = from + index + whole.length;
      return {
        from: from + index,
        to: end,
        name,
        labelFrom: label ? end - 2 - label.length : from + index + 2,
      };
    },
  );
  return links.filter(
    (link) => state.sliceDoc(link.from - 1, link.from) !== "\\" && !isInCode(state, link.from),
  );
}

function decorations({ state, visibleRanges }: EditorView, targets: Targets): DecorationSet {
  const ranges: Range<Decoration>[] = [];
  if (!state.field(revealed, false)) return Decoration.none;
  for (const { from, to, name, labelFrom } of visibleRanges.flatMap((range) =>
    linksIn(state, range.from, range.to),
  )) {
    if (isRevealed(state, from, to)) continue;
    const attributes = { title: name, role: "link", "data-name": name };
    const mark = Decoration.mark({
      class: `named-link${targets.exists(name) ? "" : " missing"}`,
      attributes,
    });
    ranges.push(hidden.range(from, labelFrom), mark.range(labelFrom, to - 2), hidden.range(to - 2, to));
  }
  return Decoration.set(ranges, true);
}

function clickedName({ target, button, shiftKey, altKey }: MouseEvent): string | undefined {
  return button === 0 && !shiftKey && !altKey
    ? (target as Element).closest<HTMLElement>(".named-link")?.dataset.name
    : undefined;
}

export function namedLinks(targets: Targets): Extension {
  const followAtCaret = ({ state }: EditorView): boolean => {
    const { head } = state.selection.main;
    const near = linksIn(state, Math.max(0, head - LONGEST_LINK), head + LONGEST_LINK);
    const link = near.find(({ from, to }) => from <= head && head <= to);
    if (link) targets.follow(link.name, false);
    return link !== undefined;
  };
  return [
    ViewPlugin.define(
      (view) => ({
        shown: decorations(view, targets),
        update() {
          this.shown = decorations(view, targets);
        },
      }),
      { decorations: ({ shown }) => shown },
    ),
    EditorView.domEventHandlers({
      // The caret must stay out of the link, or it would turn into its source before the click.
      mousedown: (event) => clickedName(event) !== undefined,
      click(event) {
        const name = clickedName(event);
        if (name !== undefined) targets.follow(name, event.ctrlKey || event.metaKey);
        return name !== undefined;
      },
    }),
    Prec.highest(keymap.of([{ key: "Alt-Enter", run: followAtCaret }])),
  ];
}
