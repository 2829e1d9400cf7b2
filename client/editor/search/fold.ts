// The form in which texts and queries are compared. `server/lib/src/search/fold.rs` does the same, and says why.

// biome-ignore lint/suspicious/noMisleadingCharacterClass: each mark is meant by itself.
const IGNORED = /[\u0300-\u036f\u0591-\u05bd\u064b-\u0652\u00ad\u200b\ufe0f]/g;
const PLAIN: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ı: "i",
  ς: "σ",
  "‘": "'",
  "’": "'",
  "“": '"',
  "”": '"',
  "„": '"',
};
const SPELLED_PLAINLY = new RegExp(`[${Object.keys(PLAIN).join("")}]`, "g");

export function fold(text: string): string {
  const bare = text.normalize("NFKD").toLowerCase().replace(IGNORED, "");
  return bare.replace(SPELLED_PLAINLY, (letter) => PLAIN[letter] ?? letter).replace(/\s+/g, " ");
}

/** What a text must have: each word, and whatever stands in double quotes. */
export function termsOf(query: string): string[] {
  return Array.from(
    fold(query).matchAll(/"([^"]*[^" ][^"]*)"|\S+/g),
    ([word, quoted]) => quoted?.trim() ?? word,
  );
}

/** The offset in `text` of an offset in its folded form. */
export function unfolded(text: string, offset: number): number {
  // Long pieces are passed first. The character before each says whether its first space counts.
  let [at, passed] = [0, 0];
  for (const step of [4096, 64, 1]) {
    while (at < text.length) {
      const end = Math.min(
        text.length,
        at + step + Number(/[\ud800-\udbff]/.test(text[at + step - 1] ?? "")),
      );
      const before = /\s/.test(text[at - 1] ?? "") ? " " : "";
      const length = fold(before + text.slice(at, end)).length - before.length;
      if (passed + length > offset) break;
      at = end;
      passed += length;
    }
  }
  return at;
}
