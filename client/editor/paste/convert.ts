// Turns what is on the clipboard into Markdown. It loads at the first paste that may need it.

import { isRelative } from "../folder/paths.ts";
import { simplifyBlocks, tightenItems } from "./blocks.ts";
import { gridOf, markdownTable } from "./grid.ts";
import { simplifyInline } from "./inline.ts";
import { simplifyLists } from "./lists.ts";
import { escaped, toMarkdown } from "./markdown.ts";
import { attributeOf, parse, textOf } from "./parse.ts";

export interface Converted {
  /** Nothing, if it would say no more than the plain text does. */
  markdown?: string;
  plain: string;
}

/** Makes a relative address pass for a whole one. The domain is reserved, so no real address has it. */
const STAND_IN = "https://relative.invalid/";
const SPREADSHEET = /data-sheets-|google-sheets-html-origin|office:excel|Excel\.Sheet/;
const WORD_PROCESSOR = /docs-internal-guid|office:word|class="?Mso|content="(Libre|Open)Office/;
const STRUCTURE = "h1,h2,h3,h4,h5,h6,strong,em,del,mark,code,a,li,table,blockquote,img,hr,pre,sub,sup,math";

/** Code from an editor, or a text file that a browser shows, is all one preformatted block. */
function isOnlyCode(body: HTMLElement): boolean {
  const block = body.querySelector("pre");
  return block !== null && !body.querySelector("img") && block.textContent.trim() === body.textContent.trim();
}

function fromTabs(text: string): Converted {
  const rows = gridOf(text)?.map((row) => row.map((cell) => escaped(cell)));
  return { markdown: rows && markdownTable(rows), plain: text };
}

function simplify(body: HTMLElement, html: string): void {
  const isFromOffice = WORD_PROCESSOR.test(html);
  simplifyLists(body);
  simplifyBlocks(body, isFromOffice);
  simplifyInline(body, isFromOffice);
  tightenItems(body);
}

/** A whole file as Markdown. Unlike in a paste, its relative addresses lead somewhere, so they stay. */
export function convertFile(html: string): string {
  const body = parse(html);
  for (const [tag, name] of [
    ["a", "href"],
    ["img", "src"],
  ] as const) {
    for (const linking of body.querySelectorAll(tag)) {
      const address = attributeOf(linking, name);
      if (isRelative(address)) linking.setAttribute(name, STAND_IN + address);
    }
  }
  simplify(body, html);
  return `${toMarkdown(body).replaceAll(STAND_IN, "").trim()}\n`;
}

export function convert(html: string, text: string): Converted {
  if (!html) return fromTabs(text);
  const body = parse(html);
  const cells = body.querySelectorAll("td, th");
  const [cell] = cells;
  if (cells.length === 1 && cell && cell.textContent.trim() === body.textContent.trim()) {
    // A spreadsheet quotes a cell of several lines, and ends even one cell with a line end.
    const isQuoted = /^".*"\n?$/s.test(text) && !cell.textContent.trim().startsWith('"');
    const unquoted = isQuoted ? text.trimEnd().slice(1, -1).replaceAll('""', '"') : text.replace(/\n$/, "");
    if (!cell.querySelector("h1, h2, h3, ul, ol, table, img, a[href]") && unquoted)
      return { plain: unquoted };
  }
  if (cells.length === 0 && SPREADSHEET.test(html)) return { plain: text };

  simplify(body, html);
  if (isOnlyCode(body)) return { plain: text || textOf(body) };
  if (text && !body.querySelector(STRUCTURE)) return { plain: text };
  return { markdown: toMarkdown(body), plain: text };
}
