// Paths within a folder. `shared/workspace/src/path.rs` has the rules that count.

const LONGEST_NAME = 255;
const LONGEST_PATH = 1024;
const EXTENSION = /(?<=[^/])\.[\p{L}\p{N}]{1,10}$/u;

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

const bytesIn = (text: string): number => new TextEncoder().encode(text).length;

/** The subfolder that holds it, which at the top is empty. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** With its dot, or empty. */
export function extensionOf(path: string): string {
  return EXTENSION.exec(path)?.[0] ?? "";
}

/** People see a Markdown document without its extension. */
export function withoutMd(path: string): string {
  return path.replace(/(?<=[^/])\.md$/i, "");
}

export function shownName(path: string): string {
  return withoutMd(nameOf(path));
}

export function join(subfolder: string, name: string): string {
  return subfolder && name ? `${subfolder}/${name}` : subfolder || name;
}

/** Every path is within the top. */
export function isWithin(path: string, subfolder: string): boolean {
  return !subfolder || path.startsWith(`${subfolder}/`);
}

/** The subfolders above a path, from the top. */
export function ancestorsOf(path: string): string[] {
  return Array.from(path.matchAll(/\//g), ({ index }) => path.slice(0, index));
}

/** Why the server would not take this path, if it would not. */
export function objectionTo(path: string): string | undefined {
  const names = path.split("/");
  if (names.some((name) => ["", ".", ".."].includes(name.trim())))
    return "A name cannot be empty, or only dots.";
  if (/[\\\p{Cc}]/u.test(path)) return "A name cannot have a backslash or a control character in it.";
  if (/^[a-z]:\//i.test(path)) return "A subfolder cannot be named like a drive.";
  if (names.some((name) => /^\.(git|nebulapad)$/i.test(name))) return "That name is reserved.";
  const isLong = bytesIn(path) > LONGEST_PATH || names.some((name) => bytesIn(name) > LONGEST_NAME);
  return isLong ? "That name is too long." : undefined;
}

/** `Plan.md`, or else `Plan (2).md`, `Plan (3).md` and so on. */
export function freePath(wanted: string, isTaken: (path: string) => boolean): string {
  const extension = extensionOf(wanted);
  const stem = wanted.slice(0, wanted.length - extension.length);
  let path = wanted;
  for (let number = 2; isTaken(path); number++) path = `${stem} (${number})${extension}`;
  return path;
}

/** Where a relative address leads from a subfolder, unless it leaves the top. */
export function resolve(subfolder: string, address: string): string | undefined {
  const names = address.startsWith("/") || !subfolder ? [] : subfolder.split("/");
  for (const name of address.split("/")) {
    if (name === ".." && names.pop() === undefined) return undefined;
    if (!["", ".", ".."].includes(name)) names.push(name);
  }
  return names.join("/");
}

/** The way from a subfolder to a path. */
export function relative(subfolder: string, path: string): string {
  const shared =
    [subfolder, ...ancestorsOf(subfolder).reverse(), ""].find((above) => isWithin(path, above)) ?? "";
  const steps = subfolder.slice(shared.length).split("/").filter(Boolean);
  return "../".repeat(steps.length) + path.slice(shared ? shared.length + 1 : 0);
}

/** A path as it stands between a Markdown link's parentheses. */
export function asAddress(path: string): string {
  const escaped = (character: string): string => `%${character.charCodeAt(0).toString(16).toUpperCase()}`;
  return path.replace(/[ %()<>#?:&]/g, escaped);
}

export function isRelative(address: string): boolean {
  return !/^([a-z][a-z\d+.-]*:|\/\/|#|www\.|$)/i.test(address);
}
