// A field for a comment or a reply. What is typed into it is kept until it is sent or cancelled.

import { button } from "../widgets/controls.ts";
import { element, isApple } from "../widgets/dom.ts";
import { loadSetting, saveSetting } from "./settings.ts";

/** A document's unsent words, by what they are for. */
export class Unsent {
  constructor(private readonly doc: string) {}

  private all(): Record<string, string> {
    return loadSetting("unsent", this.doc) ?? {};
  }

  get(name: string): string | undefined {
    return this.all()[name];
  }

  set(name: string, words: string): void {
    const all = this.all();
    if (words) all[name] = words;
    else delete all[name];
    saveSetting("unsent", this.doc, Object.keys(all).length > 0 ? all : undefined);
  }
}

export interface Purpose {
  /** What its words are kept under. */
  name: string;
  label: string;
  action: string;
  initial?: string;
  /** Says whether the words were taken. */
  send(words: string): boolean;
  leave(): void;
}

export class Field {
  readonly root: HTMLFormElement;
  readonly input: HTMLTextAreaElement;

  constructor(
    private readonly unsent: Unsent,
    private readonly purpose: Purpose,
  ) {
    const { name, label, action, initial = "" } = purpose;
    this.input = element("textarea", { ariaLabel: label, placeholder: label, rows: 1, dir: "auto" });
    this.input.value = unsent.get(name) ?? initial;
    const send = element(
      "button",
      { className: "primary", title: `${isApple() ? "⌘" : "Ctrl"}+Enter` },
      action,
    );
    const buttons = element(
      "div",
      { className: "actions" },
      button("Cancel", "quiet", () => this.cancel()),
      send,
    );
    this.root = element("form", {}, this.input, buttons);
    this.root.onsubmit = (event) => {
      event.preventDefault();
      this.send();
    };
    this.input.oninput = () => {
      unsent.set(name, this.input.value);
      this.fit();
    };
    this.input.onkeydown = (event) => this.takeKey(event);
  }

  get isEmpty(): boolean {
    return this.input.value.trim() === "";
  }

  focus(): void {
    this.fit();
    this.input.focus({ preventScroll: true });
  }

  private fit(): void {
    this.input.style.height = "";
    this.input.style.height = `${this.input.scrollHeight + 2}px`;
  }

  private takeKey(event: KeyboardEvent): void {
    if (event.isComposing) return;
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      this.send();
    } else if (event.key === "Escape" && (this.isEmpty || this.input.value === this.purpose.initial)) {
      event.stopPropagation();
      this.cancel();
    }
  }

  private send(): void {
    if (this.isEmpty) this.focus();
    else if (this.purpose.send(this.input.value.trim())) this.clear();
  }

  private cancel(): void {
    this.clear();
    this.purpose.leave();
  }

  private clear(): void {
    this.input.value = "";
    this.input.style.height = "";
    this.unsent.set(this.purpose.name, "");
  }
}
