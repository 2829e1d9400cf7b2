// The editor's Markdown parser, without a browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { javascriptLanguage } from "@codemirror/lang-javascript";
import { language } from "@codemirror/language";
import { EditorState } from "@codemirror/state";
import { type Parser, Tree, TreeFragment } from "@lezer/common";
import { type MarkdownParser, parseCode } from "@lezer/markdown";
import { markdown } from "../../client/editor/syntax/markdown.ts";
import { markdownLanguage } from "../../client/editor/syntax/markdown-parts.ts";
import { ReusingParser } from "../../client/editor/syntax/markdown-reuse.ts";

const BLOCKS = [
  "# A heading",
  "Some *marked* words make a [sentence](link) of ordinary length.",
  "A title\n===",
  "- one\n- two\n\n  more",
  "1. first\n2. second",
  "> quoted\nand lazy",
  "    indented",
  "```js\nlet a = 1;\n\nlet b = `2`;\n```",
  "| a | b |\n|---|---|\n| 1 | 2 |",
  "<div>\n\n</div>",
  "<!-- a\n\nb -->",
  "[link]: target",
];
const TYPED = ["x", "\n", "\n\n", "- ", "    ", "> ", "```", "===", "<!--", "-->", "|", "*", ""];

function seeded(seed: number) {
  return (below: number) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * below);
  };
}

function edit(parser: Parser, { text, tree }, from: number, to: number, typed: string) {
  const change = { fromA: from, toA: to, fromB: from, toB: from + typed.length };
  const edited = text.slice(0, from) + typed + text.slice(to);
  const unchanged = TreeFragment.applyChanges(TreeFragment.addTree(tree), [change]);
  return { text: edited, tree: parser.parse(edited, unchanged) };
}

function nodes(tree: Tree): string {
  const found: string[] = [];
  tree.iterate({
    enter(node) {
      found.push(`${node.name} ${node.from} ${node.to}`);
      if (node.name === "CodeText") found.push(tree.resolveInner(node.from, 1).name);
    },
  });
  return found.join("\n");
}

test("taking the old tree over in pieces changes no node", () => {
  const fences = parseCode({ codeParser: () => javascriptLanguage.parser });
  const plain = (markdownLanguage.parser as MarkdownParser).configure(fences);
  const parsers = [plain, new ReusingParser(plain)];
  for (let seed = 1; seed <= 8; seed++) {
    const random = seeded(seed);
    const block = () => BLOCKS[random(BLOCKS.length)] + "\n".repeat([1, 2, 2, 3][random(4)]);
    const text = Array.from({ length: 800 }, block).join("");
    let states = parsers.map((parser) => ({ text, tree: parser.parse(text) }));
    for (let step = 0; step < 60; step++) {
      // Pieces end soon after these two places.
      const from = [2000 + random(300), 6000 + random(900), random(20_000)][random(3)];
      const [to, typed] = [from + random(3), TYPED[random(TYPED.length)]];
      states = states.map((state, index) => edit(parsers[index], state, from, to, typed));
      assert.equal(nodes(states[1].tree), nodes(states[0].tree), `seed ${seed}, step ${step}`);
    }
  }
});

/** The parts of `tree` that are not `known`, which they then are. */
function countNew(tree, known: Set<Tree>): number {
  if (!(tree instanceof Tree) || known.has(tree)) return 0;
  known.add(tree);
  return tree.children.reduce((sum, child) => sum + countNew(child, known), 1);
}

function partsRebuilt(sections: number, share: number): number {
  const { parser } = EditorState.create({ extensions: markdown }).facet(language);
  const text = `## A heading\n\n${BLOCKS[1]}\n\n- one\n- two\n\n`.repeat(sections);
  const at = text.indexOf("words", share * text.length);
  const known = new Set<Tree>();
  let state = { text, tree: parser.parse(text) };
  const atFirst = countNew(state.tree, known);
  for (let key = 0; key < 60; key++) {
    state = edit(parser, state, at, at, "x");
    countNew(state.tree, known);
  }
  return known.size - atFirst;
}

test("ten times the text is far from ten times the parser's work for a key", () => {
  for (const share of [0, 0.5, 0.99]) {
    const [short, long] = [partsRebuilt(1000, share), partsRebuilt(10_000, share)];
    assert.ok(long < 4 * short, `${short} parts, then ${long}, at ${share} of the text`);
  }
});
