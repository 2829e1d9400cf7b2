// Shows threads in the editor: a comment's passage, and what a suggestion would strike and add.

import type { EditorState, Extension, Range } from "@codemirror/state";
import {
  Decoration,
  type DecorationSet,
  type EditorView,
  ViewPlugin,
  type ViewUpdate,
  WidgetType,
} from "@codemirror/view";
import { keptAsSource } from "../surface/context.ts";
import { element } from "../widgets/dom.ts";
import { isComposingInPage } from "./composing.ts";
import { draftField } from "./draft.ts";
import { isOpenSuggestion, type Spot } from "./model.ts";
import { active, chosen, spots } from "./spots.ts";

class Proposed extends WidgetType {
  constructor(
    readonly id: string,
    readonly words: string,
    readonly className: string,
  ) {
    super();
  }

  override eq(other: Proposed): boolean {
    return this.id === other.id && this.words === other.words && this.className === other.className;
  }

  override get lineBreaks(): number {
    return this.words.split("\n").length - 1;
  }

  toDOM(): HTMLElement {
    const words = element("ins", { className: this.className }, this.words);
    words.classList.toggle("blank", this.words.trim() === "");
    words.dataset.thread = this.id;
    return words;
  }

  override ignoreEvent(): boolean {
    return false;
  }
}

function mark(add: Range<Decoration>[], from: number, to: number, tagName: string, className: string): void {
  if (from < to) add.push(Decoration.mark({ tagName, class: className }).range(from, to));
}

/** Only the editor's state may hide a line's end. */
function hide(add: Range<Decoration>[], { doc }: EditorState, { from, to }: Spot): void {
  for (let at = from; at < to; at = doc.lineAt(at).to + 1) {
    const end = Math.min(to, doc.lineAt(at).to);
    if (at < end) add.push(Decoration.replace({}).range(at, end));
  }
}

/** The server's edit comes a moment before its news of the thread. */
function awaitsEdit(state: EditorState, { thread: { quote, replacement }, from, to }: Spot): boolean {
  const words = replacement ?? "";
  const beside = [
    state.sliceDoc(from, from + words.length),
    state.sliceDoc(Math.max(0, to - words.length), to),
  ];
  const hasGrown = words.length > quote.length && beside.includes(words);
  return state.sliceDoc(from, to) === quote && !hasGrown;
}

function paintSpot(add: Range<Decoration>[], state: EditorState, spot: Spot): void {
  const { thread, from, to, isDetached, isOutdated } = spot;
  const isActive = thread.id === state.field(active);
  const emphasis = isActive ? " active" : "";
  const propose = (className: string): void => {
    if (!thread.replacement) return;
    add.push(
      Decoration.widget({
        widget: new Proposed(thread.id, thread.replacement, className),
        side: from < to ? -1 : 1,
      }).range(to),
    );
  };
  if (isDetached || thread.isReverting) return;
  if (thread.isApplying && awaitsEdit(state, spot)) {
    hide(add, state, spot);
    propose("applying");
  } else if (isOpenSuggestion(thread) && !isOutdated) {
    mark(add, from, to, "del", `proposed ${thread.by.colour}${emphasis}`);
    propose(`proposed ${thread.by.colour}${emphasis}`);
  } else if (thread.state === "open" || isActive) {
    mark(add, from, to, "mark", `commented${emphasis}`);
  }
}

function paint({ state, viewport }: EditorView, ownColour: () => string): DecorationSet {
  const add: Range<Decoration>[] = [];
  const [draft, passage] = [state.field(draftField), state.field(chosen)];
  for (const spot of state.field(spots).touching(viewport)) {
    if (spot.thread.id !== draft?.id) paintSpot(add, state, spot);
  }
  if (passage) mark(add, passage.from, passage.to, "mark", "commented active");
  if (draft) {
    const className = `proposed ${ownColour()} active`;
    mark(add, draft.start, draft.from, "del", className);
    mark(add, draft.from, draft.to, "ins", className);
    mark(add, draft.to, draft.end, "del", className);
  }
  return Decoration.set(add, true);
}

export function highlights(ownColour: () => string): Extension {
  const painter = ViewPlugin.define(
    (view) => ({
      decorations: paint(view, ownColour),
      update({ state, startState, changes, viewportMoved }: ViewUpdate): void {
        const isSame =
          state.field(spots).listed === startState.field(spots).listed &&
          state.field(active) === startState.field(active) &&
          state.field(chosen) === startState.field(chosen) &&
          state.field(draftField) === startState.field(draftField);
        const stays = (isSame || isComposingInPage(view)) && !viewportMoved;
        this.decorations = stays ? this.decorations.map(changes) : paint(view, ownColour);
      },
    }),
    { decorations: ({ decorations }) => decorations },
  );
  // A picture of a table would hide what is proposed in it.
  const keepSuggestions = keptAsSource.of((state, from, to) =>
    state
      .field(spots)
      .touching({ from, to })
      .some(({ thread, isDetached }) => !isDetached && (isOpenSuggestion(thread) || thread.isApplying)),
  );
  return [painter, keepSuggestions];
}
