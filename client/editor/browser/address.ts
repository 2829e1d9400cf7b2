// Links as they arrive through chat programs and mail: escaped, wrapped, or with something added.

/**
 * Puts an address into its plain form: `d/ID`, `f/ID` or `f/ID/DOCUMENT`, then `#KEY`, then perhaps `/SECTION`.
 * That also takes a key out of the path.
 */
export function mended(address: string, base: string): string {
  const isFolder = address.startsWith(`${base}f/`);
  const start = base + (isFolder ? "f/" : "d/");
  if (!address.startsWith(start)) return address;
  const link = address
    .slice(start.length)
    .replace(/%(?:25)*([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    .replace(/[^!-~]/g, "")
    .toLowerCase();
  const inFolder = isFolder ? /^[\da-f]{32}\/[\da-f]{32}/.exec(link) : null;
  const id = (inFolder ?? /^([\da-f]{32}|\w*)/.exec(link))?.[0] ?? "";
  // A query can hold other numbers of the same shape, so it is searched only behind a "#".
  const rest = link.includes("#") ? link.slice(link.indexOf("#")) : link.slice(id.length).replace(/\?.*/, "");
  const key = /[\da-f]{32}/.exec(rest)?.[0] ?? /^#([\da-z]+)/.exec(rest)?.[1];
  const section = /^#(?:[\da-f]{32})?(\/[\w%:.~-]*[\w-])/.exec(new URL(address).hash)?.[1] ?? "";
  return start + id + (key || section ? `#${key ?? ""}${section}` : "");
}
