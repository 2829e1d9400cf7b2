// Turns a rendered block into elements, and finishes what the renderer leaves to the page.
//
// Three guards stand between a document and the page. The renderer writes only listed tags and attributes,
// DOMPurify checks each block with tags of the document's own, and the page's policy forbids inline scripts.

import DOMPurify from "dompurify";
import type { Block } from "generated/nebulapad_renderer.js";
import { messageOf } from "../browser/errors.ts";
import { OnDemand } from "../browser/on-demand.ts";
import { attachmentName } from "../files/names.ts";
import { element } from "../widgets/dom.ts";
import { highlight } from "./code.ts";
import { drawDiagram } from "./diagrams.ts";
import { splitLongText } from "./long-text.ts";

export interface Medium {
  showImage(image: HTMLImageElement, name: string): void | Promise<void>;
  /** On a screen, blocks come and go with the typing, and only what is in view need be laid out. */
  isScreen: boolean;
}

export interface Drawn {
  root: HTMLElement;
  /** Settles when its maths, diagrams, colours and images are in, or have said why they are not. */
  finished: Promise<unknown>;
}

export const maths = new OnDemand("Showing maths", () => import("./maths.ts"));

/** The renderer has a shorter list for the document's own tags. This one adds what it writes itself. */
const SANITISER = {
  USE_PROFILES: { html: true },
  FORBID_TAGS: ["style", "form", "button", "select", "textarea", "dialog", "audio", "video", "template"],
  FORBID_ATTR: ["style", "name", "srcset", "background"],
  ADD_ATTR: ["target"],
  RETURN_DOM_FRAGMENT: true as const,
};

/** A keyboard must be able to scroll what is wider than the page. */
const widths = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.scrollWidth > target.clientWidth) target.setAttribute("tabindex", "0");
    else target.removeAttribute("tabindex");
    if (!target.isConnected) widths.unobserve(target);
  }
});

export function draw({ html, hasTags }: Block, medium: Medium): Drawn {
  const root = element("div", { className: "block", dir: "auto" });
  if (hasTags) root.append(DOMPurify.sanitize(html, SANITISER) ?? "");
  else root.innerHTML = html;
  const all = <Found extends HTMLElement>(selector: string): Found[] => [
    ...root.querySelectorAll<Found>(selector),
  ];

  for (const table of all("table")) {
    const frame = element("div", { className: "wide" });
    table.replaceWith(frame);
    frame.append(table);
  }
  const parts = [
    ...all("[data-math-style]").map(drawFormula),
    ...all("pre > code.language-mermaid").map((code) => drawDiagram(code, medium.isScreen)),
    ...all<HTMLImageElement>("img[data-src]").map((image) => showAttachment(image, medium)),
    ...all("pre > code[class^=language-]").map(highlight),
  ];
  if (medium.isScreen) {
    splitLongText(root);
    for (const wide of all(".wide")) widths.observe(wide);
  }
  return { root, finished: Promise.all(parts) };
}

/** Until it is drawn, and if it cannot be, its source shows. */
async function drawFormula(source: HTMLElement): Promise<void> {
  const [tex, isDisplayed] = [source.textContent ?? "", source.dataset.mathStyle === "display"];
  const formula = element(
    "span",
    { className: isDisplayed ? "formula wide" : "formula" },
    element("code", {}, tex),
  );
  (source.closest("pre") ?? source).replaceWith(formula);
  try {
    await maths.use(({ typeset }) => formula.replaceChildren(typeset(tex, isDisplayed)));
  } catch (error) {
    formula.append(" ", element("span", { className: "fault" }, messageOf(error)));
  }
}

function showAttachment(image: HTMLImageElement, medium: Medium): void | Promise<void> {
  const name = attachmentName(image.dataset.src ?? "");
  if (name) return medium.showImage(image, name);
  image.dataset.state = "missing";
}
