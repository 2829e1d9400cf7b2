// An input method's unfinished word, where the browser keeps it in an EditContext, as on Android.
//
// The context is the keyboard's own copy of the text around the caret, and must not change under an open
// word. Android keeps one open for as long as the caret is in a word, so others' changes cannot wait.
// Instead the context is frozen: it stays without them, and the keyboard's edits are moved past them
// here. CodeMirror tries the same, but doubles and drops text. When the word ends, it takes over again.

import {
  Annotation,
  ChangeSet,
  EditorSelection,
  type EditorState,
  type Text,
  type Transaction,
} from "@codemirror/state";
import type { EditorView } from "@codemirror/view";
import { trimmed } from "../commands/least-change.ts";

interface TextUpdateEvent extends Event {
  updateRangeStart: number;
  updateRangeEnd: number;
  text: string;
  selectionStart: number;
  selectionEnd: number;
}

/** CodeMirror's own keeper of the context. It is private, so run `e2e/composition.test.ts` after an upgrade. */
interface Manager {
  editContext: EventTarget;
  handlers: { textupdate: EventListener };
  /** The stretch of the document that the context holds. */
  from: number;
  to: number;
  /** While `drifted`, it leaves the context alone, finds the word by these bases, and resets at its end. */
  composing: { contextBase: number; editorBase: number; drifted: boolean } | null;
  reset(state: EditorState): void;
}

interface Frozen {
  /** The document as the keyboard knows it, and where in that the context starts. */
  doc: Text;
  start: number;
  /** From there to the editor's text. */
  missed: ChangeSet;
}

const fromKeyboard = Annotation.define<true>();

export class ContextKeeper {
  private isComposing = false;
  private frozen: Frozen | undefined;

  /** Nothing, where CodeMirror uses no EditContext. */
  static of(view: EditorView): ContextKeeper | undefined {
    const manager = (view as unknown as { observer: { editContext: Manager | null } }).observer.editContext;
    return manager ? new ContextKeeper(view, manager) : undefined;
  }

  private constructor(
    private readonly view: EditorView,
    private readonly manager: Manager,
  ) {
    const context = manager.editContext;
    context.addEventListener("compositionstart", () => {
      this.isComposing = true;
    });
    context.addEventListener("compositionend", () => {
      this.isComposing = false;
      this.thaw();
    });
    const theirs = manager.handlers.textupdate;
    context.removeEventListener("textupdate", theirs);
    manager.handlers.textupdate = (event) => {
      const update = event as TextUpdateEvent;
      if (this.frozen || update.text.includes("\r")) this.type(update);
      else theirs(event);
    };
    context.addEventListener("textupdate", manager.handlers.textupdate);
  }

  /** Call this before the editor shows changes that are not the user's. */
  willShow(changes: ChangeSet): void {
    if (!this.isComposing) return;
    const frozen = this.freeze();
    frozen.missed = frozen.missed.compose(changes);
  }

  /** Call this after the editor has applied what the user did. */
  didApply(transaction: Transaction): void {
    // The user has gone elsewhere, or used a command, and the keyboard must hear of that.
    if ((transaction.docChanged || transaction.selection) && !transaction.annotation(fromKeyboard))
      this.thaw();
  }

  private freeze(): Frozen {
    const { doc, selection } = this.view.state;
    if (!this.frozen) {
      const { manager } = this;
      const base = manager.composing?.editorBase ?? selection.main.head;
      this.frozen = { doc, start: manager.from, missed: ChangeSet.empty(doc.length) };
      manager.to = Infinity;
      manager.composing = { contextBase: base - manager.from, editorBase: base, drifted: true };
    }
    return this.frozen;
  }

  private thaw(): void {
    if (!this.frozen) return;
    this.frozen = undefined;
    this.manager.composing = null;
    this.manager.reset(this.view.state);
  }

  private type(update: TextUpdateEvent): void {
    const { anchor } = this.view.state.selection.main;
    const held = this.frozen ? undefined : { from: this.manager.from, to: this.manager.to };
    const frozen = this.freeze();
    const inDoc = (offset: number, { length }: Text): number => Math.min(frozen.start + offset, length);
    let from = inDoc(update.updateRangeStart, frozen.doc);
    let to = inDoc(update.updateRangeEnd, frozen.doc);
    // A long selection reaches beyond what the context holds.
    if (from === held?.from) from = Math.min(from, anchor);
    if (to === held?.to) to = Math.max(to, anchor);
    const text = update.text.replace(/\r\n?/g, "\n");
    const typed = smallestChange(frozen.doc, from, to, text);
    const changes = typed.map(frozen.missed, true);
    frozen.doc = typed.apply(frozen.doc);
    frozen.missed = frozen.missed.map(typed);

    const inEditor = (offset: number): number => frozen.missed.mapPos(inDoc(offset, frozen.doc));
    // With a CR in it, the context's offsets are not the document's.
    const selection = update.text.includes("\r")
      ? EditorSelection.single(frozen.missed.mapPos(from + text.length))
      : EditorSelection.single(inEditor(update.selectionStart), inEditor(update.selectionEnd));
    const before = this.view.state;
    const annotations = fromKeyboard.of(true);
    this.view.dispatch({
      changes,
      selection,
      annotations,
      userEvent: "input.type.compose",
      scrollIntoView: true,
    });
    // In these cases the context holds something that the document does not.
    if (this.view.state === before || update.text.includes("\r")) this.thaw();
  }
}

/** The keyboard sends its whole word each time. Only what differs may be replaced, as others type in it too. */
function smallestChange(doc: Text, from: number, to: number, text: string): ChangeSet {
  const { from: start, old, insert } = trimmed({ from, old: doc.sliceString(from, to), insert: text });
  return ChangeSet.of({ from: start, to: start + old.length, insert }, doc.length);
}
