// Rendered blocks in a scrolling pane. Only those that change are drawn again, and what is in view stays put.

import type { Block } from "generated/nebulapad_renderer.js";

export interface Shown extends Block {
  root: HTMLElement;
}

/** A height in the pane to hold still: the top or the bottom of the block at `index`. */
interface Hold {
  edge: "top" | "bottom";
  index: number;
  height: number;
}

export class BlockList {
  shown: Shown[] = [];

  constructor(
    private readonly pane: HTMLElement,
    private readonly article: HTMLElement,
  ) {}

  show(blocks: Block[], draw: (block: Block) => HTMLElement): void {
    const old = this.shown;
    const kept = matchByHtml(old, blocks);
    const hold = this.chooseHold(blocks, kept);
    const stale = new Set(old);
    for (const same of kept) if (same) stale.delete(same);

    const focused = document.activeElement;
    const successors = [...stale].values();
    this.shown = blocks.map((block, index) => ({ ...block, root: kept[index]?.root ?? draw(block) }));
    const restorers = this.shown
      .filter((_, index) => !kept[index])
      .map(({ root }) => carryOver(successors.next().value?.root, root, focused));
    for (const { root } of stale) root.remove();
    let next = this.article.firstElementChild;
    for (const { root } of this.shown) {
      if (root === next) next = next.nextElementSibling;
      else this.article.insertBefore(root, next);
    }
    for (const restore of restorers) restore();

    const held = hold && this.shown[hold.index];
    if (held) this.pane.scrollTop += held.root.getBoundingClientRect()[hold.edge] - hold.height;
  }

  /** The index of the first block that reaches this far below the top of the pane. */
  indexAt(depth: number): number {
    const top = this.pane.getBoundingClientRect().top + depth;
    return firstIndex(this.shown, ({ root }) => root.getBoundingClientRect().bottom > top);
  }

  private chooseHold(blocks: Block[], kept: (Shown | undefined)[]): Hold | undefined {
    const position = this.pane.scrollTop > 0 ? this.indexAt(0) : -1;
    const first = this.shown[position];
    if (!first) return undefined;
    const { top, bottom, height } = first.root.getBoundingClientRect();
    if (kept.includes(first)) return { edge: "top", index: kept.indexOf(first), height: top };

    // The block itself has changed. If that was in the part scrolled past, its end must stay.
    const [before, after] = [this.shown[position - 1], this.shown[position + 1]];
    const fromStart = before && kept.includes(before) ? kept.indexOf(before) + 1 : position;
    const fromEnd =
      after && kept.includes(after)
        ? kept.indexOf(after) - 1
        : blocks.length - (this.shown.length - position);
    const passed = (this.pane.getBoundingClientRect().top - top) / height;
    const start = first.html.slice(0, Math.max(0, passed * first.html.length));
    return blocks[fromStart]?.html.startsWith(start)
      ? { edge: "top", index: fromStart, height: top }
      : { edge: "bottom", index: fromEnd, height: bottom };
  }
}

/** For each block, an old one with the same HTML, if there is one. Equal blocks at either end pair up in place. */
function matchByHtml(old: Shown[], blocks: Block[]): (Shown | undefined)[] {
  const most = Math.min(old.length, blocks.length);
  let [head, tail] = [0, 0];
  while (head < most && old[head]?.html === blocks[head]?.html) head++;
  while (head + tail < most && old.at(-1 - tail)?.html === blocks.at(-1 - tail)?.html) tail++;
  const spare = new Map<string, Shown[]>();
  for (const block of old.slice(head, old.length - tail).reverse()) {
    const alike = spare.get(block.html) ?? [];
    alike.push(block);
    spare.set(block.html, alike);
  }
  const middle = blocks.slice(head, blocks.length - tail).map(({ html }) => spare.get(html)?.pop());
  return [...old.slice(0, head), ...middle, ...old.slice(old.length - tail)];
}

/** A redrawn block keeps what the reader has unfolded. The function that it gives brings back the focus. */
function carryOver(old: HTMLElement | undefined, root: HTMLElement, focused: Element | null): () => void {
  if (!old) return () => undefined;
  const folds = old.querySelectorAll("details");
  root.querySelectorAll("details").forEach((fold, index) => {
    fold.open = folds[index]?.open ?? fold.open;
  });
  const controls = (within: HTMLElement): HTMLElement[] => [
    ...within.querySelectorAll<HTMLElement>("a, input, summary"),
  ];
  const index = controls(old).indexOf(focused as HTMLElement);
  return () => controls(root)[index]?.focus({ preventScroll: true });
}

/** The index of the first item that passes, where all later ones pass too; the length, if none does. */
export function firstIndex<Item>(items: Item[], passes: (item: Item) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (passes(items[middle] as Item)) high = middle;
    else low = middle + 1;
  }
  return low;
}
