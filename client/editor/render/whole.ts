// The whole document at once, for paper or a file.

import type { EditorState } from "@codemirror/state";
import { textOf } from "../review/draft.ts";
import { keepsBreaks } from "../surface/context.ts";
import { element } from "../widgets/dom.ts";
import type { Drawn, Medium } from "./draw.ts";
import type { Renderer } from "./module.ts";

/** Without a renderer, it is the text as it was typed. */
export function drawWhole(
  state: EditorState,
  renderer: Renderer | undefined,
  showImage: Medium["showImage"],
): Drawn {
  const [root, text] = [element("article", { className: "rendered" }), textOf(state).toString()];
  if (!renderer) {
    root.append(element("pre", { className: "source" }, text));
    return { root, finished: Promise.resolve() };
  }
  const { blocks } = renderer.render(text, state.facet(keepsBreaks));
  const parts = blocks.map((block) => renderer.draw(block, { isScreen: false, showImage }));
  for (const part of parts) root.append(part.root, "\n");
  return { root, finished: Promise.all(parts.map(({ finished }) => finished)) };
}
