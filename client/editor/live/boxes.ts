// The live view's alerts and `:::` boxes. The kinds are those of `shared/markdown/src/boxes.rs`.

import { syntaxTree } from "@codemirror/language";
import type { EditorState, Line } from "@codemirror/state";
import type { SyntaxNode } from "@lezer/common";
import type { Span } from "../replica/changes.ts";
import type { Canvas } from "./canvas.ts";
import { Sign } from "./widgets.ts";

const ALERT = /^> ?\[!(note|tip|important|warning|caution)\]/i;
const FENCE = /^:{3,}\s*(\S*)\s*/;
const KINDS = ["note", "tip", "important", "warning", "caution"];
const FOLDS = ["spoiler", "details"];
const OTHER_NAMES = new Map([
  ["info", "note"],
  ["success", "tip"],
  ["danger", "caution"],
]);
/** A box that opens more blocks than this above the view is not noticed. */
const LOOK_BACK = 200;

/** It must be given the lines in order. */
export class Boxes {
  /** The kind of the `:::` box that is open, or null for none. It is unknown before the first line. */
  private open: string | null | undefined;

  constructor(private readonly canvas: Canvas) {}

  /** Gives the line's classes, if it is in a box. Its text starts at `content`, after any quote marks. */
  paint(line: Line, around: SyntaxNode[], content: number): string | undefined {
    if (this.open === undefined) this.open = openAt(this.canvas.state, line.from);
    const fence = around.find(({ name }) => name === "BoxFence");
    if (fence) return this.paintFence(line, fence);
    const quote = around.findLast(({ name }) => name === "Blockquote");
    return (
      (quote && this.paintAlert(line, quote, content)) ?? (this.open ? `live-box ${this.open}` : undefined)
    );
  }

  private paintFence(line: Line, fence: SyntaxNode): string | undefined {
    const { canvas, open: closed } = this;
    const [marks = "", name = ""] = FENCE.exec(canvas.text(fence)) ?? [];
    this.open = kindOf(name);
    const kind = this.open ?? closed;
    if (!kind) return undefined;
    const to =
      fence.from + (kind === "plain" && name && !FOLDS.includes(name) ? marks.indexOf(name) : marks.length);
    if (!canvas.isRevealed(line)) canvas.hide({ from: fence.from, to });
    if (to < fence.to) canvas.wrap({ from: to, to: fence.to }, { class: "live-title" });
    return `live-box ${kind} ${this.open ? "first" : "last"} ${to < fence.to ? "" : "fence"}`;
  }

  private paintAlert(line: Line, quote: SyntaxNode, content: number): string | undefined {
    const { canvas } = this;
    const [marks, name] = alertOf(canvas.state, quote);
    if (!marks || !name) return undefined;
    const [kind, isFirst, to] = [name.toLowerCase(), quote.from >= line.from, quote.from + marks.length];
    if (isFirst) {
      const title = to < line.to ? "" : kind.replace(/^./, (first) => first.toUpperCase());
      if (!canvas.isRevealed(line) && content < to)
        canvas.replace({ from: Math.max(content, quote.from), to }, new Sign("live-title", title));
      canvas.wrap({ from: to, to: line.to }, { class: "live-title" });
    }
    return `live-box alert-box ${kind} ${isFirst ? "first" : ""} ${quote.to <= line.to ? "last" : ""}`;
  }
}

/** The mark that makes this quote an alert, and the kind in it. */
function alertOf(state: EditorState, quote: SyntaxNode): (string | undefined)[] {
  return ALERT.exec(state.sliceDoc(quote.from, quote.from + 20)) ?? [];
}

/** The kind of the `:::` box that is open at `offset`, or null for none. */
function openAt(state: EditorState, offset: number): string | null {
  let node = syntaxTree(state).topNode.childBefore(offset);
  for (let left = LOOK_BACK; node && left > 0; node = node.prevSibling, left--) {
    if (node.name === "BoxFence") return kindOf(FENCE.exec(state.sliceDoc(node.from, node.to))?.[1] ?? "");
  }
  return null;
}

/** The classes for a block, if it is in a box. `quote` is the innermost one around it. */
export function boxAround(state: EditorState, { from, to }: Span, quote?: SyntaxNode): string | undefined {
  const alert = quote && alertOf(state, quote)[1];
  if (alert) return `live-box alert-box ${alert.toLowerCase()} ${quote.to <= to ? "last" : ""}`;
  const open = openAt(state, from);
  return open ? `live-box ${open}` : undefined;
}

/** A fence without a name closes its box. */
function kindOf(written: string): string | null {
  const name = written.toLowerCase();
  if (!name) return null;
  return OTHER_NAMES.get(name) ?? (KINDS.includes(name) ? name : "plain");
}
