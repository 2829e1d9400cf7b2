// Starting a comment: the button beside a selection, and the card to write in.

import type { EditorView } from "@codemirror/view";
import type { Span } from "../replica/changes.ts";
import { iconButton } from "../widgets/controls.ts";
import { element, isApple } from "../widgets/dom.ts";
import { narrow } from "./aside.ts";
import { Field, type Unsent } from "./field.ts";
import type { Model } from "./model.ts";
import { ICONS } from "./parts.ts";
import type { RenderedPage } from "./rendered.ts";
import { randomHex } from "./settings.ts";
import { chosen, setActive, setChosen } from "./spots.ts";

/** The names under which an unsent comment and its passage are kept. */
const [WORDS, PASSAGE] = ["comment", "passage"];
const BUTTON_PIXELS = 40;

export class Composer {
  readonly button: HTMLButtonElement;
  private readonly field: Field;
  private readonly card: HTMLElement;
  private readonly name = element("bdi");

  constructor(
    private readonly view: EditorView,
    private readonly page: RenderedPage,
    private readonly model: Model,
    private readonly unsent: Unsent,
    private readonly events: { pressed(): void; opened(): void; ended(id?: string): void },
  ) {
    const purpose = {
      name: WORDS,
      label: "Comment",
      action: "Comment",
      send: (words: string) => this.send(words),
      leave: () => this.end(),
    };
    this.field = new Field(unsent, purpose);
    const rename = element("button", { type: "button", className: "link" }, "Change name");
    rename.setAttribute("popovertarget", "people");
    this.card = element(
      "div",
      { className: "card active", role: "group", ariaLabel: "New comment" },
      element("div", { className: "byline" }, this.name, rename),
      this.field.root,
    );
    this.field.input.addEventListener("input", () => this.keepPassage());
    this.button = iconButton(ICONS.add, "Comment on the selection", () => events.pressed());
    this.button.className = "square comment-here";
    this.button.title = `Comment (${isApple() ? "⌘⌥M" : "Ctrl+Alt+M"})`;
    this.button.hidden = true;
    // The selection must stay what it is.
    this.button.onmousedown = (event) => event.preventDefault();
  }

  sign(name: string): void {
    this.name.textContent = name;
  }

  /** The card, while a comment is being written. */
  get root(): HTMLElement | undefined {
    return this.view.state.field(chosen) ? this.card : undefined;
  }

  /** The selection, or else the word or the line at the caret. */
  private passage(): Span {
    const { state } = this.view;
    const { from, to } = this.page.selection() ?? state.selection.main;
    const around = from < to ? { from, to } : (state.wordAt(from) ?? state.doc.lineAt(from));
    return { from: around.from, to: around.to };
  }

  open(): void {
    this.view.dispatch({ effects: [setChosen.of(this.passage()), setActive.of(undefined)] });
    this.keepPassage();
    this.events.opened();
    this.field.focus();
    this.placeButton();
  }

  /** Brings back a comment that was being written when the page was left. */
  resume(): void {
    const kept = this.unsent.get(WORDS) && this.unsent.get(PASSAGE);
    if (!kept) return;
    const [offset, quote]: [number, string] = JSON.parse(kept);
    const text = this.view.state.doc.toString();
    const found = [text.indexOf(quote, offset), text.lastIndexOf(quote, offset)].filter((at) => at >= 0);
    const [from] = found.sort((a, b) => Math.abs(a - offset) - Math.abs(b - offset));
    const end = Math.min(offset, text.length);
    this.view.dispatch({
      effects: setChosen.of(from === undefined ? { from: end, to: end } : { from, to: from + quote.length }),
    });
  }

  private keepPassage(): void {
    const passage = this.field.isEmpty ? undefined : this.view.state.field(chosen);
    const kept =
      passage && JSON.stringify([passage.from, this.view.state.sliceDoc(passage.from, passage.to)]);
    this.unsent.set(PASSAGE, kept ?? "");
  }

  private send(words: string): boolean {
    const [id, at] = [randomHex(8), this.view.state.field(chosen)];
    const isTaken = this.model.act("comment", id, { words, at });
    if (isTaken) this.end(id);
    return isTaken;
  }

  private end(id?: string): void {
    this.unsent.set(PASSAGE, "");
    // The next key must not replace the words that were just commented on.
    const selection = id && !this.page.range ? { anchor: this.view.state.selection.main.to } : undefined;
    this.view.dispatch({ effects: [setChosen.of(undefined), setActive.of(id)], selection });
    this.events.ended(id);
  }

  /** The user has gone back to the text. Words that they have typed stay. */
  closeIfEmpty(): void {
    if (this.root && this.field.isEmpty) this.view.dispatch({ effects: setChosen.of(undefined) });
  }

  /** Shows the button beside the selection, at the edge of the text. */
  placeButton(): void {
    const { view, page } = this;
    const range = page.range?.collapsed === false ? page.range : undefined;
    const { main } = view.state.selection;
    const isSelected = range || (!main.empty && view.hasFocus);
    const pane = (range && page.pane) || view.scrollDOM;
    const line = isSelected && (range ? range.getBoundingClientRect() : view.coordsAtPos(main.head));
    const bounds = line && pane.getBoundingClientRect();
    this.button.hidden = !line || !bounds || line.bottom < bounds.top || line.top > bounds.bottom;
    if (!line || !bounds) return;
    const column = ((range && pane.firstElementChild) || view.contentDOM).getBoundingClientRect();
    // A phone shows its own menu at the selection.
    const top = narrow.matches ? bounds.bottom - 1.4 * BUTTON_PIXELS : Math.max(bounds.top, line.top - 6);
    const left = Math.min(column.right - (range ? BUTTON_PIXELS / 2 : 0), bounds.right - 1.4 * BUTTON_PIXELS);
    this.button.style.translate = `${Math.round(left)}px ${Math.round(Math.min(top, bounds.bottom - BUTTON_PIXELS))}px`;
  }
}
