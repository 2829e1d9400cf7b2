// Brings what a search has found into view, once its document has opened.

import { EditorSelection, type Extension } from "@codemirror/state";
import { type EditorView, ViewPlugin } from "@codemirror/view";
import { pagesOf } from "../render/pages.ts";
import { fold, termsOf, unfolded } from "./fold.ts";

/** A document that takes longer to open is left where it starts. */
const PATIENCE_MS = 10_000;
/** By then the page has laid the document out. */
const SETTLE_MS = 100;

let sought: { query: string; until: number } | undefined;
let openView: EditorView | undefined;

function reveal(view: EditorView): void {
  const terms = sought && sought.until > Date.now() ? termsOf(sought.query) : [];
  sought = undefined;
  if (terms.length === 0 || view !== openView) return;
  const text = view.state.doc.toString();
  const folded = fold(text);
  const term = [terms.join(" "), ...terms].find((each) => folded.includes(each));
  if (!term) return;
  // It is not selected, as the next key would then replace it.
  const from = unfolded(text, folded.indexOf(term));
  view.dispatch({ selection: EditorSelection.cursor(from) });
  pagesOf(view).reveal(from);
}

/** For the document that is open, or else for the next that opens. */
export function revealSought(query: string, isOpen: boolean): void {
  sought = { query, until: Date.now() + PATIENCE_MS };
  if (isOpen && openView) reveal(openView);
}

export const revealing: Extension = ViewPlugin.define((view) => {
  openView = view;
  if (sought) setTimeout(reveal, SETTLE_MS, view);
  return {
    destroy() {
      if (openView === view) openView = undefined;
    },
  };
});
