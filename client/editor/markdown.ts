// Markdown highlighting, with the code in fences.

import { indentLess, indentMore } from "@codemirror/commands";
import { Language, LanguageDescription, ParseContext } from "@codemirror/language";
import { languages } from "@codemirror/language-data";
import { type Extension, Prec } from "@codemirror/state";
import { type Command, keymap } from "@codemirror/view";
import { type MarkdownParser, parseCode } from "@lezer/markdown";
import { markdownKeymap, markdownLanguage } from "./markdown-parts.ts";
import { monospaceLines } from "./monospace-lines.ts";

/** The language that a code fence names, by its name or its file extension. */
export function fencedLanguage(info: string): LanguageDescription | null {
  const [name = ""] = info.split(/[\s,]/);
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
      found?.load().catch(() => new Promise(() => undefined));
    return found && (found.support?.language.parser ?? ParseContext.getSkippingParser(arrival()));
  },
});

/** Outside lists, Tab moves the focus, as it does in any other field. */
function inList(command: Command): Command {
  return (view) =>
    /^\s*([-*+]|\d+[.)])\s/.test(view.state.doc.lineAt(view.state.selection.main.head).text) && command(view);
}

export const markdown: Extension = [
  new Language(
    markdownLanguage.data,
    (markdownLanguage.parser as MarkdownParser).configure(fences),
    [],
    "markdown",
  ),
  monospaceLines,
  Prec.high(
    keymap.of([...markdownKeymap, { key: "Tab", run: inList(indentMore), shift: inList(indentLess) }]),
  ),
];
