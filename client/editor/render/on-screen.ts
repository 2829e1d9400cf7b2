// Draws a block for the preview or the live view.

import type { EditorView } from "@codemirror/view";
import type { Block } from "generated/nebulapad_renderer.js";
import { documentContext } from "../surface/context.ts";
import { decodeAnchor, sectionLink } from "./links.ts";
import type { Renderer } from "./module.ts";

export function drawOnScreen(view: EditorView, block: Block, renderer: Renderer): HTMLElement {
  const { files } = view.state.facet(documentContext);
  const { root } = renderer.draw(block, {
    isScreen: true,
    showImage: (image, name) => files.showImage(image, name),
  });
  // By itself "#costs" leads to the home page, also when it is copied or opened in a new tab.
  for (const link of root.querySelectorAll<HTMLAnchorElement>("a[href^='#']")) {
    sectionLink(decodeAnchor(link.getAttribute("href")?.slice(1) ?? ""), link);
  }
  return root;
}
