// How the typing surface behaves in every kind of document.

import {
  defaultKeymap,
  history,
  historyKeymap,
  indentSelection,
  moveLineDown,
  moveLineUp,
  redo,
} from "@codemirror/commands";
import { syntaxHighlighting } from "@codemirror/language";
import { highlightSelectionMatches, search, searchKeymap } from "@codemirror/search";
import { EditorState, type Extension } from "@codemirror/state";
import {
  crosshairCursor,
  drawSelection,
  dropCursor,
  EditorView,
  highlightSpecialChars,
  type KeyBinding,
  keymap,
  rectangularSelection,
} from "@codemirror/view";
import { leastChange } from "../commands/least-change.ts";
import { moveLines } from "../commands/move-lines.ts";
import { markOwnCopies } from "../input/plain-text.ts";
import { highlighter } from "../syntax/languages.ts";

/** CodeMirror's own keys, but for those that it gets wrong here. */
const basicKeys = defaultKeymap.map((binding): KeyBinding => {
  const { key, run } = binding;
  if (run === moveLineUp) return { key, run: moveLines(-1) };
  if (run === moveLineDown) return { key, run: moveLines(1) };
  // Windows reports AltGr as Ctrl+Alt, and many keyboards type a backslash with it.
  return run === indentSelection ? { mac: key, linux: key, run } : binding;
});

export const surface: Extension = [
  history({ minDepth: 1000 }),
  leastChange,
  markOwnCopies,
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
    ...basicKeys,
    ...searchKeymap,
    ...historyKeymap,
    { key: "Mod-Shift-z", run: redo, preventDefault: true },
  ]),
  EditorView.contentAttributes.of({ "aria-label": "Document text", tabindex: "0" }),
  // A dropped file goes to the page's import, which knows about encodings.
  EditorView.domEventHandlers({ drop: (event) => Boolean(event.dataTransfer?.files.length) }),
];
