// The suggestion that the user is typing. Its words stand in the editor like any others, so that the caret
// and input methods work in them, but they are no part of the document's text.

import { Annotation, ChangeSet, type EditorState, StateEffect, StateField, Text } from "@codemirror/state";

/** The words from `from` to `to` are proposed. The rest, from `start` to `end`, is struck out. */
export interface Draft {
  id: string;
  start: number;
  from: number;
  to: number;
  end: number;
}

export const setDraft = StateEffect.define<Draft | undefined>();
/** Marks a change to the draft alone, which the replica must not hear of. */
export const drafted = Annotation.define<true>();
/** Marks a change that edits the text, also while the user is suggesting. */
export const direct = Annotation.define<true>();

export const draftField = StateField.define<Draft | undefined>({
  create: () => undefined,
  update(draft, { changes, docChanged, effects }) {
    for (const effect of effects) if (effect.is(setDraft)) return effect.value;
    if (!draft || !docChanged) return draft;
    const to = changes.mapPos(draft.to, -1);
    const from = Math.min(to, changes.mapPos(draft.from, 1));
    const start = Math.min(from, changes.mapPos(draft.start, 1));
    return { id: draft.id, start, from, to, end: Math.max(to, changes.mapPos(draft.end, -1)) };
  },
});

/** The document's text: the editor's, without the draft. */
export function textOf(state: EditorState): Text {
  const draft = state.field(draftField, false);
  return draft ? state.doc.replace(draft.from, draft.to, Text.empty) : state.doc;
}

/** The changes from the editor's text to the document's. */
export function withoutDraft(state: EditorState): ChangeSet {
  const draft = state.field(draftField, false);
  return ChangeSet.of(draft ? { from: draft.from, to: draft.to } : [], state.doc.length);
}

/** The changes from the document's text to the editor's. */
export function withDraft(state: EditorState): ChangeSet {
  return withoutDraft(state).invert(state.doc);
}
