// The threads beside the text: in the margin, in a list, or on a phone in a sheet.

import type { EditorView } from "@codemirror/view";
import type { DeclinedAction } from "generated/nebulapad_client.js";
import type { Span } from "../replica/changes.ts";
import { button } from "../widgets/controls.ts";
import { element } from "../widgets/dom.ts";
import { Card, type Desk } from "./card.ts";
import { type Controls, type Filter, ListBar } from "./list.ts";
import { arrange, fill } from "./margin.ts";
import { isOpenSuggestion, type Spot } from "./model.ts";
import type { RenderedPage } from "./rendered.ts";
import { active, chosen, spotOf, spots } from "./spots.ts";

/** What there is to show, beside the editor's state. */
export interface Scene {
  /** With one, the threads stand in a list. */
  filter: Filter | undefined;
  unread: Set<string>;
  composer: HTMLElement | undefined;
  declined: DeclinedAction[];
}

/** The styles lay the page out for a phone where this holds. */
export const narrow = matchMedia("(max-width: 46rem)");
const MOST_IN_MARGIN = 60;
const PAGE = 50;
/** A card's first line stands level with its passage's. */
const LIFT = 12;
const EMPTY = {
  open: "No open comments. Select some text to comment on it.",
  resolved: "Resolved comments, and suggestions that were accepted or rejected, are kept here.",
};

export function passes({ thread }: Spot, filter: Filter): boolean {
  return (thread.state === "open") === (filter === "open");
}

export class Aside {
  private readonly bar: ListBar;
  private readonly troubles = element("div", { className: "declined" });
  private readonly holder = element("div", { className: "cards" });
  private readonly cards = new Map<string, Card>();
  private readonly sizes = new ResizeObserver(() => this.place());
  /** The margin's cards, each with its passage's place in the scrolled text. */
  private placed: { root: HTMLElement; top: number; isActive: boolean }[] = [];
  private declined = "";
  private listLength = PAGE;
  private lastActive: string | undefined;

  constructor(
    readonly root: HTMLElement,
    private readonly view: EditorView,
    private readonly page: RenderedPage,
    private readonly desk: Desk & { dismiss(number: number): void },
    controls: Controls,
  ) {
    this.bar = new ListBar(controls);
    root.replaceChildren(this.troubles, this.bar.root, this.holder);
    this.sizes.observe(root);
    root.onwheel = (event) => this.passWheel(event);
  }

  private get scroller(): HTMLElement {
    return this.page.pane ?? this.view.scrollDOM;
  }

  private get isMargin(): boolean {
    return this.root.dataset.form === "margin";
  }

  show(scene: Scene): void {
    const { state } = this.view;
    const { listed } = state.field(spots);
    const current = spotOf(state, state.field(active) ?? "");
    const open = listed.filter((spot) => passes(spot, "open"));
    const suggestions =
      this.desk.role() === "comment" ? 0 : open.filter(({ thread }) => isOpenSuggestion(thread)).length;
    const counts = {
      open: open.length,
      resolved: listed.length - open.length,
      suggestions,
      unread: scene.unread.size,
    };
    this.bar.show(scene.filter, counts);
    this.showDeclined(scene.declined);

    const isWanted = scene.composer || current || scene.declined.length > 0;
    const form = scene.filter
      ? "list"
      : narrow.matches
        ? isWanted && "sheet"
        : (isWanted || open.length > 0) && "margin";
    if (form) this.root.dataset.form = form;
    else delete this.root.dataset.form;

    const inView = state.field(spots).touching(this.page.pane ? this.page.near() : this.view.viewport);
    const near = inView.filter((spot) => passes(spot, "open") || spot.thread.id === current?.thread.id);
    if (this.page.pane) this.page.paint(near, current?.thread.id, state.field(chosen));

    this.placed = [];
    if (form === "margin") this.showMargin(scene, near, current);
    else if (scene.filter)
      this.showList(
        scene,
        listed.filter((spot) => passes(spot, scene.filter ?? "open")),
      );
    else
      fill(
        this.holder,
        scene.composer ? [scene.composer] : current ? [this.cardFor(current, scene, true)] : [],
      );
    this.forgetUnshown();
  }

  private cardFor(spot: Spot, { unread }: Scene, isApart: boolean): HTMLElement {
    const { id } = spot.thread;
    const card = this.cards.get(id) ?? new Card(this.desk, id);
    this.cards.set(id, card);
    card.show({ spot, isActive: id === this.view.state.field(active), isUnread: unread.has(id), isApart });
    return card.root;
  }

  private forgetUnshown(): void {
    for (const [id, { root }] of this.cards) {
      if (root.isConnected) continue;
      this.cards.delete(id);
      this.sizes.unobserve(root);
    }
  }

  private topOf(stretch: Span): number {
    const { view, scroller } = this;
    const inEditor = (): number =>
      view.coordsAtPos(stretch.from)?.top ?? view.documentTop + view.lineBlockAt(stretch.from).top;
    const onScreen = this.page.pane ? (this.page.topOf(stretch) ?? 0) : inEditor();
    return onScreen - this.root.getBoundingClientRect().top + scroller.scrollTop - LIFT;
  }

  private showMargin(scene: Scene, near: Spot[], current: Spot | undefined): void {
    const focused = this.holder.querySelector<HTMLElement>("[data-thread]:focus-within")?.dataset.thread;
    const kept = [current, spotOf(this.view.state, focused ?? "")].filter((spot) => spot !== undefined);
    const shown = new Map([...this.nearest(near), ...kept].map((spot) => [spot.thread.id, spot]));
    const passage = this.view.state.field(chosen);
    const items = [...shown.values()].map((spot) => ({
      at: spot as Span,
      root: this.cardFor(spot, scene, false),
      isActive: spot.thread.id === current?.thread.id && !scene.composer,
    }));
    if (scene.composer && passage) items.push({ at: passage, root: scene.composer, isActive: true });
    items.sort((a, b) => a.at.from - b.at.from);
    fill(
      this.holder,
      items.map(({ root }) => root),
    );
    this.placed = items.map(({ at, root, isActive }) => ({ root, top: this.topOf(at), isActive }));
    for (const { root } of items) this.sizes.observe(root);
    this.place();
  }

  /** A crowd of threads would not fit anyway. Those from the top of the view on come first. */
  private nearest(near: Spot[]): Spot[] {
    if (near.length <= MOST_IN_MARGIN) return near;
    const first = Math.max(
      0,
      near.findIndex((spot) => this.topOf(spot) >= this.scroller.scrollTop),
    );
    return near.slice(first, first + MOST_IN_MARGIN);
  }

  /** Follows the scroll. */
  place(): void {
    if (this.placed.length === 0) return;
    const { scrollTop } = this.scroller;
    arrange(
      this.placed.map((card) => ({ ...card, top: card.top - scrollTop })),
      this.root.clientHeight,
    );
  }

  /** The margin scrolls with the text. */
  private passWheel({ target, deltaY }: WheelEvent): void {
    const card = (target as Element).closest(".card");
    const scrollsItself = card && card.scrollHeight > card.clientHeight + 1;
    if (this.isMargin && !scrollsItself) this.scroller.scrollTop += deltaY;
  }

  private showList(scene: Scene, listed: Spot[]): void {
    const id = this.view.state.field(active);
    this.listLength = Math.max(this.listLength, listed.findIndex(({ thread }) => thread.id === id) + 2);
    const roots = listed.slice(0, this.listLength).map((spot) => this.cardFor(spot, scene, true));
    const more = (): void => {
      this.listLength += PAGE;
      this.show(scene);
    };
    if (listed.length > roots.length)
      roots.push(button(`Show more (${listed.length - roots.length})`, "", more));
    if (scene.composer) roots.unshift(scene.composer);
    if (roots.length === 0) roots.push(element("p", { className: "hint" }, EMPTY[scene.filter ?? "open"]));
    fill(this.holder, roots);
    if (id !== this.lastActive) this.cards.get(id ?? "")?.root.scrollIntoView({ block: "nearest" });
    this.lastActive = id;
  }

  private showDeclined(declined: DeclinedAction[]): void {
    const numbers = declined.map(({ number }) => number).join();
    if (numbers === this.declined) return;
    this.declined = numbers;
    const notes = declined.map(({ number, reason, words }) => {
      const kept = words
        ? [element("textarea", { readOnly: true, ariaLabel: "Your words", value: words })]
        : [];
      const message = element("p", {}, words ? `Not delivered. ${reason} Your words:` : reason);
      return element(
        "div",
        { className: "card", role: "alert" },
        message,
        ...kept,
        button("Dismiss", "link", () => this.desk.dismiss(number)),
      );
    });
    this.troubles.replaceChildren(...notes);
  }

  focus(id: string): void {
    this.cards.get(id)?.root.focus({ preventScroll: this.isMargin });
  }

  destroy(): void {
    this.sizes.disconnect();
    this.root.replaceChildren();
    delete this.root.dataset.form;
  }
}
