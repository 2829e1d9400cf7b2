// Comments and suggestions in one editor. This joins the parts, and keeps them in step with the driver.

import { Compartment, type StateEffect, type Transaction } from "@codemirror/state";
import { EditorView, type ViewUpdate } from "@codemirror/view";
import { offer } from "../files/download.ts";
import { redrawBlocks } from "../live/blocks.ts";
import { pagesOf } from "../render/pages.ts";
import { isSuggesting } from "../surface/context.ts";
import { copyLink } from "./address.ts";
import { Aside, narrow } from "./aside.ts";
import { Attention } from "./attention.ts";
import { Caret } from "./caret.ts";
import { Composer } from "./composer.ts";
import { isComposingInPage } from "./composing.ts";
import { decide, decideAll } from "./decisions.ts";
import { draftField } from "./draft.ts";
import { Unsent } from "./field.ts";
import { highlights } from "./highlights.ts";
import type { Controls, Filter } from "./list.ts";
import { type Bridge, isOpenSuggestion, Model, type ReviewOptions, type Spot } from "./model.ts";
import { Unread } from "./reading.ts";
import { RenderedPage } from "./rendered.ts";
import { active, chosen, setActive, setSpots, spots } from "./spots.ts";
import { type Decision, steps } from "./steps.ts";
import { Suggester } from "./suggesting.ts";

/** The driver is asked where the threads are this long after it has news, */
const NEWS_MS = 30;
/** after a pause of this length in the user's typing, and this often while others type. */
const PAUSE_MS = 400;
const OTHERS_MS = 1000;

/** The suggestions that the live view must not hide in a picture. */
function suggestionsAmong(listed: readonly Spot[]): string {
  return listed
    .flatMap(({ thread }) => (isOpenSuggestion(thread) || thread.isApplying ? thread.id : []))
    .join();
}

export class Review {
  private readonly view: EditorView;
  private readonly model: Model;
  private readonly page: RenderedPage;
  private readonly unread: Unread;
  private readonly suggester: Suggester;
  private readonly composer: Composer;
  private readonly aside: Aside;
  private readonly attention: Attention;
  private readonly caret: Caret;
  private readonly mode = new Compartment();
  private readonly closing = new AbortController();
  private readonly timers = new Map<number, ReturnType<typeof setTimeout>>();
  private filter: Filter = "open";
  private pageIsListing = false;
  private frame = 0;

  constructor(
    private readonly bridge: Bridge,
    private options: ReviewOptions,
  ) {
    const [{ view, host }, { signal }, unsent] = [bridge, this.closing, new Unsent(options.doc)];
    this.view = view;
    this.model = new Model(bridge);
    this.page = new RenderedPage(view, () => this.drawSoon());
    this.unread = new Unread(options.doc);
    this.suggester = new Suggester(view, this.model, () => this.refresh());
    this.composer = new Composer(view, this.page, this.model, unsent, {
      pressed: () => this.comment(),
      opened: () => this.showComposer(),
      ended: () => this.attention.returnToText(),
    });
    const desk = {
      model: this.model,
      unsent,
      role: () => this.options.role,
      decide: (kind: Decision["kind"], id: string, isByKeyboard: boolean) =>
        this.decide(kind, id, isByKeyboard),
      copyLink: (id: string) => copyLink(this.options.commentKey, id),
      dismiss: (number: number) => host.dismiss(number),
    };
    this.aside = new Aside(options.aside, view, this.page, desk, this.controls());
    const surroundings = {
      filter: () => this.filter,
      showList: (filter: Filter) => this.showList(filter),
      turned: (id: string | undefined) => {
        this.composer.closeIfEmpty();
        if (id && this.unread.ids.has(id)) this.markRead([id]);
      },
      draw: () => this.draw(),
    };
    this.attention = new Attention(view, this.page, this.aside, surroundings, signal);
    this.caret = new Caret(view, this.page, this.suggester, this.attention, signal);
    options.aside.after(this.composer.button);
    this.extendEditor();
    this.followLayout();
    this.composer.sign(options.name);
    this.composer.resume();
    this.refresh();
    this.attention.followAddress();
  }

  private extendEditor(): void {
    this.bridge.configure([
      [spots, active, chosen],
      this.mode.of(isSuggesting.of(false)),
      highlights(() => this.options.colour),
      steps({
        proposalOf: (state, earlier) => this.suggester.proposalOf(state, earlier),
        restore: (proposal) => this.suggester.restore(proposal),
        decide: ({ kind, ids }) => ids.every((id) => this.model.act(kind, id)),
        takeBack: ({ ids }) => [...ids].reverse().every((id) => this.model.act("reopen", id)),
      }),
      EditorView.updateListener.of((update) => this.update(update)),
    ]);
  }

  private controls(): Controls {
    return {
      filter: (filter) => this.showList(filter),
      step: (direction) => this.attention.step(direction, false),
      decideAll: (kind) => {
        this.suggester.close();
        decideAll(this.view, kind);
        this.afterDeciding(false);
      },
      markAllRead: () => this.markRead([...this.unread.ids]),
      comment: () => this.comment(),
      close: () => {
        this.attention.turnTo(undefined);
        this.bridge.host.showList(false);
        this.attention.returnToText();
      },
    };
  }

  private followLayout(): void {
    const { signal } = this.closing;
    const onScroll = ({ target }: Event): void => {
      const isInPage = this.page.pane?.contains(target as Node);
      if (target !== this.view.scrollDOM && !isInPage) return;
      this.aside.place();
      if (isInPage || !this.view.state.selection.main.empty) this.drawSoon();
    };
    document.addEventListener("scroll", onScroll, { signal, capture: true, passive: true });
    // Each keystroke in the editor changes the selection too, and must not redraw the page.
    let wasInPage = false;
    const onSelection = (): void => {
      const isInPage = this.page.range !== undefined;
      if (isInPage || wasInPage) this.drawSoon();
      wasInPage = isInPage;
    };
    document.addEventListener("selectionchange", onSelection, { signal });
    addEventListener("resize", () => this.drawSoon(), { signal });
    signal.addEventListener(
      "abort",
      pagesOf(this.view).onDrawn(() => this.drawSoon()),
    );
  }

  follow(options: ReviewOptions): void {
    // ReviewOptions may come that the page made before it heard of the list.
    if (this.pageIsListing && !options.isListing) this.filter = "open";
    this.pageIsListing = options.isListing;
    this.options = options;
    this.composer.sign(options.name);
    if (options.isSuggesting !== this.view.state.facet(isSuggesting)) {
      this.view.dispatch({ effects: this.mode.reconfigure(isSuggesting.of(options.isSuggesting)) });
      if (!this.aside.root.contains(document.activeElement)) this.attention.returnToText();
      this.caret.follow();
    }
    this.refresh();
  }

  intercept(transaction: Transaction): Transaction {
    return this.options.isSuggesting ? this.suggester.intercept(transaction) : transaction;
  }

  refreshSoon(delayMs = NEWS_MS): void {
    if (this.timers.has(delayMs) && delayMs !== PAUSE_MS) return;
    clearTimeout(this.timers.get(delayMs));
    this.timers.set(
      delayMs,
      setTimeout(() => this.refresh(), delayMs),
    );
  }

  /** Asks the driver for the threads and their places. */
  private refresh(): void {
    this.timers.forEach(clearTimeout);
    this.timers.clear();
    if (this.closing.signal.aborted) return;
    const { view, model } = this;
    if (isComposingInPage(view)) {
      this.refreshSoon(PAUSE_MS);
      return;
    }
    const before = view.state.field(spots);
    const id = view.state.field(active);
    const now = model.read((each) => before.get(each));
    const effects: StateEffect<unknown>[] = [setSpots.of(now)];
    if (suggestionsAmong(now) !== suggestionsAmong(before.listed))
      effects.push(redrawBlocks.of(view.viewport));
    const hasClosed =
      id && before.get(id)?.thread.state === "open" && model.threads.get(id)?.state !== "open";
    if (hasClosed) effects.push(setActive.of(undefined));
    view.dispatch({ effects });

    // Somebody may have decided on the suggestion that is being typed.
    const draft = view.state.field(draftField);
    const typed = draft && model.threads.get(draft.id);
    if (draft && !(typed && isOpenSuggestion(typed))) this.suggester.discard();
    this.unread.follow(model.threads.values());
    this.markRead(id && !document.hidden ? [id] : []);
    this.attention.openLinked();
  }

  private markRead(ids: string[]): void {
    if (ids.length > 0) this.unread.markRead(ids);
    this.bridge.host.showUnread(this.unread.ids.size);
    this.drawSoon();
  }

  private update(update: ViewUpdate): void {
    const { transactions, docChanged, startState, state } = update;
    if (docChanged && state.field(spots).listed.length > 0) {
      const isOwn = transactions.some((each) => each.docChanged && each.selection);
      this.refreshSoon(isOwn ? PAUSE_MS : OTHERS_MS);
    }
    this.caret.update(update);
    const hasTurned = state.field(active) !== startState.field(active, false);
    const isComposing = state.field(chosen) !== startState.field(chosen, false);
    const hasButton = !this.composer.button.hidden || !state.selection.main.empty;
    if (update.heightChanged || update.viewportMoved || hasTurned || isComposing || hasButton)
      this.drawSoon();
  }

  private decide(kind: Decision["kind"], id: string, isByKeyboard: boolean): void {
    this.suggester.close();
    // Whoever goes through the threads by keyboard, or on a phone, goes on to the next.
    if (isByKeyboard || this.aside.root.dataset.form === "sheet") {
      this.attention.turnTo(id);
      this.attention.step(1, isByKeyboard);
    }
    decide(this.view, { kind, ids: [id] });
    this.afterDeciding(isByKeyboard);
  }

  private afterDeciding(isByKeyboard: boolean): void {
    this.refresh();
    this.draw();
    if (!this.aside.root.contains(document.activeElement)) this.attention.returnToText(isByKeyboard);
  }

  private showList(filter: Filter): void {
    this.filter = filter;
    this.options = { ...this.options, isListing: true };
    this.bridge.host.showList(true);
    this.draw();
  }

  comment(): void {
    const [draft, { main }] = [this.view.state.field(draftField), this.view.state.selection];
    const isOnOwnWords = draft && draft.from < draft.to && draft.from <= main.from && main.to <= draft.to;
    // Proposed words are not in the text, so what is said of them goes into their suggestion's thread.
    if (isOnOwnWords) this.attention.replyTo(draft.id);
    else this.composer.open();
  }

  private showComposer(): void {
    this.filter = "open";
    this.draw();
    const passage = this.view.state.field(chosen);
    // A sheet has taken half of the text's room.
    if (passage && narrow.matches) this.view.dispatch({ effects: EditorView.scrollIntoView(passage.from) });
    if (this.options.isListing) this.composer.root?.scrollIntoView({ block: "nearest" });
  }

  download(name: string): void {
    offer(this.bridge.host.criticMarkup(), name);
  }

  private drawSoon(): void {
    this.frame ||= requestAnimationFrame(() => this.draw());
  }

  private draw(): void {
    cancelAnimationFrame(this.frame);
    this.frame = 0;
    if (this.closing.signal.aborted) return;
    const filter = this.options.isListing ? this.filter : undefined;
    this.aside.show({
      filter,
      unread: this.unread.ids,
      composer: this.composer.root,
      declined: this.model.declined,
    });
    this.composer.placeButton();
  }

  destroy(): void {
    this.closing.abort();
    this.suggester.discard();
    this.bridge.configure([]);
    this.aside.destroy();
    this.composer.button.remove();
    this.page.clear();
  }
}
