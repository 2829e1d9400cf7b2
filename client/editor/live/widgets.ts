// What the live view shows in place of text.

import type { EditorState } from "@codemirror/state";
import { type EditorView, type Rect, WidgetType } from "@codemirror/view";
import { nodeAround, nodesAt } from "../commands/syntax.ts";
import { cellsOf, wordsOf } from "../commands/tables.ts";
import { toggleTask } from "../commands/tasks.ts";
import { drawOnScreen } from "../render/on-screen.ts";
import { Outline } from "../render/outline.ts";
import { renderer } from "../render/renderer.ts";
import type { Span } from "../replica/changes.ts";
import { documentContext } from "../surface/context.ts";
import { element } from "../widgets/dom.ts";
import { NESTABLE, type Nesting } from "./nesting.ts";

/** Anything longer shows as its source. */
export const LONGEST_PICTURE = 100_000;
const KEPT_HEIGHTS = 500;

/** A bullet, a number or a title. */
export class Sign extends WidgetType {
  constructor(
    readonly className: string,
    readonly text: string,
  ) {
    super();
  }

  override eq(other: Sign): boolean {
    return other.className === this.className && other.text === this.text;
  }

  toDOM(): HTMLElement {
    return element("span", { className: this.className }, this.text);
  }

  override ignoreEvent(): boolean {
    return false;
  }
}

export class Checkbox extends WidgetType {
  constructor(
    readonly isTicked: boolean,
    readonly label: string,
  ) {
    super();
  }

  override eq(other: Checkbox): boolean {
    return other.isTicked === this.isTicked && other.label === this.label;
  }

  toDOM(view: EditorView): HTMLElement {
    // Tab leaves the text in one step. The keyboard ticks a task by its shortcut.
    const box = element("input", { type: "checkbox", className: "live-task", tabIndex: -1 });
    box.onmousedown = (event) => event.preventDefault();
    box.onclick = () => toggleTask(view, view.state.doc.lineAt(view.posAtDOM(box)).number);
    this.updateDOM(box);
    return box;
  }

  override updateDOM(box: HTMLElement): boolean {
    Object.assign(box, { checked: this.isTicked, ariaLabel: this.label || "Task" });
    return true;
  }
}

/** A click on `picture` selects what `place` gives, from the offset at which the picture stands. */
function editOnClick(
  view: EditorView,
  picture: HTMLElement,
  place: (at: number, clicked: Element) => Span,
): HTMLElement {
  picture.addEventListener("click", ({ target }) => {
    if ((target as Element).closest("a[href], summary, input")) return;
    const { from, to } = place(view.posAtDOM(picture), target as Element);
    view.dispatch({ selection: { anchor: from, head: to } });
    view.focus();
  });
  return picture;
}

const caretAt = (offset: number): Span => ({ from: offset, to: offset });

/** An image is selected whole, so that it can be deleted or copied. In a formula, the caret goes to its end. */
function placeInLine({ state }: EditorView, at: number): Span {
  const node = nodeAround(state, "Image", at) ?? nodeAround(state, "InlineMath", at);
  if (node?.name !== "InlineMath") return node ?? caretAt(at + 1);
  return caretAt(node.from + state.sliceDoc(node.from, node.to).search(/\$+$/));
}

export class AttachedImage extends WidgetType {
  constructor(
    readonly name: string,
    readonly description: string,
  ) {
    super();
  }

  override eq(other: AttachedImage): boolean {
    return other.name === this.name && other.description === this.description;
  }

  toDOM(view: EditorView): HTMLElement {
    const image = element("img", { alt: this.description });
    void view.state.facet(documentContext).files.showImage(image, this.name);
    const picture = element("span", { className: "rendered" }, image);
    return editOnClick(view, picture, (at) => placeInLine(view, at));
  }
}

function drawSource(view: EditorView, source: string, keepsBreaks: boolean): HTMLElement[] {
  const loaded = renderer.now;
  return loaded?.render(source, keepsBreaks).blocks.map((block) => drawOnScreen(view, block, loaded)) ?? [];
}

export class InlinePicture extends WidgetType {
  constructor(readonly source: string) {
    super();
  }

  override eq(other: InlinePicture): boolean {
    return other.source === this.source;
  }

  toDOM(view: EditorView): HTMLElement {
    const [root] = drawSource(view, this.source, false);
    const content = (root?.querySelector("p") ?? root)?.childNodes ?? [];
    return editOnClick(view, element("span", { className: "rendered" }, ...content), (at) =>
      placeInLine(view, at),
    );
  }
}

/** How tall each block was when it was last in view, so that scrolling back to it moves nothing. */
const heights = new Map<string, number>();

export class BlockPicture extends WidgetType {
  constructor(
    readonly source: string,
    readonly keepsBreaks: boolean,
    readonly nesting: Nesting,
  ) {
    super();
  }

  override eq(other: BlockPicture): boolean {
    const { className, style } = this.nesting;
    const isNestedAlike = other.nesting.className === className && other.nesting.style === style;
    return other.source === this.source && other.keepsBreaks === this.keepsBreaks && isNestedAlike;
  }

  override get estimatedHeight(): number {
    return heights.get(this.source) ?? 32 * this.source.split("\n").length;
  }

  toDOM(view: EditorView): HTMLElement {
    const picture = element(
      "div",
      { className: `rendered live-picture ${this.nesting.className}` },
      ...drawSource(view, this.source, this.keepsBreaks),
    );
    picture.style.cssText = this.nesting.style;
    const sizes = new ResizeObserver(() => {
      if (!picture.isConnected) return sizes.disconnect();
      if (heights.size > KEPT_HEIGHTS) heights.clear();
      heights.set(this.source, picture.offsetHeight);
    });
    sizes.observe(picture);
    return editOnClick(view, picture, (at, clicked) => caretAt(placeInBlock(view.state, at, clicked)));
  }

  /** Another person's caret in the source shows at the picture's corner. */
  override coordsAt(picture: HTMLElement): Rect {
    const { left, top } = picture.getBoundingClientRect();
    return { left, right: left, top, bottom: top + 22 };
  }
}

/** The end of the clicked cell's words, or of what is between the fences, or else of the first line. */
function placeInBlock(state: EditorState, at: number, clicked: Element): number {
  const { doc } = state;
  const line = doc.lineAt(at);
  const block = nodesAt(state, line.to, -1).find(({ name }) => NESTABLE.test(name));
  const cell = clicked.closest<HTMLTableCellElement>("td, th");
  if (block?.name === "Table" && cell) {
    const row = cell.closest("tr")?.rowIndex ?? 0;
    const source = doc.line(Math.min(line.number + (row > 0 ? row + 1 : 0), doc.lines));
    const found = cellsOf(source)[cell.cellIndex];
    return found ? wordsOf(found).to : source.to;
  }
  if (block?.name === "FencedCode" || block?.name === "BlockMath") return doc.lineAt(block.to).from - 1;
  return line.to;
}

/** `[TOC]`, which follows the whole document. */
export class Contents extends WidgetType {
  private static readonly outlines = new WeakMap<HTMLElement, Outline>();

  override eq(): boolean {
    return true;
  }

  toDOM(view: EditorView): HTMLElement {
    const picture = element("div", { className: "live-picture live-contents" });
    Contents.outlines.set(picture, new Outline(view, picture));
    return editOnClick(view, picture, caretAt);
  }

  override destroy(picture: HTMLElement): void {
    Contents.outlines.get(picture)?.close();
  }
}
