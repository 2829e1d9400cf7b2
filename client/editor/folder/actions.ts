// What people do with a folder's documents and subfolders, with the dialogs that it takes.

import { importList } from "generated/nebulapad_client.js";
import { library } from "../account/library.ts";
import { call } from "../browser/api.ts";
import { messageOf } from "../browser/errors.ts";
import { signedInAs } from "../browser/space.ts";
import { ask, choice, confirm, countOf, type MenuItem, tell, textField } from "../widgets/dialogs.ts";
import type { Keys } from "./bookmarks.ts";
import { copies, languageOf, ownAddress } from "./copies.ts";
import { checkedFolderName, creation } from "./creating.ts";
import type { Entry } from "./listing.ts";
import type { Folder } from "./model.ts";
import { byName, extensionOf, isWithin, join, nameOf, objectionTo, parentOf, shownName } from "./paths.ts";

/** A row of the tree: a document, or else a subfolder. */
export interface Item {
  path: string;
  doc?: string;
}

/** A new document waits this long for the server before it opens without. */
const CREATION_MS = 800;

function checked(subfolder: string, typed: string): string {
  const name = typed.trim().normalize();
  const path = join(subfolder, name);
  const objection = !name
    ? "Give it a name."
    : name.includes("/")
      ? "A name cannot have a slash in it."
      : objectionTo(path);
  if (objection) throw new Error(objection);
  return path;
}

/** What is typed without the extension of some other kind of text is Markdown. */
export function withExtension(path: string): string {
  const isNamed = /\.(md|markdown)$/i.test(path) || languageOf(path) !== "Markdown";
  return isNamed ? path : `${path}.md`;
}

export class Actions {
  constructor(
    private readonly folder: Folder,
    private readonly open: (doc: string) => void,
    /** Gives its row in the tree the focus. `from` is the path that it has just left. */
    readonly point: (item: Item, from?: string) => void,
  ) {}

  private refuseTaken(path: string, doc?: string): void {
    if (this.folder.listing.freePath(path, doc) !== path)
      throw new Error(`There is a “${shownName(path)}” here already.`);
  }

  async create(path: string): Promise<void> {
    const { folder } = this;
    const deed = creation(folder.id, folder.listing.freePath(path), { breaks: "true" }, false);
    await folder.change(deed);
    await Promise.race([folder.outbox.flush(), new Promise((resolve) => setTimeout(resolve, CREATION_MS))]);
    this.open(deed.doc);
  }

  askForDocument(subfolder: string): void {
    const suggestion = shownName(this.folder.listing.freePath(join(subfolder, "Untitled.md")));
    ask("New document", "Name", textField(suggestion), "Create", (name) => {
      const path = checked(subfolder, withExtension(nameOf(checked("", name))));
      this.refuseTaken(path);
      // The dialog closes first, as it would take the focus back from the editor.
      void this.create(path);
    });
  }

  askForSubfolder(subfolder: string): void {
    ask("New subfolder", "Name", textField(), "Create", (name) => {
      const path = checked(subfolder, name);
      this.refuseTaken(path);
      return this.folder.change({ kind: "addSubfolder", path });
    });
  }

  askForFolderName(): void {
    ask("Rename the folder", "Name", textField(this.folder.name), "Rename", (name) =>
      this.folder.change({ kind: "rename", name: checkedFolderName(name) }),
    );
  }

  /** Gives the item where it then is: under a numbered name, if `path` is taken. */
  private async place({ path: from, doc }: Item, path: string): Promise<Item> {
    if (path === from) return { path, doc };
    const objection = objectionTo(path);
    if (objection) throw new Error(objection);
    const placed = { path: this.folder.listing.freePath(path, doc), doc };
    await this.folder.change(doc ? { kind: "place", doc, path } : { kind: "moveSubfolder", from, path });
    return placed;
  }

  /** It fails with a message for people. */
  rename(item: Item, typed: string): Promise<Item> {
    let path = checked(parentOf(item.path), typed);
    // The extension that is not shown stays, and one that is may be changed.
    if (item.doc && extensionOf(item.path)) path = withExtension(path);
    if (path !== item.path) this.refuseTaken(path, item.doc);
    return this.place(item, path);
  }

  askToRename(item: Item): void {
    const name = item.doc ? shownName(item.path) : nameOf(item.path);
    const rename = (typed: string) => this.rename(item, typed);
    ask("Rename", "Name", textField(name), "Rename", rename, this.follow(item));
  }

  /** Otherwise a neighbour would get the focus, and with it the next Delete. */
  private follow({ path }: Item): (placed: Item) => void {
    return (placed) => this.point(placed, path);
  }

  canMove({ path, doc }: Item, subfolder: string): boolean {
    return subfolder !== parentOf(path) && (doc !== undefined || !isWithin(`${subfolder}/`, path));
  }

  move(item: Item, subfolder: string): Promise<Item> {
    return this.place(item, join(subfolder, nameOf(item.path)));
  }

  askToMove(item: Item): void {
    const places = ["", ...[...this.folder.listing.subfolders].sort(byName)].filter((path) =>
      this.canMove(item, path),
    );
    if (places.length === 0) {
      tell("Move", "There is nowhere else yet. Make a subfolder first.");
      return;
    }
    const field = choice(places.map((path) => [path, path || `${this.folder.name} (the top)`]));
    const move = (subfolder: string) => this.move(item, subfolder);
    ask(`Move ${shownName(item.path)}`, "To", field, "Move", move, this.follow(item));
  }

  async trash({ path, doc }: Item): Promise<void> {
    if (doc) return this.folder.change({ kind: "trash", doc });
    const count = this.folder.listing.documents().filter((entry) => isWithin(entry.path, path)).length;
    const consequence = `“${nameOf(path)}” holds ${countOf(count, "document")}. The trash keeps them for 30 days.`;
    if (count === 0 || (await confirm("Move to trash", consequence)))
      await this.folder.change({ kind: "trashSubfolder", path });
  }

  restore({ id, path }: Entry): Promise<void> {
    return this.folder.change({ kind: "place", doc: id, path });
  }

  /** Opens a document by its own link, where Share has its links, and can move it out. */
  async openAlone(id: string): Promise<void> {
    const find = async () => (await copies()).find((copy) => copy.id === id && copy.keys.view_key);
    const consequence =
      "The document gets links of its own, with which you can share it alone, or move it out. Any that it " +
      "has had stop working. It stays in the folder.";
    try {
      const isOwn = this.folder.can("owner") && !this.folder.listing.entries.get(id)?.moved_in;
      const isInLibrary = library().some((item) => item.id === id);
      if (signedInAs() && (isInLibrary || (isOwn && !this.folder.pass.key)))
        return location.assign(`d/${id}`);
      const held = await find();
      const works =
        held && (await call("GET", `api/docs/${id}`, { key: held.keys.view_key }).catch(() => undefined));
      if (works) return location.assign(ownAddress(held));
      if (!isOwn)
        return tell("Share alone", "Only the document's owner can share it alone. Ask them for its link.");
      if (!(await confirm("Make links", consequence, "primary"))) return;
      const keys = await call<Keys>("POST", `api/docs/${id}/links`, { key: this.folder.pass.key });
      await importList(JSON.stringify({ nebulapad_list: 1, documents: [keys] }));
      location.assign(signedInAs() ? `d/${id}` : `d/${id}#${keys.owner_key}`);
    } catch (error) {
      tell("Share alone", messageOf(error));
    }
  }

  menuOf(item: Item): (MenuItem | false)[] {
    const { path, doc } = item;
    return [
      !doc && ["New document", () => this.askForDocument(path)],
      !doc && ["New subfolder", () => this.askForSubfolder(path)],
      ["Rename", () => this.askToRename(item)],
      ["Move", () => this.askToMove(item)],
      doc !== undefined && ["Share alone, or move out", () => void this.openAlone(doc)],
      ["Move to trash", () => void this.trash(item)],
    ];
  }
}
