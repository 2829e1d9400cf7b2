// Follows the caret and the pointer in the text: into a thread's passage, or into one's own suggestion.

import type { EditorView, ViewUpdate } from "@codemirror/view";
import { isSuggesting } from "../surface/context.ts";
import { narrow } from "./aside.ts";
import type { Attention } from "./attention.ts";
import { drafted } from "./draft.ts";
import type { RenderedPage } from "./rendered.ts";
import { spotOf } from "./spots.ts";
import type { Suggester } from "./suggesting.ts";

export class Caret {
  /** The text must not shift while the button is down, so what a click does waits for its end. */
  private isPressed = false;

  constructor(
    private readonly view: EditorView,
    private readonly page: RenderedPage,
    private readonly suggester: Suggester,
    private readonly attention: Attention,
    signal: AbortSignal,
  ) {
    const first = { signal, capture: true };
    view.contentDOM.addEventListener("mousedown", (event) => this.press(event), first);
    for (const name of ["dragend", "keydown"])
      document.addEventListener(name, () => (this.isPressed = false), first);
    document.addEventListener("mouseup", (event) => this.release(event), { signal });
    const beforeWord = (): void => {
      if (view.state.facet(isSuggesting)) suggester.strikeSelection();
    };
    view.contentDOM.addEventListener("compositionstart", beforeWord, first);
  }

  update({ transactions, docChanged, selectionSet, focusChanged, startState }: ViewUpdate): void {
    if (this.isPressed) return;
    const hasMoved = selectionSet && !docChanged && !transactions.some((each) => each.annotation(drafted));
    if (hasMoved || focusChanged) this.follow(startState.selection.main.head);
    // On a phone only a tap opens a thread, as its sheet takes half the screen.
    const isByUser = transactions.some((each) => each.isUserEvent("select"));
    if (hasMoved && isByUser && !narrow.matches)
      this.attention.turnToOffset(this.view.state.selection.main.head);
  }

  /** `came` is where the caret was. */
  follow(came?: number): void {
    const { state, contentDOM } = this.view;
    this.suggester.follow(state.facet(isSuggesting) && document.activeElement === contentDOM, came);
  }

  private press(event: MouseEvent): void {
    this.isPressed = true;
    const { view } = this;
    const id = (event.target as Element).closest?.<HTMLElement>("ins[data-thread]")?.dataset.thread ?? "";
    const isOwn = view.state.facet(isSuggesting) && spotOf(view.state, id)?.thread.by.isMine;
    if (!isOwn || !event.isTrusted || event.button !== 0 || event.shiftKey) return;
    // The words become the editor's before it sees the press, so that a drag selects among them.
    event.preventDefault();
    event.stopPropagation();
    this.suggester.close();
    view.focus();
    view.dispatch({ selection: { anchor: spotOf(view.state, id)?.to ?? 0 } });
    this.follow();
    const under = document.elementFromPoint(event.clientX, event.clientY);
    if (view.contentDOM.contains(under)) under?.dispatchEvent(new MouseEvent("mousedown", event));
  }

  private release(event: MouseEvent): void {
    const { view, page } = this;
    const target = event.target as Element;
    const inPage = page.pane?.contains(target) && page.range?.collapsed ? page.selection() : undefined;
    if (inPage) this.attention.turnToOffset(inPage.from);
    const added = page.pane?.contains(target) && target.closest<HTMLElement>("ins.proposed")?.dataset.thread;
    if (added) this.attention.turnTo(added);
    if (!this.isPressed) return;
    this.isPressed = false;

    const isCaret = view.state.selection.main.empty;
    // After a tap, the editor learns of its new caret only later.
    const pressed = (narrow.matches ? view.posAtCoords(event) : null) ?? view.state.selection.main.head;
    const proposed = isCaret
      ? target.closest?.<HTMLElement>(".cm-content [data-thread]")?.dataset.thread
      : undefined;
    // Another draft may close first, and move this one's place.
    if (proposed) this.suggester.close();
    const spot = spotOf(view.state, proposed ?? "");
    if (spot) view.dispatch({ selection: { anchor: spot.to } });
    if (isCaret && !proposed) this.attention.turnToOffset(pressed);
    this.follow();
    if (proposed) this.attention.turnTo(proposed);
  }
}
