// Shows two texts as one, with what was added and removed marked.

import type { Passage } from "generated/nebulapad_client.js";
import { element } from "../widgets/dom.ts";

/** Of a long unchanged passage, this much shows on either side of a change. */
const CONTEXT = 600;
/** A page that laid out more than this would freeze. */
const SHOWN = 400_000;

/** From Rust's form: by turns, what is kept, what is removed and what is added. */
export function passagesOf(comparison: string[]): Passage[] {
  const changes = ["kept", { removed: 0 }, { added: 0 }] as const;
  return comparison
    .map((text, index) => ({ change: changes[index % 3] ?? "kept", text }))
    .filter(({ text }) => text);
}

/** The text with no more than `head` and `tail` of its ends, if it is much longer than that. */
export function abridged(text: string, head = SHOWN / 2, tail = SHOWN / 2): (Node | string)[] {
  if (text.length <= head + tail + CONTEXT) return [text];
  const boundary = (offset: number): number => offset - Number(/[\udc00-\udfff]/.test(text[offset] ?? ""));
  const [start, end] = [boundary(head), boundary(text.length - tail)];
  const count = text
    .slice(start, end)
    .replace(/[\udc00-\udfff]/g, "")
    .length.toLocaleString("en");
  return [
    text.slice(0, start),
    element("span", { className: "skipped" }, `${count} characters not shown`),
    text.slice(end),
  ];
}

export function marked(passages: Passage[], nameOf?: (author: number) => string): DocumentFragment {
  const shown = document.createDocumentFragment();
  for (const [index, { change, text }] of passages.entries()) {
    if (change === "kept") {
      const [head, tail] = [index > 0 ? CONTEXT : 0, index + 1 < passages.length ? CONTEXT : 0];
      shown.append(...(passages.length === 1 ? abridged(text) : abridged(text, head, tail)));
    } else {
      const [tag, verb, author] =
        "added" in change
          ? (["ins", "Added", change.added] as const)
          : (["del", "Removed", change.removed] as const);
      const credit = nameOf && { title: `${verb} by ${nameOf(author)}` };
      shown.append(element(tag, credit, ...abridged(text)));
    }
  }
  return shown;
}
