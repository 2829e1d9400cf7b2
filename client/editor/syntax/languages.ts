// Syntax highlighting. Every language but Markdown is downloaded when it is first used.

import { indentWithTab } from "@codemirror/commands";
import { bracketMatching, indentOnInput, LanguageDescription } from "@codemirror/language";
import { languages } from "@codemirror/language-data";
import { type Extension, Prec } from "@codemirror/state";
import { EditorView, highlightActiveLineGutter, keymap, lineNumbers } from "@codemirror/view";
import { tagHighlighter, tags } from "@lezer/highlight";
import { logFailure } from "../browser/errors.ts";
import { lineDirections } from "../surface/direction.ts";
import { markdown } from "./markdown.ts";
import { highlighted } from "./markdown-syntax.ts";

export const MARKDOWN = "Markdown";
export const PLAIN = "Plain text";

export const highlighter = tagHighlighter([
  { tag: tags.heading1, class: "tok-heading tok-heading1" },
  { tag: tags.heading2, class: "tok-heading tok-heading2" },
  { tag: tags.heading, class: "tok-heading" },
  { tag: tags.strong, class: "tok-strong" },
  { tag: tags.emphasis, class: "tok-emphasis" },
  { tag: tags.strikethrough, class: "tok-struck" },
  { tag: highlighted, class: "tok-marked" },
  { tag: [tags.link, tags.url], class: "tok-link" },
  { tag: tags.monospace, class: "tok-code" },
  { tag: [tags.processingInstruction, tags.contentSeparator, tags.quote, tags.meta], class: "tok-mark" },
  { tag: tags.comment, class: "tok-comment" },
  { tag: [tags.keyword, tags.tagName], class: "tok-keyword" },
  { tag: [tags.string, tags.regexp, tags.inserted], class: "tok-string" },
  { tag: [tags.number, tags.bool, tags.atom, tags.null, tags.deleted], class: "tok-literal" },
  { tag: [tags.typeName, tags.className, tags.attributeName, tags.labelName], class: "tok-type" },
  {
    tag: [
      tags.function(tags.variableName),
      tags.function(tags.propertyName),
      tags.definition(tags.propertyName),
      tags.macroName,
    ],
    class: "tok-function",
  },
]);

const prose: Extension = [
  EditorView.editorAttributes.of({ class: "prose" }),
  EditorView.contentAttributes.of({ spellcheck: "true", autocorrect: "on", autocapitalize: "sentences" }),
  EditorView.perLineTextDirection.of(true),
  lineDirections,
];

export const markdownSupport: Extension = [prose, markdown];

const code: Extension = [
  EditorView.editorAttributes.of({ class: "code" }),
  lineNumbers(),
  highlightActiveLineGutter(),
  bracketMatching(),
  indentOnInput(),
  Prec.high(keymap.of([indentWithTab])),
];

/** Calls `use` with what is at hand, and again once the grammar has arrived. */
export function withLanguage(name: string, use: (extension: Extension) => void): void {
  if (name === MARKDOWN || name === PLAIN) {
    use(name === MARKDOWN ? markdownSupport : prose);
    return;
  }
  use(code);
  // Offline, a grammar that was never downloaded leaves the code plain.
  const grammar = languages.find((language) => language.name === name)?.load();
  Promise.all([import("./brackets.ts"), grammar ?? []])
    .then(([{ brackets }, support]) => use([code, brackets, support]))
    .catch(logFailure(`load the grammar of ${name}`));
}

export function languageNames(): string[] {
  const names = languages.map(({ name }) => name).filter((name) => name !== MARKDOWN);
  return [MARKDOWN, PLAIN, ...names.sort((a, b) => a.localeCompare(b, "en"))];
}

export function languageOfFile(fileName: string): string {
  return LanguageDescription.matchFilename(languages, fileName)?.name ?? PLAIN;
}

export function fileExtension(name: string): string {
  return languages.find((language) => language.name === name)?.extensions[0] ?? "txt";
}
