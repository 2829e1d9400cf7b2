// Editor states for tests without a browser. In their texts, `‸` is a caret and `«…»` a selection.

import assert from "node:assert/strict";
import { test } from "node:test";
import { history, undo } from "@codemirror/commands";
import { ensureSyntaxTree } from "@codemirror/language";
import {
  EditorSelection,
  EditorState,
  type Extension,
  type SelectionRange,
  type StateCommand,
  type Transaction,
} from "@codemirror/state";
import { leastChange } from "../../client/editor/commands/least-change.ts";
import { movePeers, peers } from "../../client/editor/people/peers.ts";
import { markdown } from "../../client/editor/syntax/markdown.ts";

/** `¦` is somebody else's caret. */
export function stateOf(marked: string, language: Extension = markdown): EditorState {
  const ranges: SelectionRange[] = [];
  const carets: number[] = [];
  let doc = "";
  let anchor = 0;
  for (const character of marked) {
    if (character === "«") anchor = doc.length;
    else if (character === "»") ranges.push(EditorSelection.range(anchor, doc.length));
    else if (character === "‸") ranges.push(EditorSelection.cursor(doc.length));
    else if (character === "¦") carets.push(doc.length);
    else doc += character;
  }
  const extensions = [language, leastChange, history(), peers, EditorState.allowMultipleSelections.of(true)];
  const state = EditorState.create({ doc, selection: EditorSelection.create(ranges), extensions });
  ensureSyntaxTree(state, doc.length, Infinity);
  const placed = carets.map((head, id) => ({ id, name: "", colour: "", anchor: head, head }));
  return state.update({ effects: movePeers.of({ placed, removed: [] }) }).state;
}

export function marked(state: EditorState): string {
  const own = state.selection.ranges.flatMap(({ from, to, empty }) => [
    { from, insert: empty ? "‸" : "«" },
    { from: to, insert: empty ? "" : "»" },
  ]);
  const others = state.field(peers).map(({ head }) => ({ from: head, insert: "¦" }));
  return state.changes([others, own]).apply(state.doc).toString();
}

export function run(command: StateCommand, state: EditorState): Transaction | undefined {
  let result: Transaction | undefined;
  command({ state, dispatch: (transaction) => (result = transaction) });
  return result;
}

export function deletedBy({ changes, startState }: Transaction): string {
  let deleted = "";
  changes.iterChangedRanges((from, to) => (deleted += startState.sliceDoc(from, to)));
  return deleted;
}

/** Without an `after`, the command must leave the key to others. */
type Case = [before: string, after?: string];

/** No command may delete a word, or work in a read-only text, and one undo takes each back. */
export function cases(name: string, command: StateCommand, table: Case[], words = /[a-wyz]/): void {
  test(name, () => {
    const outcomes = table.map(([before]) => {
      const state = stateOf(before);
      const transaction = run(command, state);
      if (!transaction) return [before];
      assert.doesNotMatch(deletedBy(transaction), words, before);
      if (transaction.docChanged) assert.ok(run(undo, transaction.state)?.newDoc.eq(state.doc), before);
      assert.equal(run(command, stateOf(before, [markdown, EditorState.readOnly.of(true)])), undefined);
      return [before, marked(transaction.state)];
    });
    assert.deepEqual(outcomes, table);
  });
}
