// An input method's unfinished word, where the browser keeps it in the page's own text.
//
// Redrawing the word's text node, or moving it to another line, makes the browser forget the word, which
// then stays beside what it was to become. So others' changes wait for the word's end, or for a pause.
// In a pause, only those that would disturb that node wait on.

import type { EditorView } from "@codemirror/view";
import type { Change } from "../replica/mirror.ts";

const PAUSE_MS = 600;
const LONG_PAUSE_MS = 3000;
/** Some browsers make the word's last change after they have announced its end. */
const AFTERMATH_MS = 50;

export class Composition {
  private lastEvent = -Infinity;

  constructor(private readonly view: EditorView) {
    for (const name of ["compositionstart", "compositionupdate", "compositionend"]) {
      view.contentDOM.addEventListener(name, () => {
        this.lastEvent = performance.now();
      });
    }
  }

  get isOpen(): boolean {
    const { compositionStarted, hasFocus } = this.view;
    return (compositionStarted && hasFocus) || performance.now() - this.lastEvent < AFTERMATH_MS;
  }

  get hasPaused(): boolean {
    return performance.now() - this.lastEvent >= PAUSE_MS;
  }

  /** Android keeps a word open for as long as the caret is in it, and ending it there changes no text. */
  endIfAbandoned(): void {
    if (performance.now() - this.lastEvent < LONG_PAUSE_MS || !navigator.userAgent.includes("Android"))
      return;
    this.view.contentDOM.blur();
    this.view.focus();
  }

  /** Gives a test for whether a change can be shown while the word is open. */
  harmless(): (change: Change) => boolean {
    const { doc, selection } = this.view.state;
    const line = doc.lineAt(selection.main.head);
    const node = getSelection()?.focusNode;
    const isInText = node instanceof Text && this.view.contentDOM.contains(node);
    const start = isInText ? this.view.posAtDOM(node) : line.from;
    return ({ from, to, insert }) => {
      const addsLinesAbove = from === start && to === start && insert.toString().endsWith("\n");
      if (to < line.from || from > line.to || addsLinesAbove) return true;
      // Punctuation may be markup, which would wrap the node in another.
      const isPlain =
        from >= line.from && /^[\p{L}\p{N} ]*$/u.test(doc.sliceString(from, to) + insert.toString());
      return isInText && to <= start && isPlain;
    };
  }
}
