// The live view: Markdown that looks like its result, but for where the caret is. It changes no text.

import { syntaxTree } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { Decoration, type DecorationSet, EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { logFailure } from "../browser/errors.ts";
import { renderer } from "../render/renderer.ts";
import { blockPictures, redrawBlocks } from "./blocks.ts";
import { Canvas } from "./canvas.ts";
import { definitions } from "./definitions.ts";
import { enterPictures } from "./entering.ts";
import { paintLines } from "./lines.ts";
import { followLinks } from "./links.ts";
import { revealed, revealing } from "./reveal.ts";
import { snapToMarks } from "./snap.ts";
import { paintSpans } from "./spans.ts";

class Painter {
  inner: DecorationSet = Decoration.none;
  outer: DecorationSet = Decoration.none;
  private isWaiting = false;
  /** Images and formulas change their size after the editor has measured them. */
  private readonly sizes = new ResizeObserver(() => this.view.requestMeasure());

  constructor(private readonly view: EditorView) {
    this.sizes.observe(view.contentDOM);
    this.paint();
  }

  update({ state, startState, docChanged, viewportChanged, transactions }: ViewUpdate): void {
    const isAsked = transactions.some(({ effects }) => effects.some((effect) => effect.is(redrawBlocks)));
    const isReparsed = syntaxTree(state) !== syntaxTree(startState);
    const hasMoved = state.field(revealed) !== startState.field(revealed, false);
    if (docChanged || viewportChanged || isAsked || isReparsed || hasMoved) this.paint();
  }

  private paint(): void {
    const canvas = new Canvas(this.view);
    paintLines(canvas);
    paintSpans(canvas);
    this.inner = Decoration.set(canvas.inner, true);
    this.outer = Decoration.set(canvas.outer, true);
    if (canvas.needsRenderer && !this.isWaiting) void this.awaitRenderer();
  }

  /** Until it has come, the source shows. */
  private async awaitRenderer(): Promise<void> {
    this.isWaiting = true;
    const loaded = await renderer.load().catch(logFailure("load the renderer"));
    this.isWaiting = false;
    if (loaded && this.view.dom.isConnected)
      this.view.dispatch({ effects: redrawBlocks.of(this.view.viewport) });
  }

  destroy(): void {
    this.sizes.disconnect();
  }
}

export const liveView: Extension = [
  revealing,
  snapToMarks,
  definitions,
  blockPictures,
  enterPictures,
  ViewPlugin.fromClass(Painter, {
    decorations: ({ inner }) => inner,
    provide: (plugin) =>
      EditorView.outerDecorations.of((view) => view.plugin(plugin)?.outer ?? Decoration.none),
  }),
  followLinks,
  EditorView.editorAttributes.of({ class: "live" }),
];
