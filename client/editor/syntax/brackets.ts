// Closes brackets and quotes in code. It loads with the grammar, as most documents are prose.

import { closeBrackets, closeBracketsKeymap } from "@codemirror/autocomplete";
import { type Extension, Prec } from "@codemirror/state";
import { keymap } from "@codemirror/view";

export const brackets: Extension = [closeBrackets(), Prec.high(keymap.of(closeBracketsKeymap))];
