// Each line of prose runs in the direction of its first letter.

import { RangeSetBuilder } from "@codemirror/state";
import { Decoration, type DecorationSet, type EditorView } from "@codemirror/view";
import { decorating } from "./decorating.ts";

/** The browser's own guess would take the x of a ticked task, or a tag's name, for that letter. */
const MARKUP = /\[[xX]\]|<[^>]*>/g;
const LETTER = /[\p{L}\u200e\u200f]/u;
const RIGHT_TO_LEFT =
  /[\u0590-\u08ff\u200f\ufb1d-\ufdff\ufe70-\ufefc\u{10800}-\u{10fff}\u{1e800}-\u{1efff}]/u;
const LOOKED_AT = 200;
const rightToLeft = Decoration.line({ attributes: { dir: "rtl" } });

function mark({ state, viewportLineBlocks }: EditorView): DecorationSet {
  const lines = new RangeSetBuilder<Decoration>();
  for (const { from, to } of viewportLineBlocks) {
    const start = state.sliceDoc(from, Math.min(to, from + LOOKED_AT));
    if (RIGHT_TO_LEFT.test(start) && RIGHT_TO_LEFT.test(LETTER.exec(start.replace(MARKUP, ""))?.[0] ?? "")) {
      lines.add(from, from, rightToLeft);
    }
  }
  return lines.finish();
}

export const lineDirections = decorating(mark, ({ docChanged }) => docChanged);
