// All that shows an editor's text in rendered form, and the links between them.

import { EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { messageOf } from "../browser/errors.ts";
import { attachmentName } from "../files/names.ts";
import { documentContext } from "../surface/context.ts";
import { neighbours } from "../team/neighbours.ts";
import {
  anchorInAddress,
  decodeAnchor,
  findAnchor,
  hideKeyFromCopy,
  sectionAddress,
  THREAD_ANCHOR,
} from "./links.ts";
import { Outline } from "./outline.ts";
import { HEADROOM, Preview } from "./preview.ts";
import { renderer } from "./renderer.ts";
import { renditionOf } from "./rendition.ts";

class Pages {
  preview: Preview | undefined;
  private outline: Outline | undefined;
  private readonly closing = new AbortController();
  private drawn: (() => void) | undefined;

  constructor(private readonly view: EditorView) {
    const options = { signal: this.closing.signal };
    document.addEventListener("click", (event) => this.takeClick(event), options);
    document.addEventListener("auxclick", (event) => event.button === 1 && this.takeClick(event), options);
    document.addEventListener("scroll", () => this.markSection(), {
      ...options,
      capture: true,
      passive: true,
    });
    document.addEventListener("copy", hideKeyFromCopy, options);
    addEventListener("hashchange", () => this.followAddress(), options);
    // By then the page has said which panes it shows.
    setTimeout(() => this.followAddress());
  }

  destroy(): void {
    this.closing.abort();
    this.show(undefined, undefined);
  }

  update(update: ViewUpdate): void {
    this.preview?.update(update);
  }

  /** Draws into the elements that are given. */
  show(preview: HTMLElement | undefined, outline: HTMLElement | undefined): void {
    if (this.preview?.pane !== preview) {
      this.preview?.close();
      this.preview = preview && new Preview(this.view, preview, () => this.drawn?.());
      this.drawn?.();
    }
    this.outline?.close();
    this.outline = outline && new Outline(this.view, outline, () => this.markSection());
  }

  /** Tells `listener` whenever the rendered page has changed. Gives the function that ends that. */
  onDrawn(listener: () => void): () => void {
    this.drawn = listener;
    return () => (this.drawn = undefined);
  }

  /** Whether the rendered page stands in the editor's place. */
  private get isReading(): boolean {
    return this.view.dom.closest("[inert]") !== null;
  }

  private markSection(): void {
    if (!this.outline) return;
    const { view } = this;
    const height = view.scrollDOM.getBoundingClientRect().top - view.documentTop + 2 * HEADROOM;
    const inEditor = (): number => renditionOf(view).lineAt(view.lineBlockAtHeight(height).from);
    this.outline.markCurrent(this.isReading && this.preview ? this.preview.lineAt(2 * HEADROOM) : inEditor());
  }

  private takeClick(event: MouseEvent): void {
    const link = (event.target as Element).closest?.<HTMLAnchorElement>(
      ".rendered a, .headings a, .cm-content a",
    );
    if (!link || event.defaultPrevented) return;
    const opensElsewhere = event.ctrlKey || event.metaKey || event.shiftKey || event.button !== 0;
    const [name, anchor] = [attachmentName(link.getAttribute("href") ?? ""), link.dataset.section];
    if (name) {
      void this.view.state.facet(documentContext).files.save(name, link.textContent ?? "");
    } else if (anchor !== undefined && !opensElsewhere) {
      void this.goTo(anchor, link.closest(".outline") !== null);
    } else {
      const { name } = link.dataset;
      const address = name ?? link.getAttribute("href") ?? "";
      if (anchor !== undefined || !neighbours.current?.follow(address, name !== undefined, opensElsewhere))
        return;
    }
    event.preventDefault();
  }

  /** Follows an address that is written in the text. */
  follow(address: string, label: string, opensElsewhere = false): void {
    const name = attachmentName(address);
    if (name) void this.view.state.facet(documentContext).files.save(name, label);
    else if (address.startsWith("#")) void this.goTo(decodeAnchor(address.slice(1)), true);
    else if (!neighbours.current?.follow(address, false, opensElsewhere))
      open(address, "_blank", "noopener,noreferrer");
  }

  private followAddress(): void {
    const anchor = anchorInAddress();
    if (anchor && !anchor.startsWith(THREAD_ANCHOR) && !this.closing.signal.aborted)
      void this.goTo(anchor, true);
  }

  private async goTo(written: string, movesCaret: boolean): Promise<void> {
    const { view } = this;
    const { refuse } = view.state.facet(documentContext);
    const loaded = await renderer.load().catch((error: unknown) => refuse(messageOf(error)));
    if (!loaded || this.closing.signal.aborted) return;
    const place = findAnchor(renditionOf(view).refresh(loaded), written);
    if (!place) return refuse(`This document has no section “${written}”.`);
    history.replaceState(history.state, "", sectionAddress(place.anchor));
    const { from, to } = view.state.doc.line(Math.min(place.line, view.state.doc.lines));
    const effects = EditorView.scrollIntoView(from, { y: "start", yMargin: HEADROOM });
    view.dispatch({ effects, selection: movesCaret ? { anchor: to } : undefined });
    if (movesCaret && this.isReading) this.preview?.pane.focus();
    // On a touch screen the focus would bring up a keyboard over the section.
    else if (movesCaret && matchMedia("(pointer: fine)").matches) view.focus();
    this.preview?.reveal(place.line, place.anchor);
  }

  /** Brings a place in the text into view. */
  reveal(offset: number): void {
    this.view.dispatch({ effects: EditorView.scrollIntoView(offset, { y: "center" }) });
    if (this.isReading) this.preview?.reveal(renditionOf(this.view).lineAt(offset));
  }
}

export const pagesPlugin = ViewPlugin.fromClass(Pages);

export function pagesOf(view: EditorView): Pages {
  return view.plugin(pagesPlugin) as Pages;
}
