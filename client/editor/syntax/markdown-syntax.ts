// What the renderer reads beyond GFM, taught to the editor's grammar. `shared/markdown/` has the rules that count.

import type { Input } from "@lezer/common";
import { Tag, tags } from "@lezer/highlight";
import type {
  BlockContext,
  BlockParser,
  InlineContext,
  InlineParser,
  Line,
  MarkdownConfig,
} from "@lezer/markdown";

export const highlighted = Tag.define();

/** Looking ahead is bounded, so that a huge paragraph stays cheap. */
const LONGEST_SPAN = 4000;
const LONGEST_BLOCK = 20_000;
const FRONT_MATTER = /^---[ \t]*\n[\p{L}\p{N}_-]+:(?=\s)[\s\S]*?\n(?:---|\.\.\.)[ \t]*(?=\n|$)/u;
const CJK = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\u3000-\u303f\uff00-\uffef]/u;
const HIGHLIGHT = { resolve: "Highlight", mark: "HighlightMark" };

function ahead(context: InlineContext, position: number, pattern: RegExp): string | undefined {
  return pattern.exec(context.slice(position, Math.min(context.end, position + LONGEST_SPAN)))?.[0];
}

/** The text from the current line on. The public interface looks only one line ahead. */
function blockAhead(context: BlockContext): string {
  const { input } = context as unknown as { input: Input };
  return input.read(context.lineStart, Math.min(input.length, context.lineStart + LONGEST_BLOCK));
}

/** An element without children, which starts with the character `first`. */
function leaf(name: string, first: string, pattern: RegExp): InlineParser {
  return {
    name,
    before: "Link",
    parse(context, next, position) {
      const found = next === first.charCodeAt(0) && ahead(context, position, pattern);
      return found ? context.addElement(context.elt(name, position, position + found.length)) : -1;
    },
  };
}

const highlight: InlineParser = {
  name: "Highlight",
  after: "Emphasis",
  parse(context, next, position) {
    if (next !== "=".charCodeAt(0) || context.char(position + 1) !== next) return -1;
    const before = context.slice(position - 1, position);
    const after = context.slice(position + 2, position + 3);
    return context.addDelimiter(
      HIGHLIGHT,
      position,
      position + 2,
      /[^\s=]/.test(after),
      /[^\s=]/.test(before),
    );
  },
};

/** CommonMark takes punctuation inside the stars to need a space outside, which Chinese never has. */
const boldBesidePunctuation: InlineParser = {
  name: "BoldBesidePunctuation",
  before: "Emphasis",
  parse(context, next, from) {
    const found =
      next === "*".charCodeAt(0) && ahead(context, from, /^\*\*[^\s*](?:[^*\n]*[^\s*])?\*\*(?!\*)/);
    if (!found) return -1;
    const to = from + found.length;
    const inner = found.slice(2, -2);
    const edges = context.slice(from - 1, from) + inner[0] + inner.at(-1) + context.slice(to, to + 1);
    if (!CJK.test(edges) || !/^\p{P}|\p{P}$/u.test(inner) || context.char(from - 1) === next) return -1;
    const mark = (at: number) => context.elt("EmphasisMark", at, at + 2);
    const children = [mark(from), ...context.parser.parseInline(inner, from + 2), mark(to - 2)];
    return context.addElement(context.elt("StrongEmphasis", from, to, children));
  },
};

const frontMatter: BlockParser = {
  name: "FrontMatter",
  before: "HorizontalRule",
  parse(context) {
    if (context.lineStart > 0) return false;
    const end = FRONT_MATTER.exec(blockAhead(context))?.[0].length;
    if (!end) return false;
    while (context.lineStart < end && context.nextLine());
    context.addElement(context.elt("FrontMatter", 0, end));
    return true;
  },
};

const isMathsFence = (line: Line): boolean => line.next === 36 && /^\$\$\s*$/.test(line.text.slice(line.pos));
/** Unless the next `$$` is alone on its line too, the formula is part of a paragraph. */
function opensMaths(context: BlockContext, line: Line): boolean {
  if (!isMathsFence(line)) return false;
  const next = blockAhead(context)
    .split("\n")
    .slice(1)
    .find((text) => text.includes("$$"));
  return next?.replace(/^[ \t>]*/, "").trimEnd() === "$$";
}

const isBoxFence = (line: Line): boolean => line.text.startsWith(":::", line.pos);

const blockMaths: BlockParser = {
  name: "BlockMath",
  before: "FencedCode",
  endLeaf: (context, line, { content }) => opensMaths(context, line) && content.split("$$").length % 2 === 1,
  parse(context, line) {
    if (!opensMaths(context, line)) return false;
    const from = context.lineStart + line.pos;
    // A line's depth says whether it is still in the same list or quote. It is not public.
    while (context.nextLine() && (line as Line & { depth: number }).depth >= context.depth) {
      if (!isMathsFence(line)) continue;
      context.nextLine();
      break;
    }
    context.addElement(context.elt("BlockMath", from, context.prevLineEnd()));
    return true;
  },
};

/** The line that opens or closes a `:::` box. What is between them is parsed as if they were not there. */
const boxFence: BlockParser = {
  name: "BoxFence",
  before: "FencedCode",
  endLeaf: (_, line) => isBoxFence(line),
  parse(context, line) {
    if (!isBoxFence(line)) return false;
    context.addElement(
      context.elt("BoxFence", context.lineStart + line.pos, context.lineStart + line.text.length),
    );
    context.nextLine();
    return true;
  },
};

export const extraSyntax: MarkdownConfig = {
  defineNodes: [
    { name: "FrontMatter", block: true, style: tags.meta },
    { name: "BlockMath", block: true, style: tags.monospace },
    { name: "BoxFence", block: true, style: tags.processingInstruction },
    { name: "InlineMath", style: tags.monospace },
    { name: "FootnoteMark", style: tags.link },
    { name: "Highlight", style: { "Highlight/...": highlighted } },
    { name: "HighlightMark", style: tags.processingInstruction },
  ],
  remove: ["Superscript"],
  parseBlock: [frontMatter, blockMaths, boxFence],
  parseInline: [
    leaf("InlineMath", "$", /^\$\$[\s\S]+?\$\$|^\$(?![\s$])(?:\\.|[^$\\])+(?<!\s)\$(?!\d)/),
    leaf("FootnoteMark", "[", /^\[\^[^\s\]]+\]/),
    leaf("Emoji", ":", /^:(?:[\w-]*[a-z][\w-]*|[+-]1|100):/),
    highlight,
    boldBesidePunctuation,
  ],
};
