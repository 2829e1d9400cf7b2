// The thin layer between CodeMirror and the Rust client. All offsets are UTF-16. It holds no sync logic.

import { isolateHistory, redo, undo } from "@codemirror/commands";
import { openSearchPanel } from "@codemirror/search";
import {
  Annotation,
  type ChangeSet,
  Compartment,
  EditorState,
  type Extension,
  Prec,
  Transaction,
} from "@codemirror/state";
import { EditorView, placeholder } from "@codemirror/view";
import type {
  AuthorSpan,
  CaretMoves,
  EditorHost,
  ReviewSettings,
  ThreadHost,
} from "generated/nebulapad_client.js";
import { messageOf } from "./browser/errors.ts";
import { OnDemand } from "./browser/on-demand.ts";
import { markdownEditing } from "./commands/markdown.ts";
import { downloadHtml, downloadZip } from "./files/exports.ts";
import { fileInput } from "./files/input.ts";
import { Composition } from "./input/composition.ts";
import { ContextKeeper } from "./input/edit-context.ts";
import { lineFeedsOnly, pasteOnlyText } from "./input/plain-text.ts";
import { liveView } from "./live/index.ts";
import { authorColours } from "./people/authors.ts";
import { movePeers, peers, showPeers } from "./people/peers.ts";
import { pagesOf, pagesPlugin } from "./render/pages.ts";
import { Paper } from "./render/paper.ts";
import { renditionPlugin } from "./render/rendition.ts";
import { fromSplices, leavesLoneSurrogate, loneSurrogateFixes } from "./replica/changes.ts";
import { Mirror } from "./replica/mirror.ts";
import { direct, drafted, draftField, textOf, withDraft, withoutDraft } from "./review/draft.ts";
import { Gate } from "./review/gate.ts";
import { documentContext, keepsBreaks, pageSetting } from "./surface/context.ts";
import { surface } from "./surface/index.ts";
import { wordCount } from "./surface/word-count.ts";
import { MARKDOWN, withLanguage } from "./syntax/languages.ts";
import { neighbours } from "./team/neighbours.ts";

export { checkForUpgrade, workOffline } from "./browser/offline.ts";
export { fileExtension, languageNames, languageOfFile } from "./syntax/languages.ts";

/** Marks a change that the replica already holds. */
const replicated = Annotation.define<true>();
const outsideHistory = [replicated.of(true), Transaction.addToHistory.of(false), Transaction.remote.of(true)];
/** Some keyboards send an emoji's halves one after the other. */
const SECOND_HALF_MS = 200;
/** How often changes that wait for a composition are looked at again. */
const HELD_MS = 60;
/** The texts' lengths are compared at every change, and the texts themselves after this long without one. */
const COMPARE_AFTER_MS = 3000;

const NOTHING: Extension = [];
const readOnly = [EditorState.readOnly.of(true), EditorView.editable.of(false)];

const vim = new OnDemand("Using Vim keys", () => import("./commands/vim.ts"));

type Timer = "halves" | "held" | "comparison";

export class Editor {
  private readonly view: EditorView;
  private readonly slots = {
    vim: new Compartment(),
    language: new Compartment(),
    live: new Compartment(),
    breaks: new Compartment(),
    wrap: new Compartment(),
    authors: new Compartment(),
    review: new Compartment(),
    access: new Compartment(),
    lock: new Compartment(),
  };
  private language = "";
  private wantsVim = false;
  private readonly paper: Paper;
  /** Carets were placed while changes were held back, so some may belong in text that was not shown. */
  private peersCameEarly = false;
  private readonly mirror: Mirror;
  private readonly threads: ThreadHost;
  private readonly gate: Gate;
  private readonly composition: Composition;
  private readonly context: ContextKeeper | undefined;
  private readonly timers = new Map<Timer, ReturnType<typeof setTimeout>>();

  constructor(
    parent: Element,
    text: string,
    private readonly host: EditorHost,
  ) {
    const files = host.files();
    // Unlike the host, the files outlive the editor, as a download or a paste may.
    const refuse = (reason: string): void => files.refuse(reason);
    const extensions = [
      documentContext.of({ files, refuse }),
      surface,
      lineFeedsOnly,
      pasteOnlyText(refuse),
      EditorView.updateListener.of(({ docChanged }) => docChanged && this.compareSoon()),
      showPeers,
      wordCount,
      renditionPlugin,
      pagesPlugin,
      Object.values(this.slots).map((slot) => slot.of(NOTHING)),
      draftField,
      EditorView.cspNonce.of(pageSetting("nonce")),
    ];
    this.mirror = new Mirror(host);
    this.view = new EditorView({
      parent,
      state: EditorState.create({ doc: text, extensions }),
      dispatchTransactions: (transactions) => this.apply(transactions),
    });
    this.composition = new Composition(this.view);
    this.context = ContextKeeper.of(this.view);
    this.paper = new Paper(this.view, () => this.language === MARKDOWN);
    this.threads = host.threads();
    this.gate = new Gate({
      view: this.view,
      host: this.threads,
      toReplica: (offset) => this.toReplica(offset),
      toEditor: (offset) => this.toEditor(offset),
      lock: (isLocked) => this.configure("lock", isLocked ? readOnly : NOTHING),
      configure: (extension) => this.configure("review", extension),
    });
  }

  private toReplica(offset: number): number {
    const draft = this.view.state.field(draftField);
    return this.mirror.toReplica(draft ? withoutDraft(this.view.state).mapPos(offset) : offset);
  }

  private toEditor(offset: number): number {
    const draft = this.view.state.field(draftField);
    const inText = this.mirror.toEditor(offset);
    return draft && inText > draft.from ? inText + draft.to - draft.from : inText;
  }

  /** The replica hears of a change first, so a refused one never shows. */
  private apply(given: readonly Transaction[]): void {
    // A suggestion takes the place of a change, and what was built on that no longer fits.
    const first = given[0] && this.gate?.intercept(given[0]);
    const transactions = first && first !== given[0] ? [first] : given;
    const refused = transactions.findIndex((transaction) => !this.offer(transaction));
    const taken = refused < 0 ? transactions : transactions.slice(0, refused);
    this.view.update(taken);
    const own = taken.filter((each) => (each.docChanged || each.selection) && !each.annotation(replicated));
    for (const transaction of own) this.context?.didApply(transaction);
    if (own.length === 0) return;
    this.host.moved();
    if (this.mirror.unseen) this.after("held", HELD_MS, () => this.showUnseen());
  }

  private offer(transaction: Transaction): boolean {
    const { changes, startState, newDoc } = transaction;
    if (!transaction.docChanged || transaction.annotation(replicated) || transaction.annotation(drafted))
      return true;
    if (startState.readOnly) return false;
    if (leavesLoneSurrogate(transaction)) {
      this.after("halves", SECOND_HALF_MS, () => this.show(loneSurrogateFixes(textOf(this.view.state))));
    }
    if (!startState.field(draftField)) return this.mirror.offer(changes, startState.doc, newDoc);
    const inText = changes.map(withoutDraft(startState));
    const before = textOf(startState);
    return this.mirror.offer(inText, before, inText.apply(before));
  }

  private after(timer: Timer, delayMs: number, run: () => void): void {
    clearTimeout(this.timers.get(timer));
    this.timers.set(timer, setTimeout(run, delayMs));
  }

  private compareSoon(): void {
    this.after("comparison", COMPARE_AFTER_MS, () => {
      this.mirror.reconcile(textOf(this.view.state));
      this.showUnseen();
    });
  }

  /** Shows others' changes. */
  splice(offsets: Uint32Array, texts: string[]): void {
    this.mirror.receive({ offsets, texts }, textOf(this.view.state));
    this.showUnseen();
  }

  private showUnseen(): void {
    if (this.context || !this.composition.isOpen) {
      this.show(this.mirror.take());
    } else if (this.composition.hasPaused) {
      // The test knows the editor's offsets, which a draft shifts.
      const isHarmless = this.view.state.field(draftField) ? () => false : this.composition.harmless();
      this.show(this.mirror.take(isHarmless));
      if (this.mirror.unseen) this.composition.endIfAbandoned();
    }
    if (this.mirror.unseen) this.after("held", HELD_MS, () => this.showUnseen());
  }

  /** Makes changes that the replica already holds. */
  private show(inText: ChangeSet | undefined): void {
    if (!inText) return;
    const changes = this.aroundDraft(inText);
    this.context?.willShow(changes);
    const height = this.view.contentHeight;
    this.view.dispatch({ changes, annotations: outsideHistory, filter: false });
    // CodeMirror holds the reader's place when it next measures, but forgets it at any update before
    // that, such as the writer's caret. Asking about the layout makes it measure now.
    if (this.view.contentHeight !== height) this.view.lineBlockAtHeight(0);
    if (!this.peersCameEarly) return;
    this.peersCameEarly = false;
    this.host.placePeersAgain();
  }

  private aroundDraft(changes: ChangeSet): ChangeSet {
    return this.view.state.field(draftField) ? changes.map(withDraft(this.view.state)) : changes;
  }

  /** Makes changes as if the user had, in one step that they can undo. Says whether they were taken. */
  change(offsets: Uint32Array, texts: string[]): boolean {
    this.show(this.mirror.take());
    const before = this.view.state;
    const changes = this.aroundDraft(fromSplices({ offsets, texts }, textOf(before).length));
    this.view.dispatch({ changes, annotations: [isolateHistory.of("full"), direct.of(true)] });
    return this.view.state !== before;
  }

  selection(): Uint32Array {
    const { anchor, head } = this.view.state.selection.main;
    return Uint32Array.of(this.toReplica(anchor), this.toReplica(head));
  }

  words(): number {
    return this.view.state.field(wordCount);
  }

  movePeers(moves: CaretMoves): void {
    this.peersCameEarly ||= this.mirror.unseen !== undefined;
    for (const peer of moves.placed) {
      peer.anchor = this.toEditor(peer.anchor);
      peer.head = this.toEditor(peer.head);
    }
    this.view.dispatch({ effects: movePeers.of(moves) });
  }

  revealPeer(id: number): void {
    const peer = this.view.state.field(peers).find((each) => each.id === id);
    if (peer) pagesOf(this.view).reveal(peer.head);
  }

  setLanguage(name: string): void {
    this.language = name;
    const editing =
      name === MARKDOWN
        ? [Prec.highest(fileInput), markdownEditing, neighbours.current?.extension ?? []]
        : [];
    withLanguage(
      name,
      (extension) => this.language === name && this.configure("language", [extension, editing]),
    );
  }

  setWritable(isWritable: boolean): void {
    this.configure("access", isWritable ? placeholder("Start writing…") : readOnly);
  }

  /** Without settings, the key may not see threads. */
  setReview(settings: ReviewSettings | undefined, aside: HTMLElement | undefined): void {
    this.gate.configure(settings && aside && { ...settings, aside });
  }

  refreshThreads(): void {
    this.gate.refresh();
  }

  downloadReview(name: string): void {
    this.gate.use((review) => review.download(name));
  }

  setLive(isLive: boolean): void {
    this.configure("live", isLive ? liveView : []);
  }

  setKeepsBreaks(keeps: boolean): void {
    this.configure("breaks", keepsBreaks.of(keeps));
  }

  setVim(isWanted: boolean): void {
    this.wantsVim = isWanted;
    this.configure("vim", isWanted && vim.now ? Prec.highest(vim.now.vimKeys) : []);
    if (!isWanted || vim.now) return;
    vim.load().then(
      () => this.wantsVim && this.setVim(true),
      (error: unknown) => this.view.state.facet(documentContext).refuse(messageOf(error)),
    );
  }

  setWrap(wrap: boolean): void {
    this.configure("wrap", wrap ? EditorView.lineWrapping : []);
  }

  setAuthorColours(shown: boolean): void {
    const spans = (from: number, to: number): AuthorSpan[] =>
      this.host
        .authors(this.toReplica(from), this.toReplica(to))
        .map((span) => ({ ...span, from: this.toEditor(span.from), to: this.toEditor(span.to) }))
        .filter((span) => span.from < span.to);
    this.configure("authors", shown ? authorColours(spans) : []);
  }

  private configure(slot: keyof Editor["slots"], extension: Extension): void {
    if (extension === NOTHING && this.slots[slot].get(this.view.state) === NOTHING) return;
    this.view.dispatch({ effects: this.slots[slot].reconfigure(extension) });
  }

  /** Keeps the rendered page and the outline in those of the elements that are given. */
  showPages(preview?: HTMLElement, outline?: HTMLElement): void {
    pagesOf(this.view).show(preview, outline);
  }

  print(): void {
    void this.paper.print();
  }

  downloadHtml(stem: string, title: string): void {
    void downloadHtml(this.view.state, stem, title, this.language === MARKDOWN);
  }

  downloadZip(stem: string): void {
    void downloadZip(this.view.state, stem);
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
    this.timers.forEach(clearTimeout);
    this.language = "";
    this.wantsVim = false;
    this.paper.close();
    this.gate.close();
    this.view.destroy();
    this.host.free();
    this.threads.free();
  }
}
