// Where each of a folder's documents was left, so that coming back to it finds the same place.

import type { Extension } from "@codemirror/state";
import { EditorView, ViewPlugin } from "@codemirror/view";
import { anchorInAddress } from "../render/links.ts";

interface Place {
  caret: number;
  /** The start of the first line in view. */
  top: number;
}

/** They last as long as the folder's page. A section in the address, or a search, has the last word. */
export function keepPlaces(openDoc: () => string | undefined): Extension {
  const places = new Map<string | undefined, Place>();
  return ViewPlugin.define(
    (view) => {
      const doc = openDoc();
      const left = places.get(doc);
      const goBack = ({ caret, top }: Place): void => {
        // Others may have shortened it meanwhile.
        const { length } = view.state.doc;
        const effects = EditorView.scrollIntoView(Math.min(top, length), { y: "start" });
        view.dispatch({ selection: { anchor: Math.min(caret, length) }, effects });
      };
      const timer = left && !anchorInAddress() ? setTimeout(goBack, 0, left) : undefined;
      const place = { caret: 0, top: 0, ...left };
      places.set(doc, place);
      return {
        place,
        update({ state }) {
          place.caret = state.selection.main.head;
        },
        destroy: () => clearTimeout(timer),
      };
    },
    {
      eventObservers: {
        scroll(_, view) {
          const height = view.scrollDOM.getBoundingClientRect().top - view.documentTop;
          this.place.top = view.lineBlockAtHeight(height).from;
        },
      },
    },
  );
}
