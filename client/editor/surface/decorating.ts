// Decorations that are drawn anew from the view, whenever an update has made them stale.

import type { Extension } from "@codemirror/state";
import { type DecorationSet, type EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";

export function decorating(
  draw: (view: EditorView) => DecorationSet,
  isStale: (update: ViewUpdate) => boolean,
): Extension {
  return ViewPlugin.define(
    (view) => ({
      decorations: draw(view),
      update(update: ViewUpdate): void {
        if (update.viewportChanged || isStale(update)) this.decorations = draw(update.view);
      },
    }),
    { decorations: (plugin) => plugin.decorations },
  );
}
