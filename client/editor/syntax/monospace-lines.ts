// Markdown is set as prose, but its code blocks and tables need columns that line up.

import { syntaxTree } from "@codemirror/language";
import { RangeSetBuilder } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  type EditorView,
  ViewPlugin,
  type ViewUpdate,
} from "@codemirror/view";

const BLOCKS = new Set(["FencedCode", "CodeBlock", "Table", "BlockMath", "FrontMatter"]);
const monospace = Decoration.line({ class: "code-line" });

function mark({ state, viewport }: EditorView): DecorationSet {
  const lines = new RangeSetBuilder<Decoration>();
  syntaxTree(state).iterate({
    ...viewport,
    enter({ name, from, to }) {
      if (!BLOCKS.has(name)) return name !== "Paragraph";
      for (let at = Math.max(from, viewport.from); at <= Math.min(to, viewport.to); ) {
        const line = state.doc.lineAt(at);
        lines.add(line.from, line.from, monospace);
        at = line.to + 1;
      }
      return false;
    },
  });
  return lines.finish();
}

export const monospaceLines = ViewPlugin.define(
  (view) => ({
    lines: mark(view),
    update(change: ViewUpdate): void {
      const reparsed = syntaxTree(change.state) !== syntaxTree(change.startState);
      if (change.docChanged || change.viewportChanged || reparsed) this.lines = mark(change.view);
    },
  }),
  { decorations: (plugin) => plugin.lines },
);
