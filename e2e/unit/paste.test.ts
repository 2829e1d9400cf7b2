// What a paste inserts, without a browser. In the texts, `‸` is the caret.

import assert from "node:assert/strict";
import { test } from "node:test";
import { pasteLines } from "../../client/editor/commands/continuation.ts";
import { fitted, fittedPlain } from "../../client/editor/paste/fit.ts";
import { gridOf } from "../../client/editor/paste/grid.ts";
import { cases, stateOf } from "./marked-text.ts";

function assertFits(fit: typeof fitted, table: [before: string, pasted: string, after: string][]): void {
  for (const [before, pasted, after] of table) {
    const state = stateOf(before);
    const { from, to } = state.selection.main;
    assert.equal(state.update({ changes: fit(pasted, state, from, to) }).newDoc.toString(), after);
  }
}

test("tab-separated text is a grid only if it clearly is one", () => {
  assert.deepEqual(gridOf('\tb\n"c\n""d"""\t\n'), [
    ["", "b"],
    ['c\n"d"', ""],
  ]);
  assert.deepEqual(gridOf('a\tb\nc\t"d"')?.[1], ["c", '"d"']);
  for (const text of ["a\tb", "a\tb\nc", "a\tb\n\tc", "int\ta;\nint\tb;", "#define\tA\n#define\tB"]) {
    assert.equal(gridOf(text), undefined, text);
  }
});

test("pasted Markdown is fitted to its place", () => {
  assertFits(fitted, [
    ["a ‸ b", "**c**", "a **c** b"],
    ["a ‸", "## c", "a c"],
    ["a ‸", "## 3. c", "a 3. c"],
    ["- [ ] ‸", "- [x] c\n- [ ] d", "- [x] c\n- [ ] d"],
    ["- [ ] ‸", "- c\n- d", "- [ ] c\n- d"],
    ["- [x] ‸a", "- c\n- d", "- c\n- d\n- [x] a"],
    ["| a |\n| - |\n| ‸ |", "`c|d`", "| a |\n| - |\n| `c\\|d` |"],
    ["a‸b", "# c\n\n- d", "a\n\n# c\n\n- d\n\nb"],
    ["a\n‸\nb", "| c |\n| - |", "a\n\n| c |\n| - |\n\nb"],
    ["> ‸", "c\n\nd", "> c\n>\n> d"],
    ["1. a‸", "c\n\nd", "1. ac\n\n   d"],
    ["- a\n  - ‸", "- c\n- d", "- a\n  - c\n  - d"],
    ["- a‸\n- b", "- c\n- d", "- a\n- c\n- d\n- b"],
    ["| a |\n| - |\n| ‸ |", "c\n\nd|e", "| a |\n| - |\n| c<br>d\\|e |"],
  ]);
});

test("pasted plain lines stay in their item, quote or cell", () => {
  assertFits(fittedPlain, [
    ["> ‸", "c\n\nd", "> c\n> \n> d"],
    ["> [!NOTE]\n> a ‸", "c\n- d", "> [!NOTE]\n> a c\n> - d"],
    ["1. a‸", "c\nd", "1. ac\n   d"],
    ["- a\n  - ‸", "c\n- d", "- a\n  - c\n  - d"],
    ["- ‸", "- c\n- d", "- c\n- d"],
    ["> | a |\n> | - |\n> ‸", "| c |\n| d |", "> | a |\n> | - |\n> | c |\n> | d |"],
    ["| a |\n| - |\n| ‸ |", "c\nd|e", "| a |\n| - |\n| c<br>d\\|e |"],
    ["a‸", "# c\nd", "a# c\nd"],
    ["‸> a", "c\nd", "c\nd> a"],
    ["- a‸", "# c", "- a# c"],
  ]);
});

cases("lines that are pasted into code or a formula stay in it", pasteLines("c\n\n d"), [
  ["> $$\n> ‸\n> $$", "> $$\n> c\n> \n>  d‸\n> $$"],
  ["1. ```\n   - ‸\n   ```", "1. ```\n   - c\n   \n    d‸\n   ```"],
  ["- - ```\n    ‸\n    ```", "- - ```\n    c\n    \n     d‸\n    ```"],
  ["- a\n  $$\n  ‸", "- a\n  $$\n  c\n  \n   d‸"],
  ["> $$\n> b + ‸", "> $$\n> b + c\n> \n>  d‸"],
  ["> $$\n> b\n> $$\n> ‸"],
  ["```\n  ‸\n```"],
  ["> ```\n‸> a\n> ```"],
  ["> ‸"],
]);
