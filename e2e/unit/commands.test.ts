// The editing commands, without a browser. In the texts, `‸` is a caret and `«…»` a selection.

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  copyLineDown,
  indentLess,
  indentMore,
  insertNewlineAndIndent,
  toggleComment,
  transposeChars,
  undo,
} from "@codemirror/commands";
import { javascript } from "@codemirror/lang-javascript";
import { indentOnInput } from "@codemirror/language";
import { EditorState, type StateCommand } from "@codemirror/state";
import { toggleFences, toggleHeading, toggleQuote } from "../../client/editor/commands/blocks.ts";
import { continueItem, continueList, deleteMark } from "../../client/editor/commands/continuation.ts";
import { linkSelection, toggleLink, toggleMaths, toggleStyle } from "../../client/editor/commands/inline.ts";
import { leastChange } from "../../client/editor/commands/least-change.ts";
import { indentItems, outdentItems, toggleList } from "../../client/editor/commands/lists.ts";
import { moveLines } from "../../client/editor/commands/move-lines.ts";
import {
  deleteHeadingMark,
  joinWords,
  stepBelowBlock,
  stepInLink,
} from "../../client/editor/commands/stepping.ts";
import { insertTable, nextRow, stepCell } from "../../client/editor/commands/tables.ts";
import { toggleSelectedTasks } from "../../client/editor/commands/tasks.ts";
import { cases, deletedBy, marked, run, stateOf } from "./marked-text.ts";

cases("Enter carries lists and quotes on, and renumbers nothing", continueList, [
  ["- a‸", "- a\n- ‸"],
  ["*   a‸", "*   a\n*   ‸"],
  ["1. a‸\n2. b¦", "1. a\n2. ‸\n2. b¦"],
  ["9) a‸", "9) a\n10) ‸"],
  ["- [x] a‸", "- [x] a\n- [ ] ‸"],
  ["- [x] ‸a", "- [ ] \n- [x] ‸a"],
  ["- a‸ b", "- a\n- ‸b"],
  ["- a\n  - b‸", "- a\n  - b\n  - ‸"],
  ["- a\n  more‸", "- a\n  more\n- ‸"],
  ["> a‸", "> a\n> ‸"],
  ["> 1. a‸", "> 1. a\n> 2. ‸"],
  ["- > a‸", "- > a\n  > ‸"],
  ["- a‸\n\nb‸", "- a\n- ‸\n\nb\n‸"],
  ["> ```\n> - a‸\n> ```", "> ```\n> - a\n> ‸\n> ```"],
  ["a‸"],
  ["‸- a"],
  ["* * *‸"],
  ["```\n- a‸\n```"],
  ["```\n> a‸"],
  ["$$\n- a‸\n$$"],
  ["---\nk:\n  - a‸\n---"],
]);

cases("Enter stays in an item's formula or table, until an empty line", continueList, [
  ["1. a\n   $$‸", "1. a\n   $$\n   ‸"],
  ["1. a\n   $$\n   x‸\n2. b", "1. a\n   $$\n   x\n   ‸\n2. b"],
  ["> - $$‸", "> - $$\n>   ‸"],
  ["- a\n  | b | c |‸", "- a\n  | b | c |\n  ‸"],
  ["- it costs $$‸", "- it costs $$\n- ‸"],
  ["- |x|‸", "- |x|\n- ‸"],
  ["1. a\n   $$\n   x\n   $$\n   ‸", "1. a\n   $$\n   x\n   $$\n2. ‸"],
  ["> - [x] a\n>   ‸", "> - [x] a\n> - [ ] ‸"],
  ["- a\n  - b\n    ‸", "- a\n  - b\n  - ‸"],
  ["a\n  ‸"],
  ["- a\n  <pre>\n  x\n  ‸\n  </pre>"],
  ["> - a\n>   ‸\n>   b", "> - a\n>   \n>   ‸\n>   b"],
  ["- a\n  ‸\n- b", "- a\n- ‸\n- b"],
  ["- ```js‸", "- ```js\n  ‸"],
  ["> 10. ```‸", "> 10. ```\n>     ‸"],
  ["- a\n  - ~~~‸\n- b", "- a\n  - ~~~\n    ‸\n- b"],
]);

cases("Enter after an item of colons closes the box that the list is in", continueList, [
  [":::info\n- a\n- :::‸", ":::info\n- a\n:::\n‸"],
  [":::info\n1. a\n   - [ ] :::‸", ":::info\n1. a\n:::\n‸"],
  ["> :::info\n> - a\n> - :::‸", "> :::info\n> - a\n> :::\n> ‸"],
  ["- a\n- :::‸", "- a\n- :::\n- ‸"],
  [":::info\na\n:::\n- :::‸", ":::info\na\n:::\n- :::\n- ‸"],
]);

cases("Enter in an empty item or quote goes one level out", continueList, [
  ["- ‸", "‸"],
  ["- a\n- ‸", "- a\n\n‸"],
  ["- [ ] a\n- [ ] ‸", "- [ ] a\n\n‸"],
  ["1. a\n   - b\n   - ‸", "1. a\n   - b\n2. ‸"],
  ["> - a\n> - ‸", "> - a\n> \n> ‸"],
  ["> a\n> ‸", "> a\n\n‸"],
  ["> > a\n> > ‸", "> > a\n> \n> ‸"],
]);

cases("Shift+Enter stays in the item", continueItem, [
  ["10. a‸", "10. a\n    ‸"],
  ["> ‸", "> \n> ‸"],
  ["a‸"],
]);

cases("Backspace takes the last mark away", deleteMark, [
  ["- ‸a", "‸a"],
  ["- [x] ‸a", "- ‸a"],
  ["- a\n  1. ‸b", "- a\n  ‸b"],
  ["> > ‸a", "> ‸a"],
  ["- ‸a\n\n😀‸", "‸a\n\n‸"],
  ["- a‸"],
  ["```\n- ‸a\n```"],
]);

cases("Tab nests an item with its children", indentItems, [
  ["1. one\n2. ‸", "1. one\n   1. ‸"],
  ["10. a\n11. b‸\n12. c", "10. a\n    1. b‸\n12. c"],
  ["- a\n- b‸\n  - c¦\n\n    more\n- d", "- a\n  - b‸\n    - c¦\n\n      more\n- d"],
  ["1. a\n   1. b\n2. c‸", "1. a\n   1. b\n   2. c‸"],
  ["1. a\n   - b\n2. c‸\n   - d", "1. a\n   - b\n   - c‸\n     - d"],
  ["1. a\n2. «b\n   - c\n3. d»", "1. a\n   1. «b\n      - c\n   2. d»"],
  ["> - a\n> - b‸\n>   > c", "> - a\n>   - b‸\n>     > c"],
  ["- a\n\t- b\n- c‸", "- a\n\t- b\n    - c‸"],
  ["1. a\n2. «b\n3. c»", "1. a\n   1. «b\n   2. c»"],
  ["- a‸", "- a‸"],
  ["- a\n\ntext\n\n- b‸", "- a\n\ntext\n\n- b‸"],
  ["a‸"],
]);

cases("Shift+Tab takes an item out with its children", outdentItems, [
  ["1. a\n   1. b‸\n      - c\n2. d", "1. a\n2. b‸\n   - c\n2. d"],
  ["- a\n  - «b\n  - c»", "- a\n- «b\n- c»"],
  ["1. a\n   1. b‸\n   2. c", "1. a\n2. b‸\n\n   2. c"],
  ["- a\n\t- b‸", "- a\n- b‸"],
  ["9. a\n   1. «b\n   2. c»", "9. a\n10. «b\n11. c»"],
  ["- a‸", "- a‸"],
  ["a‸"],
]);

cases("bold", toggleStyle({ node: "StrongEmphasis", mark: "**" }), [
  ["a «b¦c» d", "a **«b¦c»** d"],
  ["a« b »c", "a« **b** »c"],
  ["wo‸rd", "**wo‸rd**"],
  ["word‸", "**word**‸"],
  ["w‸or‸d an‸d", "**w‸or‸d** **an‸d**"],
  ["a ‸", "a **‸**"],
  ["a **‸**", "a ‸"],
  ["**typed‸**", "**typed**‸"],
  ["**typed ‸**", "**typed** ‸"],
  ["**word**‸", "word‸"],
  ["**two wo‸rds**", "two wo‸rds"],
  ["__«a»__", "«a»"],
  ["«**a**»", "«a»"],
  ["**a «b» c**", "**a** «b» **c**"],
  ["**«a» b**", "«a» **b**"],
  ["«a **b** c»", "**«a b c»**"],
  ["**a «b** c»", "**a «b c»**"],
  ["***«a»***", "*«a»*"],
  ["«# a\n\n- [ ] b\n> c»", "«# **a**\n\n- [ ] **b**\n> **c»**"],
  ["«**a**\nb»", "«**a**\n**b»**"],
  ["«**a**\n**b**»", "«a\nb»"],
  ["`co‸de`", "**`co‸de`**"],
  ["[te‸xt](u)", "[**te‸xt**](u)"],
  ["[t](u‸rl)", "**[t](u‸rl)**"],
  ["«| a | b |\n|---|---|»", "«| **a** | **b** |\n|---|---|»"],
  ["```\nco‸de\n```", "```\nco‸de\n```"],
]);

cases("italic", toggleStyle({ node: "Emphasis", mark: "*" }), [
  ["**«a»**", "***«a»***"],
  ["***«a»***", "**«a»**"],
  ["a **‸**", "a ***‸***"],
  ["a ***‸***", "a **‸**"],
  ["_wo‸rd_", "wo‸rd"],
]);

cases("strikethrough", toggleStyle({ node: "Strikethrough", mark: "~~" }), [
  ["«a»", "~~«a»~~"],
  ["~~«a»~~", "«a»"],
  ["~~‸~~", "‸"],
]);

cases("highlight", toggleStyle({ node: "Highlight", mark: "==" }), [
  ["«a»", "==«a»=="],
  ["==«a»==", "«a»"],
]);

cases("code", toggleStyle({ node: "InlineCode", mark: "`" }), [
  ["«a»", "`«a»`"],
  ["``a‸b``", "a‸b"],
  ["«a`b»", "`` «a`b» ``"],
]);

cases("maths", toggleMaths, [
  ["so «a+b»", "so $«a+b»$"],
  ["so $a‸+b$", "so a‸+b"],
  ["‸", "$$\n‸\n$$"],
  ["$$\na‸\n$$", "a‸"],
]);

cases(
  "link",
  toggleLink,
  [
    ["«a b»", "[a b](‸)"],
    ["wo‸rd", "[word](‸)"],
    ["a ‸", "a [‸]()"],
    ["https://b.te‸st/c", "[‸](https://b.test/c)"],
    ["[a‸ b](url)", "a‸ b"],
  ],
  /[ab]/,
);

cases("an address pasted over words", linkSelection("https://u.test/(v)"), [
  ["«a b »c", "[a b](https://u.test/\\(v\\))‸ c"],
  ["a‸"],
  ["«https://old.test»"],
  ["[«a»](b)"],
  ["«a\nb»"],
]);

cases("headings", toggleHeading(2), [
  ["‸", "## ‸"],
  ["a‸", "## a‸"],
  ["# a¦‸", "## a¦‸"],
  ["## a‸", "a‸"],
  ["## ## a‸", "a‸"],
  ["«a\n\n## b»", "## «a\n\n## b»"],
  ["> a‸", "> ## a‸"],
]);

cases("bullet lists", toggleList("bullet"), [
  ["‸", "- ‸"],
  ["«a\n\nb»", "- «a\n\n- b»"],
  ["- «a\n- b»", "«a\nb»"],
  ["1. a‸\n   - b", "- a‸\n  - b"],
  ["- [ ] a‸", "- a‸"],
  ["* a\nb‸", "* a\n* b‸"],
]);

cases("numbered lists", toggleList("numbered"), [
  ["«a\nb\n»c", "1. «a\n2. b\n»c"],
  ["- «a\n  - b\n- c»", "1. «a\n   1. b\n2. c»"],
  ["1. a\nb‸", "1. a\n2. b‸"],
  ["1. a‸\n2. b", "a‸\n2. b"],
]);

cases("task lists", toggleList("task"), [
  ["a‸", "- [ ] a‸"],
  ["1. «a\n2. [x] b»", "1. [ ] «a\n2. [x] b»"],
  ["- [x] a‸", "a‸"],
]);

cases("ticking", toggleSelectedTasks, [
  ["- [ ] a‸", "- [x] a‸"],
  ["> 1. [xx] a‸", "> 1. [ ] a‸"],
  ["- [X] «a\n- [ ] b»", "- [X] «a\n- [x] b»"],
  ["- [x](a)‸"],
  ["- a‸"],
]);

cases("quotes", toggleQuote, [
  ["‸", "> ‸"],
  ["«a\n\n- b»", "> «a\n> \n> - b»"],
  ["> «a\n>\n> > b»", "«a\n\n> b»"],
]);

cases("code blocks", toggleFences("FencedCode"), [
  ["‸", "```\n‸\n```"],
  ["```\n‸\n```", "‸"],
  ["«a\nb»", "```\n«a\nb»\n```"],
  ["a‸ ``` b‸", "````\na‸ ``` b‸\n````"],
  ["- a‸", "- ```\n  a‸\n  ```"],
  ["- ```\n  a‸\n  ```", "- a‸"],
  ["> ```\n> a‸\n> ```\n\nb", "> a‸\n\nb"],
  ["```\na‸", "a‸"],
]);

const TABLE = "| «Column 1» | Column 2 |\n| -------- | -------- |\n|          |          |";
cases("tables, and in one a further column", insertTable, [
  ["‸", `${TABLE}\n\n`],
  ["a‸b\nc", `ab\n\n${TABLE}\n\nc`],
  ["a\n‸", `a\n\n${TABLE}\n\n`],
  ["| a‸ | b |\n|---|---|\n| c | d¦ |", "| a | ‸ | b |\n|---| --- |---|\n| c |  | d¦ |"],
  ["a | b‸\n---|---", "a | b | ‸ |\n---|--- | --- |"],
]);

const HEAD = "| a | b |\n|---|---|\n";
cases("Tab goes from cell to cell, and adds a row", stepCell(1), [
  ["| a‸ | b\\|c |\n|---|---|", "| a | «b\\|c» |\n|---|---|"],
  ["| a | b‸ |\n|---|---|\n|   | d |", `${HEAD}| ‸  | d |`],
  [`${HEAD}| c | d‸ |`, `${HEAD}| c | d |\n| ‸ |  |`],
  ["a‸ | b"],
  [`${HEAD}c‸`, `${HEAD}| c | ‸ |`],
  [`${HEAD}| c‸\n| e | f |`, `${HEAD}| c | ‸ |\n| e | f |`],
  [`${HEAD}| c‸ |`, `${HEAD}| c | ‸ |`],
  ["> a|b|c\n> -|-|-\n> d¦ ‸", "> a|b|c\n> -|-|-\n> | d¦ | ‸ |  |"],
]);
cases("Shift+Tab goes back", stepCell(-1), [
  [`${HEAD}| c‸ | d |`, "| a | «b» |\n|---|---|\n| c | d |"],
  ["| a‸ | b |\n|---|---|"],
]);
cases("Enter never tears a row apart", nextRow, [
  [`${HEAD}| c‸ | d |\n| e | f |`, `${HEAD}| c | d |\n| ‸ |  |\n| e | f |`],
  ["| a‸ | b |\n|---|---|\n|  |  |", `${HEAD}| ‸ |  |`],
  [`${HEAD}| c | d |\n| ‸ |  |`, `${HEAD}| c | d |\n\n‸`],
  [`${HEAD}| c | d |‸`],
  ["> | a |\n> |---|\n> | ‸ |", "> | a |\n> |---|\n> \n> ‸"],
  ["1. | a |\n   |---|\n   | ‸ |\n2. b", "1. | a |\n   |---|\n   \n   ‸\n2. b"],
]);
cases("Tab and Enter lead through a new link", stepInLink, [
  ["[a‸]()", "[a](‸)"],
  ["[a](b‸) c", "[a](b)‸ c"],
  ["[a‸](b)"],
  ["[a](b)‸"],
]);
cases("Backspace takes a heading's mark whole", deleteHeadingMark, [
  ["## ‸a", "‸a"],
  ["## a‸"],
  ["##‸"],
  ["```\n# ‸a\n```"],
]);
cases("Delete joins words, and not marks", joinWords, [
  ["- [ ] a‸\n- [ ] b", "- [ ] a‸b"],
  ["a‸\n## b", "a‸b"],
  ["‸\n## b"],
  ["a‸\nb"],
  ["a‸\n2024. b"],
]);
cases("Down leaves a block that ends the document", stepBelowBlock, [
  ["```\na\n`‸``", "```\na\n```\n\n‸"],
  ["$$\na\n$$‸", "$$\na\n$$\n\n‸"],
  [`${HEAD}| c‸ | d |`, `${HEAD}| c | d |\n\n‸`],
  ["```‸"],
  ["a‸"],
]);

cases(
  "moving a line up keeps others' carets",
  moveLines(-1),
  [
    ["one¦\ntwo‸", "two‸\none¦"],
    ["one\nt¦wo‸", "t¦wo‸\none"],
    ["zero\n¦one\ntwo‸", "zero\ntwo‸\n¦one"],
    ["o¦ne\n«two\nsix\n»end¦", "«two\nsix\n»o¦ne\nend¦"],
    ["a\nb‸\nc¦\nd‸", "b‸\na\nd‸\nc¦"],
    ["one‸\ntwo"],
  ],
  /¦/,
);

cases(
  "moving a line down keeps others' carets",
  moveLines(1),
  [
    ["one‸\ntwo¦", "two¦\none‸"],
    ["o¦ne‸\ntwo\nend", "two\no¦ne‸\nend"],
    ["one‸\ntwo\n¦end", "two\none‸\n¦end"],
    ["one\ntwo‸"],
  ],
  /¦/,
);

test("other commands, and their undoing, delete only what they must", () => {
  const edit =
    (insert: string, userEvent: string): StateCommand =>
    ({ state, dispatch }) => {
      dispatch(state.update(state.replaceSelection(insert), { userEvent }));
      return true;
    };
  const replace = (insert: string) => edit(insert, "input.replace");
  const table: [StateCommand, before: string, after: string, deleted: string, undoDeletes: string][] = [
    [replace("color"), "«colour»", "color‸", "u", ""],
    [replace("(a word)"), "«a word»", "(a word)‸", "", "()"],
    [replace("One two Six"), "«one two six»", "One two Six‸", "os", "OS"],
    [replace("😁"), "«😀»", "😁‸", "😀", "😁"],
    [edit("color", "input.type"), "«colour»", "color‸", "colour", "color"],
    [edit("color", "input.type.compose"), "«colour»", "color‸", "colour", "color"],
    [edit("color", "input.paste"), "«colour»", "color‸", "colour", "color"],
    [edit("}", "input.type"), "{\n  {\n    ‸", "{\n  {\n  }‸", "  ", "}"],
    [insertNewlineAndIndent, "{\n  a;‸ b", "{\n  a;\n  ‸b", "", "\n "],
    [transposeChars, "a‸b", "ba‸", "a", "a"],
    [indentMore, "a‸", "  a‸", "", "  "],
    [indentLess, "    a‸", "  a‸", "  ", ""],
    [toggleComment, "a‸", "// a‸", "", "// "],
    [copyLineDown, "a‸", "a\na‸", "", "a\n"],
  ];
  for (const [command, before, ...expected] of table) {
    const done = run(command, stateOf(before, [javascript(), indentOnInput()]));
    const undone = done && run(undo, done.state);
    assert.ok(done && undone, before);
    assert.deepEqual([marked(done.state), deletedBy(done), deletedBy(undone)], expected);
  }
});

test("a narrowed change keeps its annotations, and always gives the text that was asked for", () => {
  const pieces = ["a", "ab", " ", "\n", "😀", "😁", "é"];
  const texts = pieces.flatMap((a) => pieces.flatMap((b) => [a + b, `${b}-${a}${b}`]));
  for (const doc of texts) {
    const state = EditorState.create({ doc, extensions: leastChange });
    for (const insert of texts) {
      const done = state.update({ changes: { from: 0, to: doc.length, insert }, userEvent: "input.replace" });
      assert.equal(done.newDoc.toString(), insert);
      assert.ok(done.isUserEvent("input.replace"));
      assert.doesNotMatch(deletedBy(done), /\p{Surrogate}/u);
    }
  }
});

cases("a style key takes no marks that are not an empty pair", toggleStyle({ node: "Emphasis", mark: "*" }), [
  ["```\na *‸* b\n```", "```\na *‸* b\n```"],
  ["**a*‸* b", "**a*‸* b"],
]);
