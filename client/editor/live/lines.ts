// The live view's lines: headings, lists, quotes, boxes and code.

import type { Line } from "@codemirror/state";
import type { SyntaxNode } from "@lezer/common";
import { nodesAt } from "../commands/syntax.ts";
import { Boxes } from "./boxes.ts";
import type { Canvas } from "./canvas.ts";
import { named, nestingOf } from "./nesting.ts";

const LISTINGS = new Set(["FencedCode", "CodeBlock", "BlockMath", "FrontMatter"]);
const QUOTE_MARK = /[ \t]*> ?/gy;
const ITEM_MARKS = /^[ \t]*(?:(?:[-*+]|\d{1,9}[.)])[ \t]+(?:\[[ xX]\] )?)*/;
/** The marks that start a line are looked for within this many characters. */
const LEAD = 200;

export function paintLines(canvas: Canvas): void {
  const { state, view } = canvas;
  const boxes = new Boxes(canvas);
  let painted = -1;
  for (const { from, to } of view.visibleRanges) {
    for (let at = Math.max(from, painted + 1); at <= to; at = painted + 1) {
      const line = state.doc.lineAt(at);
      paintLine(canvas, line, boxes);
      painted = line.to;
    }
  }
}

/** The elements around a line's end, from the innermost. They include all the blocks that the line is in. */
function elementsAround(canvas: Canvas, line: Line): SyntaxNode[] {
  const end = line.from + line.text.trimEnd().length;
  return nodesAt(canvas.state, end, end > line.from ? -1 : 0);
}

function paintLine(canvas: Canvas, line: Line, boxes: Boxes): void {
  const around = elementsAround(canvas, line);
  const [quotes, depth] = [named(around, "Blockquote"), named(around, "ListItem").length];
  const listing = around.find(({ name }) => LISTINGS.has(name));
  const level = around.map(({ name }) => /Heading(\d)/.exec(name)?.[1]).find(Boolean);
  const start = line.text.slice(0, LEAD);
  const quoteMarks = (start.match(QUOTE_MARK) ?? []).slice(0, quotes.length).join("").length;
  const box = boxes.paint(line, around, line.from + quoteMarks);

  const nesting = nestingOf(quotes.length, listing ? 0 : depth, box);
  const classes = [nesting.className, level && `live-heading level-${level}`];
  if (!canvas.isRevealed(line)) canvas.hide({ from: line.from, to: line.from + quoteMarks });
  if (listing) {
    classes.push("live-listing");
    // Within a box, they would round the box's own edge.
    if (!box) classes.push(listing.from >= line.from ? "first" : "", listing.to <= line.to ? "last" : "");
  } else if (depth > 0) {
    // The marks stand in a box of known width, so that a wrapped item hangs under its own text.
    const itemMarks = ITEM_MARKS.exec(start.slice(quoteMarks))?.[0].length ?? 0;
    canvas.wrap(
      { from: line.from + quoteMarks, to: line.from + quoteMarks + itemMarks },
      { class: "live-lead", inclusiveStart: true },
    );
    if (itemMarks > 0) classes.push("hanging");
  }
  const className = classes.filter(Boolean).join(" ");
  // A line that continues an item has no class, but still has its indent.
  if (className || depth > 0) canvas.line(line.from, className, nesting.style);
}
