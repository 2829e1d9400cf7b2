// Finds documents by a part of their name or their path.

import { byName, shownName, withoutMd } from "../folder/paths.ts";
import { fold } from "./fold.ts";

/** Folding ten thousand paths at every key would show. */
const folded = new Map<string, [name: string, path: string]>();

function hasInOrder(text: string, letters: string): boolean {
  let at = 0;
  for (const letter of letters) {
    at = text.indexOf(letter, at) + 1;
    if (at === 0) return false;
  }
  return true;
}

/** The `most` best. With `isLoose`, the typed letters need only come in their order, if nothing fits better. */
export function byNameMatch(paths: string[], typed: string, most: number, isLoose = true): string[] {
  const query = withoutMd(fold(typed).trim());
  const words = query.split(" ");
  const rank = (path: string): number => {
    if (!folded.has(path)) folded.set(path, [fold(shownName(path)), fold(withoutMd(path))]);
    const [name = "", whole = ""] = folded.get(path) ?? [];
    if (name.startsWith(query)) return name === query ? 0 : 1;
    if (words.every((word) => name.includes(word))) return 2;
    if (words.every((word) => whole.includes(word))) return 3;
    return isLoose && query.length > 1 && hasInOrder(name, words.join("")) ? 4 : -1;
  };
  const ranks: string[][] = [[], [], [], [], []];
  for (const path of paths) ranks[rank(path)]?.push(path);
  const loose = ranks.pop() ?? [];
  const found: string[] = [];
  for (const equals of ranks) if (found.length < most) found.push(...equals.sort(byName).slice(0, most));
  return (found.length > 0 ? found : loose.sort((a, b) => a.length - b.length)).slice(0, most);
}
