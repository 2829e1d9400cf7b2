// Searches the copies in this browser, by the server's rules.

import { type Copy, textOf } from "../folder/copies.ts";
import { element } from "../widgets/dom.ts";
import { fold, termsOf, unfolded } from "./fold.ts";

export interface Hit {
  id: string;
  snippet: string;
}

const BEFORE = 40;
const SNIPPET = 160;
const COUNTED = 8;

/** By the document's id, each with the strand and the write that it was read from. */
const texts = new Map<string, { source: string; written: string; folded: string }>();

async function prepared(copy: Copy): Promise<{ written: string; folded: string }> {
  const source = `${copy.strands[0]?.key} ${copy.strands[0]?.written}`;
  const known = texts.get(copy.id);
  if (known?.source === source) return known;
  const written = (await textOf(copy)) ?? "";
  const fresh = { source, written, folded: fold(written) };
  texts.set(copy.id, fresh);
  return fresh;
}

function snippetAt(text: string, found: number): string {
  const lineStart = found > 0 ? text.lastIndexOf("\n", found - 1) + 1 : 0;
  const isCut = found - lineStart > BEFORE;
  const before = isCut
    ? text.slice(found - BEFORE, found).replace(/^\S*\s|^[\udc00-\udfff]/, "")
    : text.slice(lineStart, found);
  const end = found + SNIPPET - before.length;
  const words = (before + text.slice(found, end))
    .replace(/[\ud800-\udbff]$/, "")
    .replace(/\s+/g, " ")
    .trim();
  return `${isCut ? "…" : ""}${words}${text.slice(end, end + SNIPPET).trim() ? "…" : ""}`;
}

/** The best first. `nameOf` gives what counts beside the text. It gives up once `signal` says so. */
export async function searchCopies(
  copies: Copy[],
  query: string,
  nameOf: (copy: Copy) => string,
  most: number,
  signal: AbortSignal,
): Promise<Hit[]> {
  const terms = termsOf(query);
  const fits: { id: string; score: number; written: string; offset: number }[] = [];
  for (const copy of terms.length > 0 ? copies : []) {
    if (signal.aborted) return [];
    const [{ written, folded }, name] = [await prepared(copy), fold(nameOf(copy))];
    const scores = terms.map(
      (term) => 40 * Number(name.includes(term)) + 2 * (folded.split(term, COUNTED + 1).length - 1),
    );
    if (scores.includes(0)) continue;
    const phrase = folded.indexOf(terms.join(" "));
    const offset = [phrase, ...terms.map((term) => folded.indexOf(term)), 0].find((found) => found >= 0) ?? 0;
    fits.push({
      id: copy.id,
      score: scores.reduce((a, b) => a + b) + (phrase < 0 ? 0 : 24 * terms.length),
      written,
      offset,
    });
  }
  const best = fits.sort((a, b) => b.score - a.score).slice(0, most);
  return best.map(({ id, written, offset }) => ({
    id,
    snippet: snippetAt(written, unfolded(written, offset)),
  }));
}

/** A snippet, with what was searched for marked in it. */
export function marked(snippet: string, query: string): HTMLElement {
  const [folded, shown] = [fold(snippet), element("span", { dir: "auto" })];
  const spans = termsOf(query).flatMap((term) => {
    const found = folded.indexOf(term);
    return found < 0 ? [] : [[unfolded(snippet, found), unfolded(snippet, found + term.length)] as const];
  });
  let done = 0;
  for (const [from, to] of spans.sort(([a], [b]) => a - b)) {
    if (to <= done) continue;
    shown.append(snippet.slice(done, from), element("mark", {}, snippet.slice(Math.max(from, done), to)));
    done = to;
  }
  shown.append(snippet.slice(done));
  return shown;
}
