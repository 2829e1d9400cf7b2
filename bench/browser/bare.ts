// CodeMirror with the editor's extensions and styles, and nothing behind it.

import { EditorView } from "@codemirror/view";
import { showPeers } from "../../client/editor/people/peers.ts";
import { surface } from "../../client/editor/surface/index.ts";
import { wordCount } from "../../client/editor/surface/word-count.ts";
import { markdownSupport } from "../../client/editor/syntax/languages.ts";

new EditorView({
  parent: document.querySelector(".surface") ?? document.body,
  doc: document.querySelector("template")?.content.textContent ?? "",
  extensions: [surface, showPeers, wordCount, markdownSupport, EditorView.lineWrapping],
});
