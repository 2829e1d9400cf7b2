// Highlights fenced code, in the editor's colours.

import type { LanguageSupport } from "@codemirror/language";
import { highlightCode } from "@lezer/highlight";
import { logFailure } from "../browser/errors.ts";
import { highlighter } from "../syntax/languages.ts";
import { fencedLanguage } from "../syntax/markdown.ts";
import { element } from "../widgets/dom.ts";

const LONGEST_HIGHLIGHTED = 100_000;

export async function highlight(code: HTMLElement): Promise<void> {
  const source = code.textContent ?? "";
  const description = fencedLanguage(code.className.slice("language-".length));
  if (!description || source.length > LONGEST_HIGHLIGHTED) return;
  // Offline, a grammar that was never downloaded leaves the code plain.
  const support: LanguageSupport | undefined =
    description.support ?? (await description.load().catch(logFailure("load a language")));
  if (!support) return;
  const painted = document.createDocumentFragment();
  const put = (text: string, className: string): void =>
    painted.append(className ? element("span", { className }, text) : text);
  highlightCode(source, support.language.parser.parse(source), highlighter, put, () => painted.append("\n"));
  code.replaceChildren(painted);
}
