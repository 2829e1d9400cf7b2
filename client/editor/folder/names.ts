// Finds what a link means among a set of paths: a relative address, or a name in `[[…]]`.

import { decodeAnchor } from "../render/links.ts";
import { nameOf, parentOf, resolve, withoutMd } from "./paths.ts";

/** The target with its section, and after a bar the label. In a table, the bar is escaped. */
export const NAMED_LINK = /\[\[([^[\]|\n]+?)(?:\\?\|([^[\]\n]*))?\]\]/g;

/** As the renderer makes a heading's anchor. */
function anchorOf(heading: string): string {
  return heading
    .trim()
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}\p{Pc} -]/gu, "")
    .replaceAll(" ", "-");
}

/** A link's path and its section. */
export function partsOf(address: string, isByName: boolean): [string, string] {
  const [, path = "", section = ""] = /^([^#]*)#?(.*)$/s.exec(address) ?? [];
  // Obsidian can point at a block with "^", and at a heading through those above it.
  if (isByName)
    return [
      path.trim().normalize(),
      section.startsWith("^") ? "" : anchorOf(section.split("#").at(-1) ?? ""),
    ];
  return [decodeAnchor(path.replace(/\?.*/, "")).normalize(), decodeAnchor(section)];
}

export class Names {
  /** The paths by their last name, in lower case and without ".md". */
  private readonly byName = new Map<string, string[]>();

  constructor(paths: Iterable<string>) {
    for (const path of paths) {
      const name = withoutMd(nameOf(path)).toLowerCase();
      if (!this.byName.get(name)?.push(path)) this.byName.set(name, [path]);
    }
  }

  private named(target: string): string[] {
    return this.byName.get(withoutMd(nameOf(target)).toLowerCase()) ?? [];
  }

  /**
   * What `target` means in a document of `subfolder`: the path from there, or else from the top, or else any that
   * ends in it, as Obsidian leaves out all that it can. An exact spelling comes first.
   */
  find(subfolder: string, target: string): string | undefined {
    const candidates = this.named(target);
    const spellings = [(path: string) => path, withoutMd, (path: string) => withoutMd(path).toLowerCase()];
    for (const wanted of [resolve(subfolder, target), resolve("", target)]) {
      for (const spell of wanted === undefined ? [] : spellings) {
        const found = candidates.find((path) => spell(path) === spell(wanted ?? ""));
        if (found) return found;
      }
    }
    const ending = `/${withoutMd(target).toLowerCase()}`;
    const ends = candidates.filter((path) => withoutMd(path).toLowerCase().endsWith(ending));
    const distance = (path: string): number =>
      (parentOf(path).startsWith(subfolder) ? 0 : 1000) + path.split("/").length;
    return ends.sort((a, b) => distance(a) - distance(b) || (a < b ? -1 : 1))[0];
  }

  /** The least that `[[…]]` needs in order to mean this path from anywhere. */
  shortest(path: string): string {
    return withoutMd(this.named(path).length > 1 ? path : nameOf(path));
  }
}
