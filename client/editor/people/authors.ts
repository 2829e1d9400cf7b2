// Tints the visible text by who wrote it.

import type { Extension } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  type EditorView,
  ViewPlugin,
  type ViewUpdate,
} from "@codemirror/view";
import type { AuthorSpan } from "generated/nebulapad_client.js";

export function authorColours(spans: (from: number, to: number) => AuthorSpan[]): Extension {
  const tint = (view: EditorView): DecorationSet =>
    Decoration.set(
      view.visibleRanges
        .flatMap(({ from, to }) => spans(from, to))
        .map(({ from, to, colour, name: title }) =>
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
