// Tints passages of the rendered page with boxes behind its text, so that the page and a selection in it stay as they are.
//
// The browser's Custom Highlight API would do the same. But Chromium lays those out again at every change
// anywhere in the document, and a keystroke in the editor then costs as much as the rendered page is long.

import { element } from "../widgets/dom.ts";

export interface Tint {
  kind: "commented" | "struck" | "active";
  range: Range;
}

/** A box for each line of each text in `range`. The range's own would cover the words in an element twice. */
function boxesOf(range: Range): DOMRect[] {
  const boxes: DOMRect[] = [];
  const texts = document.createTreeWalker(range.commonAncestorContainer, NodeFilter.SHOW_TEXT);
  texts.currentNode = range.startContainer;
  for (
    let text: Node | null = texts.currentNode;
    text && range.intersectsNode(text);
    text = texts.nextNode()
  ) {
    if (text.parentElement?.closest("details:not([open]) > :not(summary)")) continue;
    const part = new Range();
    part.selectNodeContents(text);
    if (text === range.startContainer) part.setStart(text, range.startOffset);
    if (text === range.endContainer) part.setEnd(text, range.endOffset);
    boxes.push(...part.getClientRects());
  }
  return boxes;
}

export class Tints {
  private readonly layer = element("div", { className: "tints", ariaHidden: "true" });
  private readonly sizes: ResizeObserver;
  private drawn = "";

  /** `onMoved` is called when the page's layout has changed, as by an image that arrives. */
  constructor(onMoved: () => void) {
    this.sizes = new ResizeObserver(onMoved);
  }

  show(pane: HTMLElement, tints: Tint[]): void {
    const article = pane.firstElementChild;
    if (!article) return;
    if (this.layer.parentNode !== pane) {
      this.clear();
      pane.append(this.layer);
      this.sizes.observe(pane);
      this.sizes.observe(article);
    }
    const origin = this.layer.getBoundingClientRect();
    const boxes = tints.flatMap(({ kind, range }) => {
      // A wide table or listing scrolls within its block.
      const bounds = (
        range.startContainer.parentElement?.closest(".block") ?? article
      ).getBoundingClientRect();
      return boxesOf(range).flatMap((box) => {
        const [left, right] = [Math.max(box.left, bounds.left), Math.min(box.right, bounds.right)];
        const sides = {
          left: left - origin.left,
          top: box.top - origin.top,
          width: right - left,
          height: box.height,
        };
        return left < right ? [{ kind, sides }] : [];
      });
    });
    const wanted = JSON.stringify(boxes);
    if (wanted === this.drawn) return;
    this.drawn = wanted;
    const drawBox = ({ kind, sides }: (typeof boxes)[number]): HTMLElement => {
      const box = element("div", { className: kind });
      for (const [side, pixels] of Object.entries(sides)) box.style.setProperty(side, `${pixels}px`);
      return box;
    };
    this.layer.replaceChildren(...boxes.map(drawBox));
  }

  clear(): void {
    this.sizes.disconnect();
    this.layer.remove();
    this.layer.replaceChildren();
    this.drawn = "";
  }
}
