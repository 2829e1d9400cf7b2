// Which thread the user is at, and their ways to another: the caret, a card, the keys, or a link.

import { redo, undo } from "@codemirror/commands";
import { EditorView } from "@codemirror/view";
import { documentContext } from "../surface/context.ts";
import { threadInAddress } from "./address.ts";
import { type Aside, passes } from "./aside.ts";
import { draftField } from "./draft.ts";
import { reviewKey } from "./gate.ts";
import type { Filter } from "./list.ts";
import type { RenderedPage } from "./rendered.ts";
import { active, setActive, spotOf, spots, threadAt } from "./spots.ts";

/** What attention asks of the rest. */
export interface Surroundings {
  filter(): Filter;
  showList(filter: Filter): void;
  /** The user has turned to this thread, or with none to the text. */
  turned(id: string | undefined): void;
  draw(): void;
}

/** A link's thread may take this long to arrive. */
const LINK_PATIENCE_MS = 15_000;
const NOT_HERE = "The thread of this link is not here. It may have been deleted.";
/** A passage this close to the pane's end does not count as in view. */
const EDGE_PIXELS = 40;

export class Attention {
  /** The thread in the address, until the user does something else. */
  private linked: { id: string; giveUp: ReturnType<typeof setTimeout>; shownAs?: string } | undefined;

  constructor(
    private readonly view: EditorView,
    private readonly page: RenderedPage,
    private readonly aside: Aside,
    private readonly around: Surroundings,
    signal: AbortSignal,
  ) {
    const onFocus = ({ target }: Event): void => {
      // A pointer's focus comes before its click, and the card must not move in between.
      if ((target as Element).matches(":focus-visible")) this.enterCard(target as Element);
    };
    aside.root.addEventListener("focusin", onFocus, { signal });
    aside.root.addEventListener("click", ({ target }) => this.enterCard(target as Element), { signal });
    document.addEventListener("keydown", (event) => this.takeKey(event), { signal });
    addEventListener("hashchange", () => this.followAddress(), { signal });
    for (const name of ["keydown", "pointerdown"])
      addEventListener(name, () => this.forgetLink(), { signal, capture: true });
    signal.addEventListener("abort", () => this.forgetLink());
  }

  get current(): string | undefined {
    return this.view.state.field(active);
  }

  turnTo(id: string | undefined): void {
    if (id !== this.current) this.view.dispatch({ effects: setActive.of(id) });
    this.around.turned(id);
  }

  turnToOffset(offset: number): void {
    const draft = this.view.state.field(draftField);
    const isInDraft = draft && draft.start <= offset && offset <= draft.end;
    this.turnTo(isInDraft ? draft.id : threadAt(this.view.state, offset));
  }

  private enterCard(target: Element): void {
    const id = target.closest<HTMLElement>("[data-thread]")?.dataset.thread;
    // Accepting or resolving is no reason to go there.
    if (id && id !== this.current && !target.closest(".head button")) this.goTo(id, false);
  }

  /** Turns to a thread, and brings its passage into view. */
  private goTo(id: string, takesFocus: boolean): void {
    const { view, page } = this;
    if (!spotOf(view.state, id)) return;
    this.turnTo(id);
    this.around.draw();
    if (takesFocus) this.aside.focus(id);
    // That may have closed a draft, and moved all behind it.
    const spot = spotOf(view.state, id);
    if (!spot) return;
    const pane = (page.pane ?? view.scrollDOM).getBoundingClientRect();
    const top = page.pane ? page.topOf(spot) : view.coordsAtPos(spot.from)?.top;
    if (top !== undefined && top >= pane.top && top <= pane.bottom - EDGE_PIXELS) return;
    view.dispatch({ effects: EditorView.scrollIntoView(spot.from, { y: "center" }) });
    if (page.pane && top !== undefined) page.pane.scrollTop += top - pane.top - pane.height / 3;
  }

  replyTo(id: string): void {
    this.goTo(id, true);
    this.aside.root.querySelector<HTMLElement>(".card.active .reply textarea")?.focus();
  }

  /** From the current thread, or else from the caret. After the last comes the first. */
  step(direction: 1 | -1, takesFocus: boolean): void {
    const { state } = this.view;
    const listed = state.field(spots).listed.filter((spot) => passes(spot, this.around.filter()));
    const at = listed.findIndex(({ thread }) => thread.id === this.current);
    const { head } = state.selection.main;
    const following = listed.findIndex(({ thread }) => (spotOf(state, thread.id)?.to ?? 0) >= head);
    const fromCaret = (following < 0 ? listed.length : following) + Math.min(direction, 0);
    const next = listed.at((at < 0 ? fromCaret : at + direction) % listed.length);
    if (next) this.goTo(next.thread.id, takesFocus);
  }

  private takeKey(event: KeyboardEvent): void {
    const target = event.target as HTMLElement;
    const isInAside = this.aside.root.contains(target) && !event.isComposing;
    const isOnCard = isInAside && target.tagName !== "TEXTAREA";
    const key = reviewKey(event) ?? "";
    const isUndo = (event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "z";
    if (key === "." || (isOnCard && event.key === "ArrowDown")) this.step(1, true);
    else if (key === "," || (isOnCard && event.key === "ArrowUp")) this.step(-1, true);
    else if (isInAside && event.key === "Escape") this.leaveCard();
    else if (isOnCard && isUndo) (event.shiftKey ? redo : undo)(this.view);
    else return;
    event.preventDefault();
  }

  private leaveCard(): void {
    const spot = spotOf(this.view.state, this.current ?? "");
    if (spot) this.view.dispatch({ selection: { anchor: spot.to } });
    this.turnTo(undefined);
    this.returnToText(true);
  }

  returnToText(isByKeyboard = false): void {
    if (this.view.dom.closest("[inert]")) this.page.pane?.focus({ preventScroll: true });
    // On a touch screen the focus would bring up a keyboard over the text.
    else if (isByKeyboard || matchMedia("(pointer: fine)").matches) this.view.focus();
  }

  followAddress(): void {
    this.forgetLink();
    const id = threadInAddress();
    const giveUp = (): void => this.view.state.facet(documentContext).refuse(NOT_HERE);
    this.linked = id ? { id, giveUp: setTimeout(giveUp, LINK_PATIENCE_MS) } : undefined;
    this.openLinked();
  }

  private forgetLink(): void {
    clearTimeout(this.linked?.giveUp);
    this.linked = undefined;
  }

  /** Call it when threads have come. The browser's own copy comes first, and may not know that one has closed. */
  openLinked(): void {
    const { linked } = this;
    const thread = spotOf(this.view.state, linked?.id ?? "")?.thread;
    if (!linked || !thread || linked.shownAs === thread.state) return;
    clearTimeout(linked.giveUp);
    if (linked.shownAs || thread.state !== "open")
      this.around.showList(thread.state === "open" ? "open" : "resolved");
    linked.shownAs = thread.state;
    this.goTo(thread.id, true);
  }
}
