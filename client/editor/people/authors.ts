// Tints the visible text by who wrote it.

import type { Extension } from "@codemirror/state";
import { Decoration, type DecorationSet, type EditorView } from "@codemirror/view";
import type { AuthorSpan } from "generated/nebulapad_client.js";
import { decorating } from "../surface/decorating.ts";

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
  return decorating(tint, ({ transactions }) => transactions.length > 0);
}
