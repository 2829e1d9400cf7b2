// The names in a zip. Unless it says that they are UTF-8, they are in whatever encoding its maker's system had.

import { decodeFile } from "../decoder.ts";

export interface StoredName {
  /** As the library reads it: in UTF-8 if that is stated, and otherwise in code page 437. */
  filename: string;
  filenameUTF8: boolean;
  rawFilename: Uint8Array;
}

const utf8 = new TextDecoder("utf-8", { fatal: true });

function asUtf8(bytes: Uint8Array): string | undefined {
  try {
    return utf8.decode(bytes);
  } catch {
    return undefined;
  }
}

/** Windows in the West writes DOS's code page. Then a few letters have accents, and nothing else is strange. */
function isWestern(names: StoredName[]): boolean {
  const words = names
    .flatMap(({ filename }) => filename.match(/[^\0-@[-`{-\x7f]+/g) ?? [])
    .filter((word) => /[^\0-\x7f]/.test(word));
  const strange = [...words.join("")].filter((letter) => letter > "\x7f");
  const isLatin = strange.every((letter) => /\p{sc=Latin}/u.test(letter) && !/[ƒªºⁿ]/.test(letter));
  // In Shift JIS and GBK, the second byte of a character often reads as a capital after such a letter.
  const hasStrayCapitals = words.some((word) => /[^\0-\x7f\p{Lu}][A-Z]/u.test(word));
  return isLatin && !hasStrayCapitals && strange.length <= 0.6 * words.join("").length + 1;
}

/** One name is too short to guess from, so all are read together. */
export async function namesOf(stored: StoredName[]): Promise<string[]> {
  const plain = stored.map((name) => (name.filenameUTF8 ? name.filename : asUtf8(name.rawFilename)));
  const legacy = stored.filter((_, index) => plain[index] === undefined);
  let read = legacy.map(({ filename }) => filename);
  if (!isWestern(legacy)) {
    const together = new Blob(
      legacy.flatMap(({ rawFilename }) => [rawFilename as Uint8Array<ArrayBuffer>, "\n"]),
    );
    const guessed = (await decodeFile(together).catch(() => undefined))?.text.split("\n");
    if (guessed?.length === legacy.length + 1) read = guessed;
  }
  let next = 0;
  return plain.map((name) => name ?? read[next++] ?? "");
}
