// Tints the visible text by who wrote it.

import type { Extension } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  type EditorView,
  ViewPlugin,
  type ViewUpdate,
} from "@codemirror/view";

export type AuthorSpan = [from: number, to: number, colour: string, name: string];

export function authorColours(spans: (from: number, to: number) => AuthorSpan[]): Extension {
  const tint = (view: EditorView): DecorationSet =>
    Decoration.set(
      view.visibleRanges
        .flatMap(({ from, to }) => spans(from, to))
        .map(([from, to, colour, title]) =>
          Decoration.mark({ class: `authored ${colour}`, attributes: { title } }).range(from, to),
        ),
      true,
    );
  return ViewPlugin.define(
    (view) => ({
      marks: tint(view),
      update(change: ViewUpdate): void {
        if (change.transactions.length > 0 || change.viewportChanged) this.marks = tint(change.view);
      },
    }),
    { decorations: (plugin) => plugin.marks },
  );
}
