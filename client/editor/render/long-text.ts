// Laying out a megabyte of text takes a browser seconds. In pieces, it lays out only those in view.

import { element } from "../widgets/dom.ts";

const LONGEST_WHOLE = 20_000;
const PIECE = 4000;

export function splitLongText(root: HTMLElement): void {
  const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  const long: Text[] = [];
  while (texts.nextNode()) {
    if ((texts.currentNode as Text).length > LONGEST_WHOLE) long.push(texts.currentNode as Text);
  }
  for (const text of long) {
    text.replaceWith(...pieces(text.data).map((piece) => element("span", { className: "piece" }, piece)));
  }
}

/** Each ends with a line if it can, or else with a word, and never within a surrogate pair. */
function pieces(text: string): string[] {
  const found: string[] = [];
  for (let start = 0; start < text.length; ) {
    const most = text.slice(start, start + PIECE);
    const whole = most.length - Number(/[\ud800-\udbff]$/.test(most));
    const length =
      most.length < PIECE ? most.length : most.lastIndexOf("\n") + 1 || most.lastIndexOf(" ") + 1 || whole;
    found.push(most.slice(0, length));
    start += length;
  }
  return found;
}
