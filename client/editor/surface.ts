// How the typing surface behaves by itself, with nobody else in the document.

import { defaultKeymap, history, historyKeymap, redo } from "@codemirror/commands";
import { syntaxHighlighting } from "@codemirror/language";
import { highlightSelectionMatches, search, searchKeymap } from "@codemirror/search";
import { EditorState, type Extension } from "@codemirror/state";
import {
  crosshairCursor,
  drawSelection,
  dropCursor,
  EditorView,
  highlightSpecialChars,
  keymap,
  rectangularSelection,
} from "@codemirror/view";
import { highlighter } from "./languages.ts";

export const surface: Extension = [
  history({ minDepth: 1000 }),
  drawSelection(),
  dropCursor(),
  highlightSpecialChars(),
  EditorState.allowMultipleSelections.of(true),
  rectangularSelection(),
  crosshairCursor(),
  search({ top: true }),
  highlightSelectionMatches({ minSelectionLength: 3 }),
  syntaxHighlighting(highlighter),
  keymap.of([
    ...defaultKeymap,
    ...searchKeymap,
    ...historyKeymap,
    { key: "Mod-Shift-z", run: redo, preventDefault: true },
  ]),
  EditorView.contentAttributes.of({ "aria-label": "Document text", tabindex: "0" }),
  // A dropped file goes to the page's import, which knows about encodings.
  EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
];
