// CodeMirror with the editor's extensions and styles, and nothing behind it.

import { EditorView } from "@codemirror/view";
import { markdownSupport } from "../../client/editor/languages.ts";
import { showPeers } from "../../client/editor/peers.ts";
import { surface } from "../../client/editor/surface.ts";
import { wordCount } from "../../client/editor/word-count.ts";

new EditorView({
  parent: document.querySelector(".surface") ?? document.body,
  doc: document.querySelector("template")?.content.textContent ?? "",
  extensions: [surface, showPeers, wordCount, markdownSupport, EditorView.lineWrapping],
});
