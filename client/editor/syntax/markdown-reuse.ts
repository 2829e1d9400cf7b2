// Keeps the Markdown parser's work for a key from growing with the document.
//
// The parser takes unchanged text over from its last tree, in groups of blocks. It caps a group at a quarter
// of what it had read when the unchanged stretch began, so from the top of a document it takes every block
// singly. Given that stretch in pieces that grow, it takes few groups from each.

import { type Input, Parser, type PartialParse, TreeFragment } from "@lezer/common";

const FIRST_PIECE = 2000;
const GROWTH = 3;
const BLOCKS_TRIED = 20;
/** These go on after a blank line, so the parser would read them again at the end of a piece. */
const OPEN_ENDED = new Set(["BulletList", "OrderedList", "CodeBlock"]);

/** The end of a block soon after `position`, which a blank line closes inside the fragment. */
function cutAfter(position: number, { tree, offset, to }: TreeFragment, input: Input): number | undefined {
  let block = tree.topNode.childAfter(position + offset);
  for (let tried = 0; block && tried < BLOCKS_TRIED; tried++, block = block.nextSibling) {
    const end = block.to - offset;
    if (end + 2 >= to) break;
    if (!OPEN_ENDED.has(block.name) && input.read(end, end + 2) === "\n\n") return end;
  }
  return undefined;
}

function inPieces(whole: TreeFragment, input: Input): TreeFragment[] {
  const { tree, offset, to } = whole;
  const pieces: TreeFragment[] = [];
  let { from, openStart } = whole;
  for (let goal = Math.max(FIRST_PIECE, from * GROWTH); goal < to; goal = Math.max(goal, from) * GROWTH) {
    const cut = cutAfter(goal, whole, input);
    if (cut === undefined) continue;
    pieces.push(new TreeFragment(from, cut, tree, offset, openStart, false));
    from = cut;
    openStart = false;
  }
  return [...pieces, new TreeFragment(from, to, tree, offset, openStart, whole.openEnd)];
}

export class ReusingParser extends Parser {
  constructor(private readonly markdown: Parser) {
    super();
  }

  createParse(
    input: Input,
    fragments: readonly TreeFragment[],
    ranges: readonly { from: number; to: number }[],
  ): PartialParse {
    const pieces = fragments.flatMap((fragment) => inPieces(fragment, input));
    return this.markdown.createParse(input, pieces, ranges);
  }
}
