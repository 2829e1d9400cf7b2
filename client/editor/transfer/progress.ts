// The dialog that shows how far an import or a download has come, and at its end what was left out.

import { button } from "../widgets/controls.ts";
import { actions, countOf, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";

/** A file, and what there is to say about it. */
export type Remark = [path: string, reason: string];

export class Progress {
  private readonly words = element("p", { role: "status" });
  private readonly bar = element("progress", { ariaLabel: "Progress" });
  private readonly remarks = element("div", { className: "slot" });
  private readonly button = button("Cancel", "", () => this.dialog.close());
  private readonly closing = new AbortController();
  private readonly dialog: HTMLDialogElement;
  /** It says when the user has closed the dialog. */
  readonly signal = this.closing.signal;

  constructor(title: string) {
    this.dialog = openDialog(title, this.words, this.bar, this.remarks, actions(this.button));
    this.dialog.addEventListener("close", () => this.closing.abort());
  }

  /** Without a total, the bar only shows that work goes on. */
  show(words: string, done = 0, total = 0): void {
    if (this.words.textContent !== words) this.words.textContent = words;
    if (total > 0) this.bar.value = done / total;
    else this.bar.removeAttribute("value");
  }

  /** Takes the focus back from a dialog that has stood in front of this one. */
  focus(): void {
    this.button.focus();
  }

  /** From here on, closing the dialog stops nothing. */
  release(): void {
    this.button.textContent = "Close";
  }

  /** `heading` follows their count, as in "2 files skipped". */
  list(heading: string, remarks: Remark[], isOpen: boolean): void {
    if (remarks.length === 0) return;
    const line = ([path, reason]: Remark): HTMLElement =>
      element("li", {}, element("bdi", {}, path), element("small", {}, reason));
    const summary = element("summary", {}, `${countOf(remarks.length, "file")} ${heading}`);
    const list = element("ul", { className: "remarks", tabIndex: 0 });
    for (const remark of remarks) list.append(line(remark));
    this.remarks.append(element("details", { open: isOpen }, summary, list));
  }

  finish(words: string, isFailure = false): void {
    Object.assign(this.words, { textContent: words, className: isFailure ? "alert" : "" });
    this.bar.remove();
    this.button.textContent = "Done";
  }

  close(): void {
    this.dialog.close();
  }
}
