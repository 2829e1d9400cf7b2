// Markdown is set as prose, but its code blocks and tables need columns that line up.

import { syntaxTree } from "@codemirror/language";
import { RangeSetBuilder } from "@codemirror/state";
import { Decoration, type DecorationSet, type EditorView } from "@codemirror/view";
import { decorating } from "../surface/decorating.ts";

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

export const monospaceLines = decorating(
  mark,
  ({ docChanged, state, startState }) => docChanged || syntaxTree(state) !== syntaxTree(startState),
);
