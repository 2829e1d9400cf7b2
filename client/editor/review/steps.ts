// Puts suggesting and deciding into the editor's undo history, among its edits. They change no text there,
// so each is an effect, whose inverse tells the driver to take it back.

import { invertedEffects } from "@codemirror/commands";
import { type EditorState, type Extension, StateEffect } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import { moved, type Span } from "../replica/changes.ts";

/** What a suggestion says. With no `words` there is none. */
export interface Proposal extends Span {
  id: string;
  words: string | undefined;
}

export interface Decision {
  kind: "accept" | "reject" | "resolve";
  ids: string[];
}

/** The user is changing a suggestion that said this. */
export const revising = StateEffect.define<Proposal>({ map: moved });
export const deciding = StateEffect.define<Decision>();
const restore = StateEffect.define<Proposal>({ map: moved });
const takeBack = StateEffect.define<Decision>();

export interface Undoer {
  proposalOf(state: EditorState, earlier: Proposal): Proposal;
  restore(proposal: Proposal): void;
  decide(decision: Decision): void;
  takeBack(decision: Decision): void;
}

export function steps(undoer: Undoer): Extension {
  const inverses = invertedEffects.of(({ effects, startState }) =>
    effects.flatMap((effect): StateEffect<unknown>[] => {
      if (effect.is(revising)) return [restore.of(effect.value)];
      if (effect.is(restore)) return [restore.of(undoer.proposalOf(startState, effect.value))];
      if (effect.is(deciding)) return [takeBack.of(effect.value)];
      return effect.is(takeBack) ? [deciding.of(effect.value)] : [];
    }),
  );
  const listener = EditorView.updateListener.of(({ transactions }) => {
    for (const effect of transactions.flatMap(({ effects }) => effects)) {
      if (effect.is(restore)) undoer.restore(effect.value);
      if (effect.is(deciding)) undoer.decide(effect.value);
      if (effect.is(takeBack)) undoer.takeBack(effect.value);
    }
  });
  return [inverses, listener];
}
