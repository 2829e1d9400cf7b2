// Narrows a command's replacements to what they really change.
//
// Text that is deleted and typed again is new text to the replica: others' carets fall out of it, and
// what they type in it meanwhile is left behind. Replacing `colour` by `color` should delete one letter.
// For the same reason no command renumbers a list.
//
// This file and `vim.ts` use private parts of their libraries, which `e2e/commands*.test.ts` guard.

import {
  type Annotation,
  type ChangeSpec,
  EditorState,
  type Extension,
  Prec,
  type Transaction,
  type TransactionSpec,
} from "@codemirror/state";

const WORDS = /[\p{L}\p{M}\p{N}]+|./gsu;
const CHARACTERS = /.\p{M}*/gsu;
/** Matching costs the product of the two lengths. Past this, only the common start and end are kept. */
const MOST_COMPARISONS = 4_000_000;

interface Replacement {
  from: number;
  old: string;
  insert: string;
}

function isSecondHalf(text: string, index: number): boolean {
  return (text.charCodeAt(index) & 0xfc00) === 0xdc00;
}

export function trimmed({ from, old, insert }: Replacement): Replacement {
  const most = Math.min(old.length, insert.length);
  let head = 0;
  while (head < most && old[head] === insert[head]) head++;
  if (head > 0 && isSecondHalf(old, head)) head--;
  let tail = 0;
  while (head + tail < most && old.at(-1 - tail) === insert.at(-1 - tail)) tail++;
  if (tail > 0 && isSecondHalf(old, old.length - tail)) tail--;
  const middle = (text: string): string => text.slice(head, text.length - tail);
  return { from: from + head, old: middle(old), insert: middle(insert) };
}

/** Splits a replacement around the longest sequence of pieces that both of its texts have. */
function aroundCommon(whole: Replacement, piece: RegExp): Replacement[] {
  const old = whole.old.match(piece) ?? [];
  const fresh = whole.insert.match(piece) ?? [];
  if (old.length * fresh.length > MOST_COMPARISONS) return [whole];

  // How many characters can be kept of the old pieces from `i` on and the fresh ones from `j` on.
  const width = fresh.length + 1;
  const table = new Uint32Array((old.length + 1) * width);
  const kept = (i: number, j: number): number => table[i * width + j] ?? 0;
  for (let i = old.length - 1; i >= 0; i--) {
    for (let j = fresh.length - 1; j >= 0; j--) {
      const matched = old[i] === fresh[j] ? (old[i]?.length ?? 0) + kept(i + 1, j + 1) : 0;
      table[i * width + j] = Math.max(matched, kept(i + 1, j), kept(i, j + 1));
    }
  }

  let part: Replacement = { from: whole.from, old: "", insert: "" };
  const parts = [part];
  for (let i = 0, j = 0; i < old.length || j < fresh.length; ) {
    if (old[i] === fresh[j]) {
      part = { from: part.from + part.old.length + (old[i]?.length ?? 0), old: "", insert: "" };
      parts.push(part);
      i++;
      j++;
    } else if (j === fresh.length || (i < old.length && kept(i + 1, j) >= kept(i, j + 1))) {
      part.old += old[i++];
    } else {
      part.insert += fresh[j++];
    }
  }
  return parts;
}

/** The same transaction, with the same result, but keeping the text that it need not replace. */
export function narrowed(transaction: Transaction): TransactionSpec {
  const { startState, newSelection, effects, scrollIntoView } = transaction;
  const piece = transaction.isUserEvent("move.character") ? CHARACTERS : WORDS;
  const specs: ChangeSpec[] = [];
  let keepsText = false;
  transaction.changes.iterChanges((from, to, _fromB, _toB, insert) => {
    if (from === to || insert.length === 0) {
      specs.push({ from, to, insert });
      return;
    }
    const whole = trimmed({ from, old: startState.sliceDoc(from, to), insert: insert.toString() });
    let deleted = 0;
    for (const part of aroundCommon(whole, piece).map(trimmed)) {
      specs.push({ from: part.from, to: part.from + part.old.length, insert: part.insert });
      deleted += part.old.length;
    }
    keepsText ||= deleted < to - from;
  });
  if (!keepsText) return transaction;

  const changes = startState.changes(specs);
  const followsAlone = !transaction.selection && startState.selection.map(changes).eq(newSelection);
  // CodeMirror has no public way to copy all annotations. The tests of undo guard this private one.
  const { annotations } = transaction as unknown as { annotations: Annotation<unknown>[] };
  return {
    changes,
    selection: followsAlone ? undefined : newSelection,
    effects,
    annotations,
    scrollIntoView,
  };
}

/** What is typed or pasted over a selection is the user's own text, even where it repeats the old. */
function isOwnText(transaction: Transaction): boolean {
  if (transaction.isUserEvent("input.type.compose") || transaction.isUserEvent("input.paste")) return true;
  const { ranges } = transaction.startState.selection;
  return transaction.isUserEvent("input.type") && ranges.some((range) => !range.empty);
}

/** The highest filter runs last, so this also narrows what others add, such as indentation on input. */
export const leastChange: Extension = Prec.highest(
  EditorState.transactionFilter.of((transaction) =>
    !transaction.docChanged || isOwnText(transaction) ? transaction : narrowed(transaction),
  ),
);
