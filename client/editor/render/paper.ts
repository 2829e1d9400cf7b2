// Printing. The editor draws only what is in view, so paper gets a copy of its own.

import type { Text } from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import { logFailure, messageOf } from "../browser/errors.ts";
import { warmed } from "../browser/offline.ts";
import { documentContext } from "../surface/context.ts";
import { isApple } from "../widgets/dom.ts";
import { linkNatively } from "./links.ts";
import { renderer } from "./renderer.ts";
import { drawWhole } from "./whole.ts";

/** A table that would have to shrink further breaks its words instead. */
const SMALLEST_TABLE = 0.6;
/** Printing goes ahead without what has not come by then. */
const PATIENCE_MS = 20_000;
const LONGEST_WARMED = 200_000;
const SETTLE_MS = 500;

export class Paper {
  /** With the text that it shows. */
  private copy: { sheet: HTMLElement; doc: Text } | undefined;
  /** The page's address, while that is without its key. */
  private address: string | undefined;
  private readonly closing = new AbortController();

  constructor(
    private readonly view: EditorView,
    private readonly isMarkdown: () => boolean,
  ) {
    const options = { signal: this.closing.signal };
    addEventListener("beforeprint", () => this.begin(), options);
    addEventListener("afterprint", () => this.end(), options);
    // Not every browser says when printing is over, and the key must come back.
    addEventListener("pointerdown", () => this.address && this.end(), options);
    addEventListener("keydown", (event) => this.takeShortcut(event), options);
    // A document with maths or diagrams needs those parts anyway.
    const ready = needsMore(view.state.doc)
      ? new Promise((resolve) => setTimeout(resolve, SETTLE_MS))
      : warmed;
    ready.then(() => this.warm()).catch(logFailure("prepare for printing"));
  }

  close(): void {
    this.closing.abort();
    this.clear();
  }

  private clear(): void {
    this.copy?.sheet.remove();
    this.copy = undefined;
  }

  /** The browser's own menu gives no time to wait, so what that needs is brought beforehand. */
  private async warm(): Promise<void> {
    if (!this.isMarkdown() || this.closing.signal.aborted) return;
    const [loaded, { doc }] = [await renderer.load(), this.view.state];
    if (!needsMore(doc)) return;
    const needy = loaded
      .render(doc.toString(), false)
      .blocks.filter(({ html }) => /data-math-style|language-mermaid/.test(html));
    for (const block of needy)
      await loaded.draw(block, { isScreen: false, showImage: () => undefined }).finished;
  }

  private async begin(): Promise<void> {
    // Browsers print the address in the margin.
    this.address ??= location.href;
    history.replaceState(history.state, "", location.pathname);
    if (this.copy?.doc === this.view.state.doc) return;
    void this.fill();
    // Some browsers redraw their print preview.
    const hasArrived =
      this.isMarkdown() && !renderer.now && (await renderer.load().catch(logFailure("load the renderer")));
    if (hasArrived && this.copy) void this.fill();
  }

  private end(): void {
    if (this.address) history.replaceState(history.state, "", this.address);
    this.address = undefined;
    this.clear();
  }

  private takeShortcut(event: KeyboardEvent): void {
    const isCommand = isApple() ? event.metaKey : event.ctrlKey;
    if (event.key !== "p" || !isCommand || event.altKey || event.shiftKey || event.defaultPrevented) return;
    event.preventDefault();
    void this.print();
  }

  async print(): Promise<void> {
    const { refuse } = this.view.state.facet(documentContext);
    if (this.isMarkdown()) await renderer.load().catch((error: unknown) => refuse(messageOf(error)));
    await Promise.race([this.fill(), new Promise((resolve) => setTimeout(resolve, PATIENCE_MS))]);
    if (!this.closing.signal.aborted) print();
  }

  private async fill(): Promise<void> {
    if (this.closing.signal.aborted) return;
    const { files } = this.view.state.facet(documentContext);
    files.retryImages();
    const { root: sheet, finished } = drawWhole(
      this.view.state,
      this.isMarkdown() ? renderer.now : undefined,
      (image, name) => files.showImage(image, name),
    );
    sheet.classList.add("paper");
    for (const fold of sheet.querySelectorAll("details")) fold.open = true;
    // A PDF keeps its links, so they must not hold the key.
    linkNatively(sheet, location.pathname, "paper-");
    this.clear();
    this.copy = { sheet: document.body.appendChild(sheet), doc: this.view.state.doc };
    fit(sheet);
    await finished;
    await Promise.allSettled([
      document.fonts.ready,
      ...Array.from(sheet.querySelectorAll("img"), (image) => image.decode()),
    ]);
    fit(sheet);
  }
}

function needsMore(doc: Text): boolean {
  return doc.length <= LONGEST_WARMED && /\$\$|\$[^\s$][^$\n]*\$|[`~] *mermaid/.test(doc.toString());
}

/** Paper does not scroll, so what is too wide is made smaller. */
function fit(sheet: HTMLElement): void {
  const wide = [...sheet.querySelectorAll<HTMLElement>(".wide")];
  if (wide.length === 0) return;
  for (const frame of wide) frame.style.fontSize = "";
  sheet.classList.add("measured");
  const scales = wide.map((frame) => frame.clientWidth / frame.scrollWidth);
  sheet.classList.remove("measured");
  wide.forEach((frame, index) => {
    const [scale = 1, table] = [scales[index], frame.querySelector("table")];
    // Very many columns need less than that to hold a character each.
    const smallest = table ? Math.min(SMALLEST_TABLE, 16 / (table.rows[0]?.cells.length ?? 1)) : 0;
    if (scale < 1) frame.style.fontSize = `${Math.max(0.97 * scale, smallest)}em`;
  });
}
