// Counts words, looking only at what each change touches.

import { StateField } from "@codemirror/state";
import { changedRanges } from "../replica/changes.ts";

/** Chinese and Japanese have no spaces, so each character counts. */
const WORD_START = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}]|(?<![\p{L}\p{N}\p{M}]['’_.-]?)[\p{L}\p{N}]/gu;
/** More than the pattern looks behind. What the margins miscount, they miscount before and after alike. */
const MARGIN = 8;

function count(text: string): number {
  let words = 0;
  while (WORD_START.test(text)) words++;
  return words;
}

export const wordCount = StateField.define<number>({
  create: (state) => count(state.doc.toString()),
  update(words, transaction) {
    const ranges = changedRanges(transaction.changes, () => [MARGIN, MARGIN]);
    const before = transaction.startState.doc;
    const after = transaction.newDoc;
    return ranges.reduce(
      (sum, { fromA, toA, fromB, toB }) =>
        sum + count(after.sliceString(fromB, toB)) - count(before.sliceString(fromA, toA)),
      words,
    );
  },
});
