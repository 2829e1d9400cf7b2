// Accepting, rejecting and resolving. Each is one step in the editor's history.

import { isolateHistory } from "@codemirror/commands";
import type { EditorView } from "@codemirror/view";
import { documentContext } from "../surface/context.ts";
import { isOpenSuggestion, type Spot } from "./model.ts";
import { spots } from "./spots.ts";
import { type Decision, deciding } from "./steps.ts";

export function decide(view: EditorView, decision: Decision): void {
  view.dispatch({ effects: deciding.of(decision), annotations: isolateHistory.of("full") });
}

/** Those that are not outdated, and overlap no earlier one. */
function acceptable(suggestions: Spot[]): Spot[] {
  const taken: Spot[] = [];
  for (const spot of suggestions) {
    if (!spot.isOutdated && spot.from >= (taken.at(-1)?.to ?? 0)) taken.push(spot);
  }
  // An insertion goes before the deletion of its neighbours, which would detach it.
  return taken.sort((a, b) => Number(a.from < a.to) - Number(b.from < b.to));
}

export function decideAll(view: EditorView, kind: "accept" | "reject"): void {
  const all = view.state.field(spots).listed.filter(({ thread }) => isOpenSuggestion(thread));
  const ids = (kind === "accept" ? acceptable(all) : all).map(({ thread }) => thread.id);
  if (ids.length > 0) decide(view, { kind, ids });
  const left = all.length - ids.length;
  const which =
    left === 1
      ? "1 suggestion was left open, as its passage has"
      : `${left} suggestions were left open, as their passages have`;
  if (left > 0) view.state.facet(documentContext).refuse(`${which} changed.`);
}
