// Collects the live view's decorations for the text in view.

import { syntaxTree } from "@codemirror/language";
import type { EditorState, Range } from "@codemirror/state";
import { Decoration, type EditorView, type WidgetType } from "@codemirror/view";
import type { SyntaxNode } from "@lezer/common";
import type { Span } from "../replica/changes.ts";
import { isRevealed } from "./reveal.ts";

const hidden = Decoration.replace({});

export class Canvas {
  readonly state: EditorState;
  readonly inner: Range<Decoration>[] = [];
  /** These stay in one piece around the others. */
  readonly outer: Range<Decoration>[] = [];
  /** Something in view waits for the renderer. */
  needsRenderer = false;

  constructor(readonly view: EditorView) {
    this.state = view.state;
  }

  /** Visits the elements in view, and their children unless `visit` gives false. */
  walk(visit: (node: SyntaxNode) => boolean | undefined): void {
    const { viewport, visibleRanges } = this.view;
    syntaxTree(this.state).iterate({
      ...viewport,
      enter: ({ from, to, node }) =>
        visibleRanges.some((range) => range.from <= to && range.to >= from) && visit(node),
    });
  }

  text({ from, to }: Span): string {
    return this.state.sliceDoc(from, to);
  }

  isRevealed({ from, to }: Span): boolean {
    return isRevealed(this.state, from, to);
  }

  /** CodeMirror lets a view's own decorations replace no line end. */
  isInOneLine({ from, to }: Span): boolean {
    return to <= this.state.doc.lineAt(from).to;
  }

  hide(span: Span): void {
    if (span.from < span.to && this.isInOneLine(span)) this.inner.push(hidden.range(span.from, span.to));
  }

  replace(span: Span, widget: WidgetType): void {
    if (this.isInOneLine(span)) this.inner.push(Decoration.replace({ widget }).range(span.from, span.to));
  }

  add(at: number, widget: WidgetType): void {
    this.inner.push(Decoration.widget({ widget, side: 1 }).range(at));
  }

  wrap({ from, to }: Span, spec: Parameters<typeof Decoration.mark>[0]): void {
    if (from < to) this.outer.push(Decoration.mark(spec).range(from, to));
  }

  line(start: number, className: string, style?: string): void {
    this.inner.push(
      Decoration.line({ class: className, attributes: style ? { style } : undefined }).range(start),
    );
  }
}
