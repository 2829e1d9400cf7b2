// Where the threads are in the editor, and which of them the user is at.
//
// The driver knows exactly, but asking it costs as much as there are threads. So a keystroke only adds to
// the changes since it was last asked, and a spot is moved past those when it is needed.

import { type ChangeDesc, type EditorState, StateEffect, StateField } from "@codemirror/state";
import { moved, type Span } from "../replica/changes.ts";
import { draftField } from "./draft.ts";
import type { Spot } from "./model.ts";

class Spots {
  constructor(
    /** In the order of the text. */
    readonly listed: readonly Spot[],
    private readonly byId = new Map(listed.map((spot) => [spot.thread.id, spot])),
    private readonly since?: ChangeDesc,
  ) {}

  after(changes: ChangeDesc): Spots {
    return this.listed.length === 0
      ? this
      : new Spots(this.listed, this.byId, this.since?.composeDesc(changes) ?? changes);
  }

  private moved(spot: Spot): Spot {
    return this.since ? moved(spot, this.since) : spot;
  }

  get(id: string): Spot | undefined {
    const spot = this.byId.get(id);
    return spot && this.moved(spot);
  }

  /** Those that touch a stretch of the present text. */
  touching({ from, to }: Span): Spot[] {
    const back = this.since?.invertedDesc;
    const [start, end] = [back?.mapPos(from, -1) ?? from, back?.mapPos(to, 1) ?? to];
    const near = this.listed.filter((spot) => spot.from <= end && spot.to >= start);
    return near.map((spot) => this.moved(spot)).filter((spot) => spot.from <= to && spot.to >= from);
  }
}

export const setSpots = StateEffect.define<Spot[]>();
export const setActive = StateEffect.define<string | undefined>();
/** The passage that a comment is being written on. */
export const setChosen = StateEffect.define<Span | undefined>();

export const spots = StateField.define<Spots>({
  create: () => new Spots([]),
  update(current, { changes, docChanged, effects }) {
    for (const effect of effects) if (effect.is(setSpots)) return new Spots(effect.value);
    return docChanged ? current.after(changes.desc) : current;
  },
});

export const active = StateField.define<string | undefined>({
  create: () => undefined,
  update(current, { effects }) {
    for (const effect of effects) if (effect.is(setActive)) return effect.value;
    return current;
  },
});

export const chosen = StateField.define<Span | undefined>({
  create: () => undefined,
  update(current, { changes, docChanged, effects }) {
    for (const effect of effects) if (effect.is(setChosen)) return effect.value;
    return current && docChanged ? moved(current, changes) : current;
  },
});

/** A spot, unless its thread is being typed: then the draft knows better. */
export function spotOf(state: EditorState, id: string): Spot | undefined {
  const [spot, draft] = [state.field(spots).get(id), state.field(draftField)];
  return spot && draft?.id === id ? { ...spot, from: draft.start, to: draft.end } : spot;
}

/** The open thread with the shortest passage at `offset`. */
export function threadAt(state: EditorState, offset: number): string | undefined {
  const here = state.field(spots).touching({ from: offset, to: offset });
  const open = here.filter(({ thread, isDetached }) => thread.state === "open" && !isDetached);
  return open.sort((a, b) => a.to - a.from - (b.to - b.from))[0]?.thread.id;
}
