// Markdown highlighting, with the code in fences.

import { Language, LanguageDescription, ParseContext } from "@codemirror/language";
import { languages } from "@codemirror/language-data";
import type { Extension } from "@codemirror/state";
import { type MarkdownParser, parseCode } from "@lezer/markdown";
import { logFailure } from "../browser/errors.ts";
import { markdownLanguage } from "./markdown-parts.ts";
import { ReusingParser } from "./markdown-reuse.ts";
import { extraSyntax } from "./markdown-syntax.ts";
import { monospaceLines } from "./monospace-lines.ts";

/** The language that a code fence names, by its name or its file extension. HedgeDoc adds `=` or `!`. */
export function fencedLanguage(info: string): LanguageDescription | null {
  const [name = ""] = info.split(/[\s,=!{:]/);
  return (
    LanguageDescription.matchLanguageName(languages, name, false) ??
    LanguageDescription.matchFilename(languages, `.${name}`)
  );
}

const fences = parseCode({
  codeParser(info) {
    const found = fencedLanguage(info);
    // Offline, a grammar that was never downloaded leaves the code plain, and is not asked for in a loop.
    const arrival = (): Promise<unknown> | undefined =>
      found?.load().catch((error: unknown) => {
        logFailure(`load the grammar of ${info}`)(error);
        return new Promise(() => undefined);
      });
    return found && (found.support?.language.parser ?? ParseContext.getSkippingParser(arrival()));
  },
});

export const markdown: Extension = [
  new Language(
    markdownLanguage.data,
    new ReusingParser((markdownLanguage.parser as MarkdownParser).configure([fences, extraSyntax])),
    [],
    "markdown",
  ),
  monospaceLines,
];
