// The documents of which this browser holds a copy. Rust keeps those: `client/src/folder.rs` is the other side.

import { Courier, type Role, type Strand, storedRecords, storedText } from "generated/nebulapad_client.js";
import { signedInAs } from "../browser/space.ts";
import { waitingFiles } from "../files/index.ts";
import { loadSetting } from "../review/settings.ts";
import { reviewKeys } from "../review/store.ts";
import { languageOfFile, MARKDOWN, PLAIN } from "../syntax/languages.ts";
import { allows, type Keys, linkKey } from "./bookmarks.ts";
import { extensionOf, nameOf } from "./paths.ts";

export { Courier };

export interface Copy {
  id: string;
  /** The folder through which it was last opened. */
  folder?: string;
  /** Its own. */
  keys: Keys;
  lent?: Role;
  title: string;
  /** It was made here, and has not reached the server. */
  isUnregistered: boolean;
  /** It holds edits, comments or files that the server lacks. */
  waits: boolean;
  /** It holds a recovered copy, or something that the server has declined. */
  needsAttention: boolean;
  /** The most advanced first. */
  strands: Strand[];
}

export function languageOf(path: string): string {
  // "Notes 2.1" is no file of the kind "1".
  const language = /^\.\d*$/.test(extensionOf(path) || ".")
    ? PLAIN
    : languageOfFile(nameOf(path).toLowerCase());
  return language === PLAIN && !/\.(txt|text|log|csv|tsv)$/i.test(path) ? MARKDOWN : language;
}

async function parsed<Record>(store: "docs" | "strands" | "recovered"): Promise<Record[]> {
  return (await storedRecords(store)).map((json) => JSON.parse(json));
}

export async function copies(): Promise<Copy[]> {
  type Stored = Record<keyof Keys, string | null> &
    Pick<Copy, "id" | "folder" | "lent" | "title"> & { unregistered?: boolean };
  const [docs, strands, recovered, files, actions] = await Promise.all([
    parsed<Stored>("docs"),
    parsed<Strand>("strands"),
    parsed<{ key: string }>("recovered"),
    waitingFiles(),
    reviewKeys(),
  ]);
  const all = new Map<string, Copy>();
  for (const { id, folder, lent, title, unregistered = false, ...stored } of docs) {
    const keys = Object.fromEntries(
      Object.entries(stored).filter(([name, key]) => name.endsWith("_key") && key),
    );
    all.set(id, {
      id,
      folder,
      lent,
      keys,
      title,
      isUnregistered: unregistered,
      waits: false,
      needsAttention: false,
      strands: [],
    });
  }
  const mark = (key: string, flag: "waits" | "needsAttention"): void => {
    const copy = all.get(key.slice(0, 32));
    if (copy) copy[flag] = true;
  };
  const ahead = (a: Strand, b: Strand): number =>
    Number(b.waiting) - Number(a.waiting) || b.position.version - a.position.version || b.written - a.written;
  for (const strand of strands.sort(ahead)) {
    const copy = all.get(strand.key.slice(0, 32));
    if (copy?.strands.push(strand) === 1) copy.title = strand.title;
    if (strand.waiting) mark(strand.key, "waits");
  }
  for (const { key } of recovered) mark(key, "needsAttention");
  for (const { doc, refusal } of files) mark(doc, refusal ? "needsAttention" : "waits");
  for (const [key, state] of actions.matchAll(/^\w+\/action\/(waiting|declined)\//gm)) {
    mark(key, state === "waiting" ? "waits" : "needsAttention");
  }
  return [...all.values()];
}

/** Whether removing it would lose anything that was written here, be it only half a comment. */
export function holdsOwnWork({ id, waits, needsAttention }: Copy): boolean {
  return waits || needsAttention || loadSetting("unsent", id) !== undefined;
}

/** The address that opens a copy without its folder. */
export function ownAddress({ id, keys }: Copy): string {
  const key = signedInAs() ? "" : linkKey(keys);
  return `${document.baseURI}d/${id}${key && `#${key}`}`;
}

/** How far the copy has come that opens at this level, or -1. What a view key shows is kept apart. */
export function versionAt(copy: Copy | undefined, level: Role): number {
  const shelf = allows(level, "edit") ? "/edit/" : "/view/";
  const versions = copy?.strands
    .filter(({ key }) => key.includes(shelf))
    .map(({ position }) => position.version);
  return Math.max(-1, ...(versions ?? []));
}

export async function textOf({ strands: [best] }: Copy): Promise<string | undefined> {
  return best && storedText(best.key);
}
