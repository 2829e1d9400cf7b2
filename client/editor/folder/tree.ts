// The tree in the sidebar. Only the rows in view are elements, so ten thousand documents cost no more than forty.

import { messageOf } from "../browser/errors.ts";
import { avatar, colourOf } from "../widgets/controls.ts";
import { openMenu, tell } from "../widgets/dialogs.ts";
import { element, icon, VOUCHED } from "../widgets/dom.ts";
import type { Actions, Item } from "./actions.ts";
import type { Folder } from "./model.ts";
import { followLink } from "./navigation.ts";
import { ancestorsOf, isWithin, parentOf } from "./paths.ts";
import { keyOf, type Row, rowsOf } from "./rows.ts";
import type { Visitor } from "./socket.ts";

const ICONS = {
  closed: "M8 5.5l4.5 4.5L8 14.5",
  open: "M5.5 8l4.5 4.5L14.5 8",
  more: "M4.5 10h.5M9.75 10h.5M15 10h.5",
};
const BEYOND_VIEW = 6;
const FACES = 3;
const ROW_TYPE = "application/x-nebulapad-row";

export class Tree {
  readonly root = element("div", { className: "tree" });
  private readonly list = element("div", { role: "tree", ariaLabel: "Documents" });
  private readonly rowPixels = matchMedia("(pointer: coarse)").matches ? 42 : 32;
  private readonly opened = new Set<string>();
  private rows: Row[] = [];
  private shape = -1;
  /** The elements of the rows in view, by key, each with what it was drawn from. */
  private readonly drawn = new Map<string, { item: HTMLElement; source: string }>();
  /** The key of the row that Tab leads to. */
  private current: string | undefined;
  private dragged: Row | undefined;

  constructor(
    private readonly folder: Folder,
    private readonly actions: Actions,
    private readonly addressOf: (doc: string) => string,
  ) {
    this.root.append(this.list);
    this.root.style.setProperty("--row", `${this.rowPixels}px`);
    this.root.onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(this.root);
    this.list.onkeydown = (event) => this.takeKey(event);
    this.root.ondragover = (event) => this.markDrop(event);
    this.root.ondragleave = this.root.ondragend = () => this.markDrop();
    this.root.ondrop = (event) => this.drop(event);
  }

  /** Where something goes that is dropped on `target`. */
  subfolderAt(target: Element): string {
    const row = this.rowAt(target);
    return row?.doc ? parentOf(row.path) : (row?.path ?? "");
  }

  private rowAt(target: EventTarget | null): Row | undefined {
    const key = (target as Element | null)?.closest?.<HTMLElement>("[role=treeitem]")?.dataset.key;
    return this.rows.find((row) => row.key === key);
  }

  /** Opens the subfolders down to it, and itself unless it comes `from` a place where it was closed. */
  reveal(item: Item, from?: string): void {
    for (const path of ancestorsOf(item.path)) this.opened.add(path);
    if (!item.doc && (from === undefined || this.opened.has(from))) this.opened.add(item.path);
    this.shape = -1;
    this.current = keyOf(item);
    this.draw();
    this.scrollTo(keyOf(item));
  }

  private scrollTo(key: string): void {
    const top = this.rows.findIndex((row) => row.key === key) * this.rowPixels;
    if (top < 0) return;
    this.root.scrollTop = Math.min(
      top,
      Math.max(this.root.scrollTop, top + this.rowPixels - this.root.clientHeight),
    );
    this.draw();
  }

  focus(key = this.current): void {
    if (!key) return;
    this.current = key;
    this.scrollTo(key);
    this.drawn.get(key)?.item.focus({ preventScroll: true });
  }

  draw(): void {
    const [hadFocus, before] = [
      this.list.contains(document.activeElement),
      this.rows.findIndex(({ key }) => key === this.current),
    ];
    if (this.shape !== this.folder.shape) {
      this.shape = this.folder.shape;
      this.rows = rowsOf(this.folder.listing, this.opened);
      this.list.style.height = `${this.rows.length * this.rowPixels}px`;
      this.list.hidden = this.rows.length === 0;
    }
    let current = this.rows.findIndex(({ key }) => key === this.current);
    if (current < 0) current = Math.max(0, Math.min(before, this.rows.length - 1));
    this.current = this.rows[current]?.key ?? this.current;
    this.drawRows(current);
    if (hadFocus && !this.list.contains(document.activeElement))
      this.drawn.get(this.current ?? "")?.item.focus({ preventScroll: true });
  }

  private drawRows(current: number): void {
    const first = Math.max(0, Math.floor(this.root.scrollTop / this.rowPixels) - BEYOND_VIEW);
    const count = Math.ceil(this.root.clientHeight / this.rowPixels) + 2 * BEYOND_VIEW;
    const indexes = [...new Set([current, ...Array.from({ length: count }, (_, offset) => first + offset)])];
    const wanted = indexes
      .sort((a, b) => a - b)
      .flatMap((index) => (this.rows[index] ? [this.itemFor(this.rows[index], index)] : []));
    for (const [key, { item }] of this.drawn) if (!wanted.includes(item)) this.drawn.delete(key);
    for (const item of [...this.list.children]) if (!wanted.includes(item as HTMLElement)) item.remove();
    // Those that are in place stay untouched, as moving an element would take its focus, or a click on it.
    wanted.forEach((item, index) => {
      if (this.list.children[index] !== item) this.list.insertBefore(item, this.list.children[index] ?? null);
    });
  }

  private visitorsOf({ path, doc }: Row): Visitor[] {
    const { people, listing } = this.folder;
    if (doc) return people.filter((visitor) => visitor.doc === doc);
    const isInside = (visitor: Visitor): boolean =>
      isWithin(listing.entries.get(visitor.doc ?? "")?.path ?? "", path);
    return this.opened.has(path) ? [] : people.filter(isInside);
  }

  private itemFor(row: Row, index: number): HTMLElement {
    const [visitors, href] = [this.visitorsOf(row), row.doc && this.addressOf(row.doc)];
    const source = JSON.stringify([
      row.path,
      visitors,
      href,
      this.opened.has(row.path),
      this.folder.can("edit"),
    ]);
    const known = this.drawn.get(row.key);
    const item = known?.source === source ? known.item : this.newItem(row, visitors, href);
    this.drawn.set(row.key, { item, source });
    item.style.top = `${index * this.rowPixels}px`;
    item.tabIndex = row.key === this.current ? 0 : -1;
    item.ariaSelected = String(row.doc !== undefined && row.doc === this.folder.openDoc);
    return Object.assign(item, { ariaPosInSet: String(row.position), ariaSetSize: String(row.siblings) });
  }

  private newItem(row: Row, visitors: Visitor[], href: string | undefined): HTMLElement {
    const isOpen = this.opened.has(row.path);
    const item = href
      ? element("a", { href, onclick: followLink })
      : element("div", { onclick: () => this.toggle(row) });
    Object.assign(item, {
      role: "treeitem",
      ariaLevel: String(row.depth + 1),
      ariaLabel: row.label,
      title: row.path,
    });
    item.dataset.key = row.key;
    item.style.setProperty("--depth", String(row.depth));
    if (!href) item.ariaExpanded = String(isOpen);
    item.append(href ? "" : icon(isOpen ? ICONS.open : ICONS.closed), element("bdi", {}, row.label));
    if (visitors.length > 0) {
      const names = `Here: ${visitors.map(({ name }) => name.replace(VOUCHED, "")).join(", ")}`;
      const faces = visitors.slice(0, FACES).map(({ name, hue }) => avatar(name, colourOf(hue)));
      item.append(element("span", { className: "visitors", title: names }, ...faces));
      item.setAttribute("aria-description", names);
    }
    item.onfocus = () => (this.current = row.key);
    item.draggable = this.folder.can("edit");
    if (item.draggable) this.makeEditable(item, row);
    return item;
  }

  private makeEditable(item: HTMLElement, row: Row): void {
    const showMenu = (event: Event): void => {
      event.preventDefault();
      event.stopPropagation();
      openMenu(item, this.actions.menuOf(row));
    };
    // A tree's row takes no control within it. The keyboard has Shift+F10 and the menu key for this.
    item.append(
      element(
        "span",
        { className: "more", ariaHidden: "true", title: "More", onclick: showMenu },
        icon(ICONS.more),
      ),
    );
    item.oncontextmenu = showMenu;
    item.ondragstart = ({ dataTransfer }) => {
      this.dragged = row;
      // A link's address would go along, with the folder's key, and land in any text that it is dropped on.
      dataTransfer?.clearData();
      dataTransfer?.setData(ROW_TYPE, "");
      if (row.doc) dataTransfer?.setData("text/plain", `[[${row.label}]]`);
    };
  }

  private toggle({ path }: Row): void {
    if (!this.opened.delete(path)) this.opened.add(path);
    this.shape = -1;
    this.draw();
  }

  private dropTarget({ dataTransfer, target }: DragEvent): string | undefined {
    const subfolder = this.subfolderAt(target as Element);
    const isOurs = dataTransfer?.types.includes(ROW_TYPE) && this.dragged;
    return isOurs && this.actions.canMove(isOurs, subfolder) ? subfolder : undefined;
  }

  private markDrop(event?: DragEvent): void {
    const subfolder = event && this.dropTarget(event);
    if (subfolder !== undefined) event?.preventDefault();
    this.root.classList.toggle("taking", subfolder === "");
    for (const [key, { item }] of this.drawn) item.classList.toggle("taking", key === `/${subfolder}`);
  }

  private async drop(event: DragEvent): Promise<void> {
    const subfolder = this.dropTarget(event);
    this.markDrop();
    const { dragged } = this;
    if (subfolder === undefined || !dragged) return;
    event.preventDefault();
    this.opened.add(subfolder);
    try {
      const placed = await this.actions.move(dragged, subfolder);
      if (this.list.contains(document.activeElement)) this.actions.point(placed, dragged.path);
    } catch (error) {
      tell("Move", messageOf(error));
    }
  }

  private takeKey(event: KeyboardEvent): void {
    const row = this.rowAt(event.target);
    const run = row && !event.ctrlKey && !event.metaKey && !event.altKey && this.commandFor(event, row);
    if (!run) return;
    event.preventDefault();
    run();
  }

  private commandFor({ key, shiftKey, target }: KeyboardEvent, row: Row): (() => void) | undefined {
    const index = this.rows.indexOf(row);
    const go = (to: Row | undefined) => () => to && this.focus(to.key);
    const [isOpen, toggle] = [!row.doc && this.opened.has(row.path), () => this.toggle(row)];
    const moving: Record<string, (() => void) | undefined> = {
      ArrowDown: go(this.rows[index + 1]),
      ArrowUp: go(this.rows[index - 1]),
      Home: go(this.rows[0]),
      End: go(this.rows.at(-1)),
      ArrowRight: row.doc ? undefined : isOpen ? go(this.rows[index + 1]) : toggle,
      ArrowLeft: isOpen ? toggle : go(this.rows.find((each) => each.key === `/${parentOf(row.path)}`)),
      Enter: row.doc ? undefined : toggle,
      " ": () => (target as HTMLElement).click(),
    };
    const changing: Record<string, (() => void) | undefined> = {
      F2: () => this.actions.askToRename(row),
      Delete: () => void this.actions.trash(row),
      F10: shiftKey ? () => openMenu(target as Element, this.actions.menuOf(row)) : undefined,
    };
    const begins = ({ label }: Row): boolean => label.toLowerCase().startsWith(key.toLowerCase());
    const byLetter =
      key.length === 1 ? go([...this.rows.slice(index + 1), ...this.rows].find(begins)) : undefined;
    return moving[key] ?? (this.folder.can("edit") ? changing[key] : undefined) ?? byLetter;
  }
}
