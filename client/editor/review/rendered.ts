// Threads in the rendered page: what a selection there stands for in the text, and the way back.

import type { EditorView } from "@codemirror/view";
import type { ShownThread } from "generated/nebulapad_client.js";
import { firstIndex, type Shown } from "../render/block-list.ts";
import { pagesOf } from "../render/pages.ts";
import { renditionOf } from "../render/rendition.ts";
import type { Span } from "../replica/changes.ts";
import { element } from "../widgets/dom.ts";
import { align, type Pair, pointOf, rangeOf, sourceOf } from "./align.ts";
import { isOpenSuggestion, type Spot } from "./model.ts";
import { spotOf } from "./spots.ts";
import { type Tint, Tints } from "./tints.ts";

/** A block with its source, in the text that was rendered. */
interface Block extends Span {
  root: HTMLElement;
}

/** A suggestion's new words, where they stand in the page. */
interface Addition {
  thread: ShownThread;
  words: HTMLElement;
  root: HTMLElement;
}

function proposes({ thread, isDetached, isOutdated }: Spot): boolean {
  return isOpenSuggestion(thread) && !isDetached && !isOutdated && !thread.isReverting;
}

/** A longer block is taken whole. */
const LONGEST_ALIGNED = 100_000;

export class RenderedPage {
  private readonly aligned = new WeakMap<HTMLElement, { text: string; pairs: Pair[] }>();
  private readonly additions = new Map<string, Addition>();
  private listed: { shown: Shown[]; blocks: Block[] } | undefined;
  private readonly tints: Tints;

  /** `onMoved` asks for {@link RenderedPage.paint} again. */
  constructor(
    private readonly view: EditorView,
    onMoved: () => void,
  ) {
    this.tints = new Tints(onMoved);
  }

  /** The scrolling pane, while there is one. */
  get pane(): HTMLElement | undefined {
    return pagesOf(this.view).preview?.pane;
  }

  /** In the order of the page, where footnotes come last. */
  private get blocks(): Block[] {
    const [shown, doc] = [pagesOf(this.view).preview?.blocks, renditionOf(this.view).source?.doc];
    if (!shown || !doc) return [];
    if (this.listed?.shown !== shown) {
      const startOf = (line: number): number =>
        line <= doc.lines ? doc.line(Math.max(1, line)).from : doc.length;
      const lines = [...new Set(shown.map(({ line }) => line))].sort((a, b) => a - b);
      const next = new Map(lines.map((line, index) => [line, lines[index + 1] ?? Infinity]));
      const blocks = shown.map(({ root, line }) => ({
        root,
        from: startOf(line),
        to: startOf(next.get(line) ?? line),
      }));
      this.listed = { shown, blocks };
    }
    return this.listed.blocks;
  }

  private pairsOf({ root, from, to }: Block): Pair[] {
    if (to - from > LONGEST_ALIGNED) return [];
    const text = renditionOf(this.view).source?.doc.sliceString(from, to) ?? "";
    const known = this.aligned.get(root);
    // Code gets its colours, and with them new text nodes, a moment after it is drawn.
    if (known?.text === text && known.pairs.every(({ node }) => node.isConnected)) return known.pairs;
    const pairs = align(root, text);
    this.aligned.set(root, { text, pairs });
    return pairs;
  }

  private toEditor(offset: number, side: 1 | -1): number {
    return renditionOf(this.view).source?.since?.mapPos(offset, side) ?? offset;
  }

  private toSource(offset: number): number {
    return renditionOf(this.view).source?.since?.invertedDesc.mapPos(offset) ?? offset;
  }

  /** The page's selection or caret, if it is in here. */
  get range(): Range | undefined {
    const selection = getSelection();
    const range = selection?.rangeCount ? selection.getRangeAt(0) : undefined;
    return range && this.pane?.contains(range.startContainer) ? range : undefined;
  }

  /** That, in the editor's text. */
  selection(): Span | undefined {
    const { range } = this;
    const touched = range ? this.blocks.filter(({ root }) => range.intersectsNode(root)) : [];
    const parts = touched.flatMap((block) => {
      const part = range && sourceOf(this.pairsOf(block), range);
      return part ? [{ from: block.from + part[0], to: block.from + part[1] }] : [];
    });
    // A picture or a formula has no words of the source, and stands for its whole block.
    const [first, last] = [parts[0] ?? touched[0], parts.at(-1) ?? touched[0]];
    if (!first || !last) return undefined;
    const from = this.toEditor(first.from, 1);
    return { from, to: Math.max(from, this.toEditor(last.to, -1)) };
  }

  /** The text whose blocks are in view or near it, in the editor's offsets. */
  near(): Span {
    const { blocks, pane } = this;
    const [top, height] = [pane?.scrollTop ?? 0, pane?.clientHeight ?? 0];
    const near = blocks.slice(
      firstIndex(blocks, ({ root }) => root.offsetTop + root.offsetHeight > top - height),
      firstIndex(blocks, ({ root }) => root.offsetTop >= top + 2 * height),
    );
    const [from, to] = [Math.min(...near.map(({ from }) => from)), Math.max(...near.map(({ to }) => to))];
    return near.length > 0 ? { from: this.toEditor(from, -1), to: this.toEditor(to, 1) } : { from: 0, to: 0 };
  }

  private blocksAt(from: number, to: number): Block[] {
    return this.blocks.filter((block) => block.from <= to && block.to >= from);
  }

  private rangesOf(stretch: Span): Range[] {
    const [from, to] = [this.toSource(stretch.from), this.toSource(stretch.to)];
    return this.blocksAt(from, to).flatMap(
      (block) => rangeOf(this.pairsOf(block), from - block.from, to - block.from) ?? [],
    );
  }

  /** Where a stretch of the editor's text starts on the screen. */
  topOf(stretch: Span): number | undefined {
    const at = this.toSource(stretch.from);
    const shown = this.rangesOf(stretch)[0] ?? this.blocksAt(at, at).at(-1)?.root;
    return shown?.getBoundingClientRect().top;
  }

  private add({ thread, to }: Spot): void {
    const at = this.toSource(to);
    const block = this.blocksAt(at, at).at(-1);
    const point = block && pointOf(this.pairsOf(block), at - block.from);
    if (!block || !point || !thread.replacement) return;
    const words = element("ins", { className: `proposed ${thread.by.colour}` }, thread.replacement);
    words.dataset.thread = thread.id;
    point.insertNode(words);
    this.aligned.delete(block.root);
    this.additions.set(thread.id, { thread, words, root: block.root });
  }

  private takeOut({ thread, words, root }: Addition): void {
    words.remove();
    this.aligned.delete(root);
    this.additions.delete(thread.id);
  }

  /** Words that are in place stay, as moving them would disturb a selection. */
  private showAdditions(spots: Spot[]): void {
    for (const addition of this.additions.values()) {
      const spot = spotOf(this.view.state, addition.thread.id);
      const stays = spot?.thread === addition.thread && proposes(spot) && addition.words.isConnected;
      if (!stays) this.takeOut(addition);
    }
    for (const spot of spots.filter(proposes)) if (!this.additions.has(spot.thread.id)) this.add(spot);
  }

  paint(spots: Spot[], activeId: string | undefined, chosen: Span | undefined): void {
    this.showAdditions(spots);
    const tints: Tint[] = (chosen ? this.rangesOf(chosen) : []).map((range) => ({ kind: "active", range }));
    for (const spot of spots.filter(({ isDetached }) => !isDetached)) {
      const isOnlyAdded = spot.from === spot.to && this.additions.has(spot.thread.id);
      if (isOnlyAdded) continue;
      const kind = proposes(spot) && spot.from < spot.to ? "struck" : "commented";
      for (const range of this.rangesOf(spot)) {
        tints.push({ kind, range });
        if (spot.thread.id === activeId) tints.push({ kind: "active", range });
      }
    }
    if (this.pane) this.tints.show(this.pane, tints);
  }

  clear(): void {
    for (const addition of this.additions.values()) this.takeOut(addition);
    this.tints.clear();
  }
}
