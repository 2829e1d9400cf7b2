// Brings in the review once a document needs it. Until then a page with no threads pays nothing for them.

import type { Transaction } from "@codemirror/state";
import { messageOf } from "../browser/errors.ts";
import { OnDemand } from "../browser/on-demand.ts";
import { anchorInAddress, THREAD_ANCHOR } from "../render/links.ts";
import { documentContext } from "../surface/context.ts";
import type { Review } from "./index.ts";
import type { Bridge, ReviewOptions } from "./model.ts";
import { loadSetting } from "./settings.ts";

const part = new OnDemand("Commenting", () => import("./index.ts"));

/** The key that goes with Ctrl+Alt, or on a Mac with ⌘⌥. Windows reports AltGr as Ctrl+Alt too. */
export function reviewKey(event: KeyboardEvent): string | undefined {
  if (!event.altKey || event.shiftKey || event.getModifierState("AltGraph")) return undefined;
  if (event.metaKey) return { KeyM: "m", Period: ".", Comma: "," }[event.code];
  return event.ctrlKey ? event.key.toLowerCase() : undefined;
}

export class Gate {
  private review: Review | undefined;
  private settings: ReviewOptions | undefined;
  private readonly closing = new AbortController();

  constructor(private readonly bridge: Bridge) {
    const options = { signal: this.closing.signal };
    const onKey = (event: KeyboardEvent): void => {
      if (!this.settings || reviewKey(event) !== "m") return;
      event.preventDefault();
      this.use((review) => review.comment());
    };
    document.addEventListener("keydown", onKey, options);
    // Whoever selects something may want to comment on it.
    const onSelection = (): void => {
      if (!this.review && getSelection()?.isCollapsed === false) this.use(() => undefined, true);
    };
    document.addEventListener("selectionchange", onSelection, options);
  }

  /** With nothing, the key may not see threads. */
  configure(settings: ReviewOptions | undefined): void {
    this.settings = settings;
    if (!settings) {
      this.review?.destroy();
      this.review = undefined;
      return;
    }
    // Nothing may be typed into the text by someone who means to suggest.
    this.bridge.lock(settings.isSuggesting && !this.review);
    const isNeeded = settings.hasThreads || settings.isListing || settings.isSuggesting;
    const isAwaited = loadSetting("unsent", settings.doc) || anchorInAddress().startsWith(THREAD_ANCHOR);
    if (isNeeded || isAwaited || this.review) this.use((review) => review.follow(this.settings ?? settings));
  }

  /** The threads, or their places, have changed. */
  refresh(): void {
    this.review?.refreshSoon();
  }

  /** What to apply in place of `transaction`. */
  intercept(transaction: Transaction): Transaction {
    return this.review?.intercept(transaction) ?? transaction;
  }

  use(run: (review: Review) => void, isQuiet = false): void {
    const { view } = this.bridge;
    const start = ({ Review }: typeof import("./index.ts")): void => {
      if (!this.settings || this.closing.signal.aborted) return;
      this.review ??= new Review(this.bridge, this.settings);
      this.bridge.lock(false);
      run(this.review);
    };
    part
      .load()
      .then(start, (error: unknown) => isQuiet || view.state.facet(documentContext).refuse(messageOf(error)));
  }

  close(): void {
    this.closing.abort();
    this.configure(undefined);
  }
}
