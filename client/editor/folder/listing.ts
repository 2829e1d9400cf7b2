// What a folder holds: as the server has told it, and with this browser's changes that are on their way.

import { ancestorsOf, freePath, isWithin } from "./paths.ts";

/** A document. The server's `Listed` has these fields. */
export interface Entry {
  id: string;
  path: string;
  title: string;
  /** In seconds. */
  modified: number;
  version: number;
  moved_in?: boolean;
  /** When it went into the trash. */
  trashed?: number;
}

/** The socket's `listing` message, and the form in which a whole one is stored. */
export interface News {
  revision: number;
  complete: boolean;
  name: string;
  documents: Entry[];
  subfolders: string[];
  gone: string[];
}

export type Properties = Partial<Record<"title" | "language" | "breaks", string>>;

export type Deed =
  | { kind: "register"; name: string; keys: Record<string, string | undefined> }
  | { kind: "rename"; name: string }
  | { kind: "create"; doc: string; seed: string; path: string; properties: Properties; hasText: boolean }
  | { kind: "attach"; doc: string; name: string; path: string }
  | { kind: "place"; doc: string; path: string }
  | { kind: "trash"; doc: string }
  | { kind: "addSubfolder"; path: string }
  | { kind: "moveSubfolder"; from: string; path: string }
  | { kind: "trashSubfolder"; path: string };

export class Listing {
  revision = 0;
  name = "";
  /** By id, with those in the trash. */
  entries = new Map<string, Entry>();
  subfolders = new Set<string>();
  private paths: Map<string, Entry> | undefined;

  /** Says whether more has changed than the documents' texts. */
  take({ revision, complete, name, documents, subfolders, gone }: News): boolean {
    const hasMoved = ({ id, path, trashed }: Entry): boolean => {
      const old = this.entries.get(id);
      return old?.path !== path || old.trashed !== trashed;
    };
    const isReshaped =
      complete || name !== this.name || subfolders.length + gone.length > 0 || documents.some(hasMoved);
    if (complete) {
      this.entries.clear();
      this.subfolders.clear();
    }
    for (const entry of documents) this.entries.set(entry.id, entry);
    for (const id of gone) this.entries.delete(id);
    for (const path of subfolders) this.subfolders.add(path);
    this.revision = revision;
    this.name = name;
    this.paths = undefined;
    return isReshaped;
  }

  whole(): News {
    const { revision, name } = this;
    return {
      revision,
      complete: true,
      name,
      documents: [...this.entries.values()],
      subfolders: [...this.subfolders],
      gone: [],
    };
  }

  /** Without those in the trash. */
  documents(): Entry[] {
    return [...this.byPath().values()];
  }

  trash(): Entry[] {
    return [...this.entries.values()].filter(({ trashed }) => trashed);
  }

  at(path: string): Entry | undefined {
    return this.byPath().get(path);
  }

  /** The nearest to `wanted` that nothing has, or only the document `own`. */
  freePath(wanted: string, own?: string): string {
    return freePath(wanted, (path) => this.subfolders.has(path) || (this.at(path)?.id ?? own) !== own);
  }

  private byPath(): Map<string, Entry> {
    this.paths ??= new Map(
      [...this.entries.values()].flatMap((entry) => (entry.trashed ? [] : [[entry.path, entry]])),
    );
    return this.paths;
  }

  /** As it will be once the server has these, if nobody else gets in first. */
  after(deeds: Deed[]): Listing {
    if (deeds.length === 0) return this;
    const later = Object.assign(new Listing(), { revision: this.revision, name: this.name });
    later.entries = new Map(this.entries);
    later.subfolders = new Set(this.subfolders);
    for (const deed of deeds) later.apply(deed);
    return later;
  }

  private apply(deed: Deed): void {
    const [entry, now] = [
      "doc" in deed ? this.entries.get(deed.doc) : undefined,
      Math.floor(Date.now() / 1000),
    ];
    const within = (subfolder: string): Entry[] =>
      this.documents().filter(({ path }) => isWithin(path, subfolder));
    if (deed.kind === "register" || deed.kind === "rename") {
      this.name = deed.name;
    } else if (deed.kind === "create" && !entry) {
      this.put({ id: deed.doc, path: deed.path, title: "", modified: now, version: 0 });
    } else if (deed.kind === "place" && entry) {
      this.put({ ...entry, path: deed.path, trashed: undefined });
    } else if (deed.kind === "trash" && entry) {
      this.put({ ...entry, trashed: entry.trashed ?? now });
    } else if (deed.kind === "addSubfolder") {
      this.addSubfolders(`${deed.path}/`);
    } else if (deed.kind === "trashSubfolder") {
      this.dropSubfolders(deed.path);
      for (const inner of within(deed.path)) this.put({ ...inner, trashed: now });
    } else if (deed.kind === "moveSubfolder") {
      const target = this.freePath(deed.path);
      const moved = (path: string): string => target + path.slice(deed.from.length);
      for (const path of this.dropSubfolders(deed.from)) this.addSubfolders(`${moved(path)}/`);
      for (const inner of within(deed.from)) this.put({ ...inner, path: moved(inner.path) });
    }
  }

  private put(entry: Entry): void {
    const old = this.entries.get(entry.id);
    if (old && !old.trashed) this.byPath().delete(old.path);
    if (!entry.trashed) {
      entry.path = this.freePath(entry.path);
      this.byPath().set(entry.path, entry);
      this.addSubfolders(entry.path);
    }
    this.entries.set(entry.id, entry);
  }

  private addSubfolders(above: string): void {
    for (const path of ancestorsOf(above)) this.subfolders.add(path);
  }

  private dropSubfolders(top: string): string[] {
    const dropped = [...this.subfolders].filter((path) => path === top || isWithin(path, top));
    for (const path of dropped) this.subfolders.delete(path);
    return dropped;
  }
}
