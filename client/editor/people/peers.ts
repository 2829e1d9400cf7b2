// Other people's carets and selections. They are drawn in layers, so the editable DOM holds only text.

import { EditorSelection, type Extension, StateEffect, StateField } from "@codemirror/state";
import { type EditorView, layer, RectangleMarker, type ViewUpdate } from "@codemirror/view";
import type { Caret, CaretMoves } from "generated/nebulapad_client.js";
import { withName } from "../widgets/dom.ts";

/** With more carets than this in view, names would hide the text. */
const NAMED_CARETS = 12;

export const movePeers = StateEffect.define<CaretMoves>();

export const peers = StateField.define<Caret[]>({
  create: () => [],
  update(current, { changes, docChanged, effects }) {
    const map = (offset: number): number => changes.mapPos(offset, -1);
    let next = docChanged
      ? current.map((peer) => ({ ...peer, anchor: map(peer.anchor), head: map(peer.head) }))
      : current;
    for (const effect of effects) {
      if (!effect.is(movePeers)) continue;
      const { placed, removed } = effect.value;
      const gone = new Set([...removed, ...placed.map(({ id }) => id)]);
      next = [...next.filter(({ id }) => !gone.has(id)), ...placed];
    }
    return current.length + next.length === 0 ? current : next;
  },
});

class CaretMarker {
  constructor(
    readonly box: RectangleMarker,
    readonly peer: Caret,
    readonly named: boolean,
    readonly flipped: boolean,
  ) {}

  eq(other: CaretMarker): boolean {
    const same = (key: "name" | "colour"): boolean => this.peer[key] === other.peer[key];
    return this.box.eq(other.box) && same("name") && same("colour") && this.named === other.named;
  }

  draw(): HTMLElement {
    const element = this.box.draw();
    element.classList.add(this.peer.colour);
    element.classList.toggle("flipped", this.flipped);
    element.dataset.peer = this.peer.name;
    if (this.named) element.append(withName(document.createElement("span"), this.peer.name));
    return element;
  }
}

/** Measuring is what costs, so only those near the visible part of the text are drawn. */
function inView(view: EditorView, reach: (peer: Caret) => number): Caret[] {
  const { from, to } = view.viewport;
  const touches = (a: number, b: number): boolean => Math.min(a, b) <= to && Math.max(a, b) >= from;
  return view.state.field(peers).filter((peer) => touches(peer.head, reach(peer)));
}

function carets(view: EditorView): CaretMarker[] {
  const shown = inView(view, (peer) => peer.head);
  return shown.flatMap((peer) =>
    RectangleMarker.forRange(view, "peer-caret", EditorSelection.cursor(peer.head)).map(
      (box) =>
        new CaretMarker(box, peer, shown.length <= NAMED_CARETS, box.left > view.scrollDOM.clientWidth - 120),
    ),
  );
}

function selections(view: EditorView): RectangleMarker[] {
  return inView(view, (peer) => peer.anchor)
    .filter(({ anchor, head }) => anchor !== head)
    .flatMap(({ anchor, head, colour }) =>
      RectangleMarker.forRange(view, `peer-selection ${colour}`, EditorSelection.range(anchor, head)),
    );
}

function update(change: ViewUpdate): boolean {
  const now = change.state.field(peers);
  return now !== change.startState.field(peers) || (change.viewportChanged && now.length > 0);
}

export const showPeers: Extension = [
  peers,
  layer({ above: false, markers: selections, update }),
  layer({ above: true, markers: carets, update }),
];
