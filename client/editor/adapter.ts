// The thin layer between CodeMirror and the Rust client. All offsets are UTF-16. It holds no sync logic.

import { isolateHistory, redo, undo } from "@codemirror/commands";
import { openSearchPanel } from "@codemirror/search";
import { Annotation, Compartment, EditorState, type Extension, Transaction } from "@codemirror/state";
import { EditorView, placeholder } from "@codemirror/view";
import { type AuthorSpan, authorColours } from "./authors.ts";
import { fromSplices, hasLoneSurrogate, loneSurrogateFixes, toSplices } from "./changes.ts";
import { withLanguage } from "./languages.ts";
import { movePeers, peers, showPeers } from "./peers.ts";
import { surface } from "./surface.ts";
import { wordCount } from "./word-count.ts";

export { decodeFile } from "./decoder.ts";
export { fileExtension, highlightBlocks, languageNames, languageOfFile } from "./languages.ts";
export { checkForUpgrade, workOffline } from "./offline.ts";

/** The Rust side. */
interface Host {
  /** Takes the user's changes, or refuses them all. */
  edit(offsets: Uint32Array, texts: string[]): boolean;
  /** The user has typed, or moved the caret. */
  moved(): void;
  scrolled(): void;
  /** An {@link AuthorSpan} list, as JSON. */
  authors(from: number, to: number): string;
  free(): void;
}

/** Marks a change that the replica already holds. */
const replicated = Annotation.define<true>();
const outsideHistory = [replicated.of(true), Transaction.addToHistory.of(false), Transaction.remote.of(true)];
/** Some keyboards send an emoji's halves one after the other. */
const SECOND_HALF_MS = 200;

export class Editor {
  private readonly view: EditorView;
  private readonly slots = {
    language: new Compartment(),
    wrap: new Compartment(),
    authors: new Compartment(),
  };
  private language = "";
  private mending: ReturnType<typeof setTimeout> | undefined;

  constructor(
    parent: Element,
    text: string,
    readOnly: boolean,
    private readonly host: Host,
  ) {
    const extensions = [
      surface,
      showPeers,
      wordCount,
      Object.values(this.slots).map((slot) => slot.of([])),
      readOnly
        ? [EditorState.readOnly.of(true), EditorView.editable.of(false)]
        : placeholder("Start writing…"),
      EditorView.cspNonce.of(document.querySelector<HTMLElement>("meta[name=nonce]")?.dataset.value ?? ""),
    ];
    this.view = new EditorView({
      parent,
      state: EditorState.create({ doc: text, extensions }),
      dispatchTransactions: (transactions) => this.apply(transactions),
    });
    this.view.scrollDOM.addEventListener("scroll", () => this.view.dom.isConnected && host.scrolled(), {
      passive: true,
    });
  }

  /** The replica hears of a change first, so a refused one never shows. */
  private apply(transactions: readonly Transaction[]): void {
    const refused = transactions.findIndex((transaction) => !this.offer(transaction));
    const taken = refused < 0 ? transactions : transactions.slice(0, refused);
    this.view.update(taken);
    if (taken.some((each) => (each.docChanged || each.selection) && !each.annotation(replicated)))
      this.host.moved();
  }

  private offer(transaction: Transaction): boolean {
    if (!transaction.docChanged || transaction.annotation(replicated)) return true;
    if (transaction.startState.readOnly) return false;
    const { offsets, texts } = toSplices(transaction);
    if (texts.some(hasLoneSurrogate)) {
      clearTimeout(this.mending);
      this.mending = setTimeout(() => {
        this.view.dispatch({ changes: loneSurrogateFixes(this.view.state.doc), annotations: outsideHistory });
      }, SECOND_HALF_MS);
    }
    return this.host.edit(offsets, texts);
  }

  /** Shows others' changes. */
  splice(offsets: Uint32Array, texts: string[]): void {
    const changes = fromSplices({ offsets, texts }, this.view.state.doc.length);
    this.view.dispatch({ changes, annotations: outsideHistory, filter: false });
  }

  /** Makes changes as if the user had, in one step that they can undo. Says whether they were taken. */
  change(offsets: Uint32Array, texts: string[]): boolean {
    const before = this.view.state;
    const changes = fromSplices({ offsets, texts }, before.doc.length);
    this.view.dispatch({ changes, annotations: isolateHistory.of("full") });
    return this.view.state !== before;
  }

  selection(): Uint32Array {
    const { anchor, head } = this.view.state.selection.main;
    return Uint32Array.of(anchor, head);
  }

  words(): number {
    return this.view.state.field(wordCount);
  }

  movePeers(json: string): void {
    this.view.dispatch({ effects: movePeers.of(JSON.parse(json)) });
  }

  revealPeer(id: number): void {
    const peer = this.view.state.field(peers).find((each) => each.id === id);
    if (peer) this.view.dispatch({ effects: EditorView.scrollIntoView(peer.head, { y: "center" }) });
  }

  setLanguage(name: string): void {
    this.language = name;
    withLanguage(name, (extension) => this.language === name && this.configure("language", extension));
  }

  setWrap(wrap: boolean): void {
    this.configure("wrap", wrap ? EditorView.lineWrapping : []);
  }

  setAuthorColours(shown: boolean): void {
    const spans = (from: number, to: number): AuthorSpan[] => JSON.parse(this.host.authors(from, to));
    this.configure("authors", shown ? authorColours(spans) : []);
  }

  private configure(slot: keyof Editor["slots"], extension: Extension): void {
    this.view.dispatch({ effects: this.slots[slot].reconfigure(extension) });
  }

  /** The line at the top of the view, from 0 and with a fraction; infinite once the end is reached. */
  topLine(): number {
    const { scrollDOM, documentTop, state } = this.view;
    if (scrollDOM.scrollTop === 0) return 0;
    if (scrollDOM.scrollTop + scrollDOM.clientHeight >= scrollDOM.scrollHeight - 1) return Infinity;
    const height = Math.max(0, scrollDOM.getBoundingClientRect().top - documentTop);
    const block = this.view.lineBlockAtHeight(height);
    return state.doc.lineAt(block.from).number - 1 + (height - block.top) / block.height;
  }

  focus(): void {
    this.view.focus();
  }

  find(): void {
    openSearchPanel(this.view);
  }

  undo(): void {
    undo(this.view);
  }

  redo(): void {
    redo(this.view);
  }

  destroy(): void {
    clearTimeout(this.mending);
    this.language = "";
    this.view.destroy();
    this.host.free();
  }
}
