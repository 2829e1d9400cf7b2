// The rendered form of the editor's text, kept fresh for as long as something shows it.

import { type ChangeDesc, MapMode, type Text, Transaction } from "@codemirror/state";
import { type EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import type { Rendered } from "generated/nebulapad_renderer.js";
import { messageOf } from "../browser/errors.ts";
import { boxOf } from "../commands/tasks.ts";
import { textOf, withDraft } from "../review/draft.ts";
import { keepsBreaks } from "../surface/context.ts";
import type { Renderer } from "./module.ts";
import { renderer } from "./renderer.ts";

export interface Watcher {
  /** `isOwnChange` says that the user has typed since the last time. */
  show(rendered: Rendered, renderer: Renderer, isOwnChange: boolean): void;
  fail(message: string): void;
}

const LEAST_DELAY_MS = 60;
const LONGEST_DELAY_MS = 2000;
/** Rendering takes at most one part in this many of the time. */
const SHARE = 8;
/** Rendering that costs more than a frame waits for a pause in the user's typing. */
const FRAME_MS = 16;
const RETRY_MS = 5000;

export class Rendition {
  private readonly watchers = new Set<Watcher>();
  /** With the text that it was made from, and what has happened to that since. */
  private latest: { rendered: Rendered; doc: Text; since?: ChangeDesc; isStale: boolean } | undefined;
  private due: ReturnType<typeof setTimeout> | undefined;
  private costMs = 0;
  private isOwnChange = false;

  constructor(private readonly view: EditorView) {}

  update({ changes, docChanged, startState, state, transactions }: ViewUpdate): void {
    if (!docChanged && state.facet(keepsBreaks) === startState.facet(keepsBreaks)) return;
    if (this.watchers.size === 0) this.latest = undefined;
    if (!this.latest) return;
    this.latest.since = this.latest.since?.composeDesc(changes) ?? changes.desc;
    this.latest.isStale = true;
    const isOwn = transactions.some((each) => each.docChanged && !each.annotation(Transaction.remote));
    this.isOwnChange ||= isOwn;
    if (this.due && !(isOwn && this.costMs > FRAME_MS)) return;
    this.refreshAfter(LEAST_DELAY_MS + Math.min(SHARE * this.costMs, LONGEST_DELAY_MS));
  }

  /** The text that was rendered last, and the changes from there to the editor's. */
  get source(): { doc: Text; since?: ChangeDesc } | undefined {
    return this.latest;
  }

  /** Gives the function that ends the watching. */
  watch(watcher: Watcher): () => void {
    this.watchers.add(watcher);
    this.refreshAfter(0);
    return () => this.watchers.delete(watcher);
  }

  /** Renders the text as it is now, and shows it to all who watch. */
  refresh(loaded: Renderer): Rendered {
    clearTimeout(this.due);
    this.due = undefined;
    const [began, { state }] = [performance.now(), this.view];
    const isNew = this.latest?.isStale ?? true;
    if (!this.latest || isNew) {
      const doc = textOf(state);
      const rendered = loaded.render(doc.toString(), state.facet(keepsBreaks));
      this.latest = { rendered, doc, since: withDraft(state).desc, isStale: false };
    }
    for (const watcher of this.watchers) watcher.show(this.latest.rendered, loaded, this.isOwnChange);
    this.isOwnChange = false;
    if (isNew) this.costMs = performance.now() - began;
    return this.latest.rendered;
  }

  private refreshAfter(delayMs: number): void {
    clearTimeout(this.due);
    this.due = setTimeout(async () => {
      const loaded = await renderer.load().catch((error: unknown) => {
        for (const watcher of this.watchers) watcher.fail(messageOf(error));
      });
      if (this.watchers.size === 0) this.due = undefined;
      else if (loaded) this.refresh(loaded);
      else this.refreshAfter(RETRY_MS);
    }, delayMs);
  }

  /** Where the box of a task in the rendered text is now in the editor's, unless it has been deleted. */
  boxIn(line: number): number | undefined {
    const { doc, since } = this.latest ?? {};
    const box = doc && line >= 1 && line <= doc.lines ? boxOf(doc.line(line)) : undefined;
    return (box && since ? since.mapPos(box.from, -1, MapMode.TrackBefore) : box?.from) ?? undefined;
  }

  /** The line of the rendered text that has become the editor's text at `offset`. */
  lineAt(offset: number): number {
    const { doc = this.view.state.doc, since } = this.latest ?? {};
    return doc.lineAt(since?.invertedDesc.mapPos(offset, 1) ?? offset).number;
  }

  destroy(): void {
    this.watchers.clear();
    clearTimeout(this.due);
  }
}

export const renditionPlugin = ViewPlugin.fromClass(Rendition);

export function renditionOf(view: EditorView): Rendition {
  return view.plugin(renditionPlugin) as Rendition;
}
