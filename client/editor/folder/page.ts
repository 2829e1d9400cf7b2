// A folder's page, at `f/ID#KEY` or `f/ID/DOCUMENT#KEY`. Rust shows the document that this tells it to.

import type { Opening } from "generated/nebulapad_client.js";
import { profile } from "../account/session.ts";
import { dropWithdrawn } from "../account/withdrawals.ts";
import { openedKey, showAddress } from "../browser/history.ts";
import { warmNow } from "../browser/offline.ts";
import { signedInAs } from "../browser/space.ts";
import { showPalette } from "../search/palette.ts";
import { neighbours } from "../team/neighbours.ts";
import { element, isApple } from "../widgets/dom.ts";
import { Actions } from "./actions.ts";
import { addressOf, linkKey } from "./bookmarks.ts";
import { languageOf } from "./copies.ts";
import { Crumb } from "./crumb.ts";
import { neighboursIn } from "./links.ts";
import { Folder } from "./model.ts";
import { goTo } from "./navigation.ts";
import { arrivalOf, overviewOf } from "./overview.ts";
import { shownName } from "./paths.ts";
import { showShare } from "./share.ts";
import { Sidebar } from "./sidebar.ts";

const NARROW = matchMedia("(max-width: 46rem)");
/** A name or a colour that is changed in the document's header shows in the tree within this. */
const PRESENCE_MS = 2000;
/** A closed document has stored its last edits by then. */
const CLOSED_MS = 1000;
/** The first load comes first. After it, a phone may be offline before the parts that it needs have come. */
const WARM_AFTER_MS = 2000;

function readAddress(): { id: string; doc?: string; key: string } {
  const [id = "", doc] = location.href
    .slice(`${document.baseURI}f/`.length)
    .replace(/[?#].*/, "")
    .split("/");
  return { id, doc, key: openedKey() };
}

/** In a text, Ctrl+K also makes a link of what is selected. */
function isJump(event: KeyboardEvent): boolean {
  const isKey =
    event.key.toLowerCase() === "k" &&
    (isApple() ? event.metaKey : event.ctrlKey) &&
    !event.altKey &&
    !event.shiftKey;
  const isInText = (event.target as Element).closest?.(".cm-content[contenteditable=true]");
  return (
    isKey && !(isInText && getSelection()?.isCollapsed === false) && !document.querySelector("dialog[open]")
  );
}

export class FolderPage {
  readonly folder: Folder;
  private readonly actions: Actions;
  private readonly sidebar: Sidebar;
  private readonly crumb: Crumb;
  private readonly main = element("main", { className: "overview" });
  private readonly shade = element("div", { className: "shade", onclick: () => this.showSidebar(false) });
  private readonly closing = new AbortController();
  private readonly presence = setInterval(() => this.showPresence(), PRESENCE_MS);
  /** The document that the address names, and what Rust has been told to show. */
  private wanted: string | undefined;
  private opening: Opening | undefined;
  /** What `main` was drawn from. */
  private drawn = "";
  /** The path at which the tree has last been opened for the document. */
  private revealed: string | undefined;
  private wantsSidebar = true;
  private wasRefused = false;

  constructor(
    private readonly holder: HTMLElement,
    private readonly tellRust: (opening: Opening | undefined) => void,
  ) {
    const { id, key } = readAddress();
    this.folder = new Folder(id, key);
    const open = (doc: string, anchor?: string): void => this.open(doc, anchor);
    this.actions = new Actions(this.folder, open, (item, from) => {
      this.sidebar.tree.reveal(item, from);
      this.showSidebar(true);
    });
    this.sidebar = new Sidebar(this.folder, this.actions, this.addressOf, () =>
      showPalette(this.folder, open),
    );
    this.crumb = new Crumb(this.folder, this.actions, () =>
      this.showSidebar(this.sidebar.root.hidden === true),
    );
    neighbours.current = neighboursIn(this.folder, this.actions, this.addressOf);
    holder.replaceChildren(this.sidebar.root, this.shade, this.main);
    this.folder.watchers.add(() => this.draw());
    this.listen();
    setTimeout(warmNow, WARM_AFTER_MS);
  }

  private listen(): void {
    const jump = (event: KeyboardEvent): void => {
      if (!isJump(event)) return;
      event.preventDefault();
      event.stopPropagation();
      showPalette(this.folder, (doc) => this.open(doc));
    };
    addEventListener("keydown", jump, { capture: true, signal: this.closing.signal });
    NARROW.addEventListener("change", () => this.layOut(), this.closing);
    this.sidebar.root.addEventListener(
      "keydown",
      ({ key }) => key === "Escape" && NARROW.matches && this.wanted && this.showSidebar(false),
    );
    // Choosing the document that is open changes no address.
    this.sidebar.root.addEventListener(
      "click",
      ({ target }) => (target as Element).closest("a") && NARROW.matches && this.layOut(),
    );
  }

  close(): void {
    this.closing.abort();
    clearInterval(this.presence);
    this.folder.close();
    neighbours.current = undefined;
    this.tellRust(undefined);
    this.holder.replaceChildren();
  }

  private readonly addressOf = (doc?: string, anchor?: string): string =>
    addressOf(this.folder.id, this.folder.offered, doc, anchor);

  private open(doc: string, anchor?: string): void {
    const isOpen = doc === this.wanted;
    goTo(this.addressOf(doc, anchor));
    if (isOpen) dispatchEvent(new HashChangeEvent("hashchange"));
    this.layOut();
  }

  /** Whether the address is still this folder's, with a key that gives the same. */
  fitsAddress(): boolean {
    const [{ id, key }, { folder }] = [readAddress(), this];
    return id === folder.id && (key === folder.offered || key === folder.pass.key);
  }

  followAddress(): void {
    this.wanted = readAddress().doc;
    this.revealed = undefined;
    this.layOut();
    this.draw();
  }

  share(): void {
    showShare(this.folder);
  }

  showCrumb(holder: HTMLElement): void {
    this.crumb.showIn(holder);
  }

  subfolderAt(target: Element): string {
    return this.sidebar.tree.subfolderAt(target);
  }

  /** On a phone the sidebar is the folder's page, and over a document a drawer. */
  private layOut(isShown = !this.wanted || (!NARROW.matches && this.wantsSidebar)): void {
    this.sidebar.root.hidden = !isShown;
    this.sidebar.root.classList.toggle("drawer", Boolean(this.wanted));
    this.shade.hidden = !isShown || !this.wanted;
    this.crumb.toggle.ariaExpanded = String(isShown);
  }

  private showSidebar(isShown: boolean): void {
    if (!NARROW.matches) this.wantsSidebar = isShown;
    this.layOut(isShown);
    if (isShown) this.sidebar.tree.focus();
    else this.crumb.toggle.focus();
  }

  private showPresence(): void {
    this.folder.connection.show({ ...profile(), doc: this.folder.openDoc ?? null });
  }

  private draw(): void {
    const { folder } = this;
    this.mendAddress();
    const isRefused = folder.problem?.code === "bad_key";
    if (isRefused && !this.wasRefused) void dropWithdrawn();
    this.wasRefused = isRefused;
    this.openWanted();
    this.sidebar.draw();
    this.crumb.draw();
    const path = folder.listing.entries.get(this.wanted ?? "")?.path;
    if (path && path !== this.revealed) this.sidebar.tree.reveal({ path, doc: this.wanted });
    this.revealed = path;
    document.title = `${path ? `${shownName(path)} – ` : ""}${folder.name} – Nebulapad`;
    this.main.hidden = this.opening !== undefined;
    if (!this.opening) void this.drawMain();
    this.showPresence();
  }

  /** People copy the address bar, so it should hold neither a replaced key nor the owner's. */
  private mendAddress(): void {
    const { folder } = this;
    const { id, doc, key } = readAddress();
    const isUnfit =
      folder.isRemembered &&
      folder.can("edit") &&
      folder.pass.key !== "" &&
      key !== linkKey(folder.bookmark.keys);
    if (id !== folder.id || !isUnfit || signedInAs()) return;
    folder.offered = linkKey(folder.bookmark.keys);
    showAddress(this.addressOf(doc) + location.hash.replace(/^#[^/]*/, ""));
  }

  private openWanted(): void {
    const { folder, wanted: id, opening: before } = this;
    const [{ key, level }, creation] = [folder.pass, id ? folder.creationOf(id)?.[1] : undefined];
    // An imported text is on the server first. Opening it before would start an empty one.
    const canOpen = id && level && folder.isListed && !creation?.hasText;
    if (canOpen ? before?.id === id && before.key === key && before.role === level : !before) return;
    const language = languageOf(folder.listing.entries.get(id ?? "")?.path ?? "");
    this.opening = canOpen
      ? { id, folder: folder.id, key, role: level, isAwaited: creation !== undefined, language }
      : undefined;
    folder.openDoc = this.opening?.id;
    this.tellRust(this.opening);
    if (before) setTimeout(() => folder.keeper.run(), CLOSED_MS);
  }

  private async drawMain(): Promise<void> {
    const { folder } = this;
    const creation = this.wanted ? folder.creationOf(this.wanted) : undefined;
    const source = JSON.stringify(
      creation?.[0] ?? [
        folder.shape,
        folder.listing.revision,
        folder.pass,
        folder.offered,
        folder.problem?.code,
      ],
    );
    if (source === this.drawn) return;
    this.drawn = source;
    const bytes = creation && (await folder.outbox.bytesOf(creation[0]));
    const content = creation
      ? arrivalOf(creation[1].path, new TextDecoder().decode(bytes))
      : overviewOf(folder, this.actions, this.addressOf);
    if (creation) content.unshift(this.crumb.toggle);
    // What has not changed stays, with its focus.
    content.forEach((part, index) => {
      const shown = this.main.children[index];
      if (!shown) this.main.append(part);
      else if (!shown.isEqualNode(part)) shown.replaceWith(part);
    });
    while (this.main.children.length > content.length) this.main.lastElementChild?.remove();
  }
}
