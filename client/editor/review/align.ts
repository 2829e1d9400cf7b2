// Pairs the words of a rendered block with their places in its source.
//
// The renderer tells only each block's line. Within a block, the page shows the source's words in their
// order, less the marks and addresses, and with little of its own added. So each is looked for a short way on.

/** A word or a sign, in a text node and in the source. */
export interface Pair {
  node: Text;
  offset: number;
  length: number;
  source: number;
}

const TOKEN = /[\p{L}\p{M}\p{N}]+|\S/gu;
const LETTERS = /[\p{L}\p{N}]/gu;
/** What the source has and the page does not show as words. */
const UNSHOWN =
  /!\[[^\]\n]*\]\([^)\n]*\)|\]\((?:[^()\n]|\([^()\n]*\))*\)|\]\[[^\]\n]*\]|<\/?[a-z][a-z\d-]*(?:\s[^<>]*)?\/?>|<!--[\s\S]*?-->|^[ \t>]*(?:```|~~~|:::).*|^[ \t>]*\d+[.)] |\[![A-Z]+\]|\[[ xX]\] |\$\$[\s\S]*?\$\$|&\w+;/gm;
const NOT_WORDS = "math, svg, .anchor, ins.proposed, [aria-hidden='true']";
/** How many letters of the source may be passed over to find a word, and how many characters in all. */
const [MOST_LETTERS, REACH] = [40, 2000];

export function align(root: HTMLElement, text: string): Pair[] {
  const source = text.replace(UNSHOWN, (found) => " ".repeat(found.length));
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  const pairs: Pair[] = [];
  let done = 0;
  while (walker.nextNode()) {
    const node = walker.currentNode as Text;
    if (node.parentElement?.closest(NOT_WORDS)) continue;
    const isCode = Boolean(node.parentElement?.closest("code"));
    for (const { 0: token, index: offset } of node.data.matchAll(TOKEN)) {
      // Code shows what would be markup elsewhere.
      const ahead = (isCode ? text : source).slice(done, done + REACH + token.length);
      const found = ahead.indexOf(token);
      const passed = found < 0 ? Infinity : (source.slice(done, done + found).match(LETTERS)?.length ?? 0);
      if (passed > (token.length > 2 ? MOST_LETTERS : 0)) continue;
      pairs.push({ node, offset, length: token.length, source: done + found });
      done += found + token.length;
    }
  }
  return pairs;
}

/** The source that a selection on the page covers. */
export function sourceOf(pairs: Pair[], range: Range): [from: number, to: number] | undefined {
  const covered = pairs.flatMap(({ node, offset, length, source }): [number, number][] => {
    if (!range.intersectsNode(node)) return [];
    const start = Math.max(offset, node === range.startContainer ? range.startOffset : 0);
    const end = Math.min(offset + length, node === range.endContainer ? range.endOffset : Infinity);
    const isIn = range.collapsed ? start <= end : start < end;
    return isIn ? [[source + start - offset, source + end - offset]] : [];
  });
  const [first, last] = [covered[0], covered.at(-1)];
  return first && last && [first[0], last[1]];
}

/** The place on the page for an offset of the source: in or after the word before it, unless a word starts there. */
export function pointOf(pairs: Pair[], at: number): Range | undefined {
  const before = pairs.findLast(({ source }) => source < at);
  const isTouching = before && before.source + before.length >= at;
  const pair = (isTouching ? before : pairs.find(({ source }) => source === at)) ?? before ?? pairs[0];
  if (!pair) return undefined;
  const point = new Range();
  point.setStart(pair.node, pair.offset + Math.min(pair.length, Math.max(0, at - pair.source)));
  return point;
}

/** What shows the source from `from` to `to`. For a point, that is the word beside it. */
export function rangeOf(pairs: Pair[], from: number, to: number): Range | undefined {
  const reach = from === to ? 1 : 0;
  const covered = pairs.filter(({ source, length }) => source < to + reach && source + length > from - reach);
  const [first, last] = [covered[0], covered.at(-1)];
  if (!first || !last) return undefined;
  const range = new Range();
  range.setStart(first.node, first.offset + Math.max(0, from - reach - first.source));
  range.setEnd(last.node, last.offset + Math.min(last.length, to + reach - last.source));
  return range;
}
