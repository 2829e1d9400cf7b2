// Offers a folder's documents after `[[`, and between a link's parentheses.

import {
  autocompletion,
  type Completion,
  type CompletionContext,
  type CompletionResult,
} from "@codemirror/autocomplete";
import type { Extension } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import { byNameMatch } from "../search/names.ts";
import { isInCode } from "./named-links.ts";
import type { Names } from "./names.ts";
import { asAddress, isRelative, parentOf, relative, shownName } from "./paths.ts";

export interface Surroundings {
  paths(): string[];
  names(): Names;
  /** The open document's subfolder. */
  here(): string;
}

const OFFERED = 30;

/** Puts `text` in place of what was typed, and the caret behind the closing marks. */
function inserting(text: string, closing: string) {
  return (view: EditorView, _: Completion, from: number, to: number): void => {
    const isClosed = view.state.sliceDoc(to, to + closing.length) === closing;
    const selection = { anchor: from + text.length + closing.length };
    view.dispatch({
      changes: { from, to, insert: isClosed ? text : text + closing },
      selection,
      userEvent: "input.complete",
    });
  };
}

export function completeLinks({ paths, names, here }: Surroundings): Extension {
  const source = (context: CompletionContext): CompletionResult | null => {
    const named = context.matchBefore(/\[\[[^[\]|]*/);
    const begun = named ?? context.matchBefore(/\]\([^\s()#]+/);
    if (!begun || isInCode(context.state, begun.from)) return null;
    const typed = begun.text.slice(2);
    if (!named && !isRelative(typed)) return null;
    const option = (path: string): Completion => {
      const name = names().shortest(path);
      // Such a name cannot stand in double brackets, so it becomes an ordinary link.
      const isWritable = !/[[\]|#]/.test(name);
      const address = asAddress(relative(here(), path));
      const plainLink = (view: EditorView, completion: Completion, from: number, to: number): void =>
        inserting(`[${shownName(path).replace(/[[\]|]/g, "\\$&")}](${address}`, ")")(
          view,
          completion,
          from - 2,
          to,
        );
      const apply = !named ? inserting(address, ")") : isWritable ? inserting(name, "]]") : plainLink;
      return { label: shownName(path), detail: parentOf(path), apply };
    };
    const found = byNameMatch(
      paths(),
      typed.replace(/^(\.\.?\/)+/, "").replaceAll("%20", " "),
      OFFERED,
      named !== null,
    );
    return { from: begun.from + 2, options: found.map(option), filter: false };
  };
  return autocompletion({ override: [source], icons: false });
}
