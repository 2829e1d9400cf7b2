// The formatting toolbar. It follows the text in the page's order, and its styles put it above on wide screens.

import { syntaxTree } from "@codemirror/language";
import { type EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { element, icon, isApple } from "../widgets/dom.ts";
import { ACTION_GROUPS, type Action } from "./actions.ts";
import { isLiteral, marksOf } from "./syntax.ts";

function titleOf({ name, key, mac }: Action): string {
  const keys = ((isApple() && mac) || key)
    ?.replace("Mod", isApple() ? "⌘" : "Ctrl")
    .replace(/-./g, (part) => `+${part.slice(1).toUpperCase()}`);
  return keys ? `${name} (${keys})` : name;
}

function buttonFor(action: Action, outline: string): HTMLButtonElement {
  const properties = {
    type: "button",
    className: "quiet",
    ariaLabel: action.name,
    title: titleOf(action),
  } as const;
  return element("button", properties, icon(outline));
}

class Toolbar {
  private readonly dom = element("div", { className: "toolbar", role: "toolbar", ariaLabel: "Formatting" });
  private readonly actions = new Map<HTMLButtonElement, Action>();
  private readonly listening = new AbortController();

  constructor(private readonly view: EditorView) {
    for (const group of ACTION_GROUPS) {
      for (const action of group) this.add(action);
      this.dom.lastElementChild?.classList.add("ends-group");
    }
    this.setTabStop(0);
    // The focus stays in the text, and so a phone's keyboard stays open.
    this.dom.addEventListener("mousedown", (event) => event.preventDefault());
    this.dom.addEventListener("keydown", (event) => this.navigate(event));
    for (const name of ["resize", "scroll"]) {
      visualViewport?.addEventListener(name, () => this.clearKeyboard(), { signal: this.listening.signal });
    }
    this.show();
  }

  update({ state, startState, selectionSet, docChanged }: ViewUpdate): void {
    const reparsed = syntaxTree(state) !== syntaxTree(startState);
    if (selectionSet || docChanged || reparsed || state.readOnly !== startState.readOnly) this.show();
  }

  destroy(): void {
    this.listening.abort();
    this.dom.remove();
  }

  private add(action: Action): void {
    if (!action.icon) return;
    const button = this.dom.appendChild(buttonFor(action, action.icon));
    button.addEventListener("click", () => {
      this.view.focus();
      action.run(this.view);
    });
    this.actions.set(button, action);
  }

  private show(): void {
    const { state, scrollDOM } = this.view;
    if (state.readOnly) this.dom.remove();
    else if (!this.dom.parentNode) scrollDOM.after(this.dom);
    const line = state.doc.lineAt(state.selection.main.from);
    const marks = isLiteral(state, line) ? undefined : marksOf(line);
    for (const [button, { isOn }] of this.actions) {
      const pressed = isOn && String(isOn(state, marks));
      if (pressed && pressed !== button.getAttribute("aria-pressed"))
        button.setAttribute("aria-pressed", pressed);
    }
  }

  private setTabStop(index: number): HTMLButtonElement | undefined {
    const buttons = [...this.actions.keys()];
    const stop = buttons.at(index % buttons.length);
    for (const button of buttons) button.tabIndex = button === stop ? 0 : -1;
    return stop;
  }

  private navigate(event: KeyboardEvent): void {
    const now = [...this.actions.keys()].indexOf(event.target as HTMLButtonElement);
    const next = { ArrowLeft: now - 1, ArrowRight: now + 1, Home: 0, End: -1 }[event.key];
    // Somebody who has pressed Tab and writes on means the text, and the letter follows the focus there.
    const isLetter = /^\S$/u.test(event.key) && !event.ctrlKey && !event.metaKey;
    if (event.key === "Escape" || isLetter) this.view.focus();
    if (next === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    this.setTabStop(next)?.focus();
  }

  /** On iOS the keyboard covers the page rather than making it shorter. */
  private clearKeyboard(): void {
    if (!visualViewport) return;
    const { offsetTop, height, scale } = visualViewport;
    // Zooming in also hides the page's end, but should not move anything.
    const covered = scale > 1.01 ? 0 : this.view.dom.getBoundingClientRect().bottom - offsetTop - height;
    this.dom.style.setProperty("--covered", `${Math.max(0, Math.round(covered))}px`);
  }
}

export const toolbar = ViewPlugin.fromClass(Toolbar);
