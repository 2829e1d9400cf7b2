// Finds the addresses in a Markdown text, and replaces those that an import changes. Code stays as it is.

import { NAMED_LINK } from "../folder/names.ts";
import { markdownLanguage } from "../syntax/markdown-parts.ts";

export interface Reference {
  address: string;
  /** It is Obsidian's `[[name]]`, or with `isEmbedded` its `![[name]]`. */
  isByName: boolean;
  isEmbedded: boolean;
  label?: string;
}

/** Gives what stands for it from now on, if anything: an address, or for one by name the whole of its Markdown. */
type Replacer = (reference: Reference) => Promise<string | undefined>;

interface Place extends Reference {
  from: number;
  to: number;
}

const CODE = /^(InlineCode|FencedCode|CodeBlock|Comment|CommentBlock)$/;
const ATTRIBUTE = /(?<=\s(?:src|href)=["'])[^"'<>\n]+/g;
/** HedgeDoc's `![](image.png =200x)`, which shows as an image here only without its size. */
const SIZED_IMAGE = /(?<=!\[[^\]\n]{0,200}\]\()([^\s()]+) =\d*%?x\d*%?(?=\))/g;

function placesIn(text: string): Place[] {
  const [places, code]: [Place[], [number, number][]] = [[], []];
  const plain = (from: number, to: number, address: string): void =>
    void places.push({ from, to, address, isByName: false, isEmbedded: false });
  const matching = (pattern: RegExp, from: number, to: number): void => {
    for (const { 0: whole, 1: address = whole, index } of text.slice(from, to).matchAll(pattern))
      plain(from + index, from + index + whole.length, address);
  };
  markdownLanguage.parser.parse(text).iterate({
    enter({ name, from, to, node }) {
      if (CODE.test(name)) code.push([from, to]);
      if (/^HTML(Tag|Block)$/.test(name)) matching(ATTRIBUTE, from, to);
      if (name === "URL" && /^(Link|Image|LinkReference)$/.test(node.parent?.name ?? ""))
        plain(
          from,
          to,
          text
            .slice(from, to)
            .replace(/^<(.*)>$/s, "$1")
            .replace(/\\(\p{P})/gu, "$1"),
        );
    },
  });
  matching(SIZED_IMAGE, 0, text.length);
  for (const { 0: whole, 1: address = "", 2: label, index } of text.matchAll(NAMED_LINK)) {
    const isEmbedded = text[index - 1] === "!";
    places.push({
      from: index - Number(isEmbedded),
      to: index + whole.length,
      address,
      label,
      isByName: true,
      isEmbedded,
    });
  }
  let next = 0;
  const isInCode = ({ from }: Place): boolean => {
    while ((code[next]?.[1] ?? Infinity) <= from) next++;
    return (code[next]?.[0] ?? Infinity) <= from;
  };
  return places.sort((a, b) => a.from - b.from).filter((place) => !isInCode(place));
}

export async function withReferences(text: string, replace: Replacer): Promise<string> {
  let [replaced, done] = ["", 0];
  for (const place of placesIn(text)) {
    const replacement = place.from < done ? undefined : await replace(place);
    if (replacement === undefined) continue;
    replaced += text.slice(done, place.from) + replacement;
    done = place.to;
  }
  return replaced + text.slice(done);
}
