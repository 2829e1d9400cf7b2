// A message's light Markdown as elements: emphasis, code and links. All else shows as it was typed.

import type { SyntaxNode } from "@lezer/common";
import { markdownLanguage } from "../syntax/markdown-parts.ts";
import { element } from "../widgets/dom.ts";

const TAGS: Record<string, "em" | "strong" | "s" | "code"> = {
  Emphasis: "em",
  StrongEmphasis: "strong",
  Strikethrough: "s",
  InlineCode: "code",
};
const MARKS = /^(EmphasisMark|StrikethroughMark|CodeMark)$/;
const SAFE_ADDRESS = /^(https?:\/\/|mailto:)/i;
/** Deeper nesting shows as it was typed. */
const DEEPEST = 20;

function link(address: string, ...label: (Node | string)[]): HTMLAnchorElement {
  return element(
    "a",
    { href: address, title: address, target: "_blank", rel: "noopener noreferrer" },
    ...label,
  );
}

/** What stands in `node` from `from` to `to`. */
function within(text: string, node: SyntaxNode, from: number, to: number, depth: number): (Node | string)[] {
  const parts: (Node | string)[] = [];
  let done = from;
  for (let child = node.firstChild; child && depth < DEEPEST; child = child.nextSibling) {
    if (child.from < from || child.to > to) continue;
    const isHidden = node.name in TAGS && MARKS.test(child.name);
    parts.push(text.slice(done, child.from), ...(isHidden ? [] : draw(text, child, depth + 1)));
    done = child.to;
  }
  return [...parts, text.slice(done, to)];
}

function draw(text: string, node: SyntaxNode, depth: number): (Node | string)[] {
  const { name, from, to } = node;
  const [typed, tag] = [text.slice(from, to), TAGS[name]];
  if (tag) return [element(tag, {}, ...within(text, node, from, to, depth))];
  if (name === "Escape") return [typed.slice(1)];
  if (name === "URL") return [SAFE_ADDRESS.test(typed) ? link(typed, typed) : typed];
  if (name === "FencedCode") {
    const code = node.getChildren("CodeText").map((part) => text.slice(part.from, part.to));
    return [code.length > 0 ? element("code", { className: "block" }, ...code) : typed];
  }
  if (name === "Link") {
    const [target, [open, close]] = [node.getChild("URL"), node.getChildren("LinkMark")];
    const address = target ? text.slice(target.from, target.to) : "";
    const isLink = open && close && SAFE_ADDRESS.test(address);
    return [isLink ? link(address, text.slice(open.to, close.from) || address) : typed];
  }
  return name === "Image" ? [typed] : within(text, node, from, to, depth);
}

export function drawBody(body: string): HTMLElement {
  const parts = draw(body, markdownLanguage.parser.parse(body).topNode, 0);
  return element("p", { className: "body", dir: "auto" }, ...parts);
}
