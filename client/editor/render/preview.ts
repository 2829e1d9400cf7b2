// The rendered page, beside the editor or in its place. It follows the editor's scroll.

import type { EditorView, ViewUpdate } from "@codemirror/view";
import type { Block, Rendered } from "generated/nebulapad_renderer.js";
import { boxOf, isTicked, toggleTask } from "../commands/tasks.ts";
import { element } from "../widgets/dom.ts";
import { BlockList, firstIndex, type Shown } from "./block-list.ts";
import { ID_PREFIX, sectionLink } from "./links.ts";
import type { Renderer } from "./module.ts";
import { drawOnScreen } from "./on-screen.ts";
import { type Rendition, renditionOf, type Watcher } from "./rendition.ts";

/** The room above what is scrolled to. */
export const HEADROOM = 16;

export class Preview implements Watcher {
  private readonly article: HTMLElement;
  private readonly list: BlockList;
  private readonly rendition: Rendition;
  private readonly closing = new AbortController();
  /** The editor's top line when it was last followed, and how far that was scrolled out. */
  private followed: { from: number; pixels: number } | undefined;
  /** After a jump to a section, it stays there until the user turns to the editor. */
  private isPinned = false;

  constructor(
    private readonly view: EditorView,
    readonly pane: HTMLElement,
    private readonly onDrawn: () => void,
  ) {
    this.article = pane.appendChild(element("article", { className: "rendered" }));
    this.list = new BlockList(pane, this.article);
    this.rendition = renditionOf(view);
    const options = { signal: this.closing.signal, passive: true };
    this.closing.signal.addEventListener("abort", this.rendition.watch(this));
    view.scrollDOM.addEventListener("scroll", () => this.follow(), options);
    for (const name of ["wheel", "pointerdown", "keydown"]) {
      view.dom.addEventListener(name, () => this.unpin(), options);
    }
    this.article.addEventListener("change", ({ target }) => this.tick(target as HTMLInputElement));
  }

  get blocks(): Shown[] {
    return this.list.shown;
  }

  close(): void {
    this.closing.abort();
    this.article.remove();
  }

  update({ changes }: ViewUpdate): void {
    if (this.followed) this.followed.from = changes.mapPos(this.followed.from, 1);
  }

  show({ blocks }: Rendered, renderer: Renderer, isOwnChange: boolean): void {
    const isFirst = this.list.shown.length === 0;
    if (isFirst) this.article.replaceChildren();
    this.list.show(blocks, (block) => this.draw(block, renderer));
    this.onDrawn();
    if (!isFirst && !(isOwnChange && this.view.hasFocus && !this.pane.matches(":hover"))) return;
    this.followed = undefined;
    this.follow();
  }

  fail(message: string): void {
    this.article.replaceChildren(element("p", { className: "fault" }, message));
  }

  private draw(block: Block, renderer: Renderer): HTMLElement {
    const root = drawOnScreen(this.view, block, renderer);
    for (const box of root.querySelectorAll("input")) box.disabled = this.view.state.readOnly;
    const heading = root.querySelector(":scope > :is(h1, h2, h3, h4, h5, h6)[id]:only-child");
    if (heading) {
      // The outline has the same links for the keyboard.
      const link = sectionLink(heading.id.slice(ID_PREFIX.length));
      root.append(
        Object.assign(link, {
          className: "anchor",
          title: "Link to this section",
          tabIndex: -1,
          ariaHidden: "true",
        }),
      );
    }
    return root;
  }

  private tick(box: HTMLInputElement): void {
    const block = this.list.shown.find(({ root }) => root.contains(box));
    const offset = block && this.rendition.boxIn(block.line + Number(box.dataset.line));
    const line = offset === undefined ? undefined : this.view.state.doc.lineAt(offset);
    const task = line && boxOf(line);
    // Somebody else may have done the same since the preview was drawn.
    if (task && isTicked(task) !== box.checked) toggleTask(this.view, line.number);
    if (!task) box.checked = !box.checked;
    // Its elements no longer show its HTML, so it is drawn anew whatever the text becomes.
    else if (block) block.html += " ";
  }

  private unpin(): void {
    this.isPinned = false;
  }

  /** The editor also scrolls to hold its place under others' changes. That must not move the reader here. */
  private follow(): void {
    const { scrollDOM, documentTop } = this.view;
    const height = Math.max(0, scrollDOM.getBoundingClientRect().top - documentTop);
    const top = this.view.lineBlockAtHeight(height + 1);
    const [last, pixels] = [this.followed, height - top.top];
    const isAtStart = scrollDOM.scrollTop === 0;
    if (last?.from === top.from && Math.abs(last.pixels - pixels) < 2 && !isAtStart) return;
    this.followed = { from: top.from, pixels };
    if (this.isPinned) return;
    if (isAtStart) {
      this.pane.scrollTop = 0;
    } else if (scrollDOM.scrollTop + scrollDOM.clientHeight >= scrollDOM.scrollHeight - 1) {
      this.pane.scrollTop = this.pane.scrollHeight;
    } else {
      const [first, final] = [this.rendition.lineAt(top.from), this.rendition.lineAt(top.to)];
      this.pane.scrollTop = this.heightOf(first + ((final + 1 - first) * pixels) / top.height);
    }
  }

  /** `line` may have a fraction. */
  private heightOf(line: number): number {
    const { shown } = this.list;
    const index = Math.max(0, firstIndex(shown, (block) => block.line > line) - 1);
    const [block, next] = [shown[index], shown[index + 1]];
    if (!block) return 0;
    const { offsetTop, offsetHeight } = block.root;
    const [endLine, endHeight] = next
      ? [next.line, next.root.offsetTop]
      : [this.view.state.doc.lines + 1, offsetTop + offsetHeight];
    return (
      offsetTop +
      (Math.max(0, line - block.line) / Math.max(1, endLine - block.line)) * (endHeight - offsetTop)
    );
  }

  /** The first line of the block that is this far below the top of the pane. */
  lineAt(depth: number): number {
    return this.list.shown[this.list.indexAt(depth)]?.line ?? 1;
  }

  /** Brings the element with this anchor to the top, or else the line. */
  reveal(line: number, anchor?: string): void {
    this.isPinned = true;
    const target = anchor && this.article.querySelector<HTMLElement>(`#${CSS.escape(ID_PREFIX + anchor)}`);
    if (!target) {
      this.pane.scrollTop = this.heightOf(line) - HEADROOM;
      return;
    }
    for (let fold = target.closest("details"); fold; fold = fold.parentElement?.closest("details") ?? null) {
      fold.open = true;
    }
    this.pane.scrollTop +=
      target.getBoundingClientRect().top - this.pane.getBoundingClientRect().top - HEADROOM;
    if (!this.pane.contains(document.activeElement)) return;
    // The keyboard and a screen reader go on from there.
    if (target.tabIndex < 0) target.tabIndex = -1;
    target.focus({ preventScroll: true });
  }
}
