// What the editor's extensions know of the document around the text.

import { type EditorState, Facet } from "@codemirror/state";
import type { Files } from "../files/index.ts";

export interface DocumentContext {
  files: Files;
  /** Tells the user why nothing happened. */
  refuse(reason: string): void;
}

export const documentContext = Facet.define<DocumentContext, DocumentContext>({
  combine: ([context]) => context as DocumentContext,
});

/** The document's setting "Keep line breaks". */
export const keepsBreaks = Facet.define<boolean, boolean>({ combine: ([keeps]) => keeps ?? false });

/** What the user types and deletes becomes suggestions. */
export const isSuggesting = Facet.define<boolean, boolean>({ combine: (modes) => modes.includes(true) });

/** Says whether the live view must show a block's source, and not its picture. */
export const keptAsSource = Facet.define<(state: EditorState, from: number, to: number) => boolean>();

/** A value that the server wrote into the page. */
export function pageSetting(name: string): string {
  return document.querySelector<HTMLElement>(`meta[name=${name}]`)?.dataset.value ?? "";
}
