// Reads a zip. Whether it escapes or is too large shows in its directory, before anything is unpacked.

import {
  BlobReader,
  configure,
  type Entry,
  type FileEntry,
  ZipReader,
} from "@zip.js/zip.js/lib/zip-core-native.js";
import { formatSize } from "../sizes.ts";
import { checkTotals, MOST_BYTES, MOST_FILES, Refusal, type Source } from "./limits.ts";
import { namesOf } from "./zip-names.ts";

configure({ useWebWorkers: false });

const SYMBOLIC_LINK = 0o120000;

function escapes(path: string): boolean {
  return /^(\/|[a-z]:\/)/i.test(path) || path.split("/").some((name) => name.trim() === "..");
}

/** The sizes in the directory may lie, so the bytes are counted as they come. */
async function unpack(entry: FileEntry, path: string): Promise<Blob> {
  const pieces: BlobPart[] = [];
  let size = 0;
  const lie = new Refusal(`${path} unpacks to more than the archive states, so nothing was imported.`);
  const write = (piece: Uint8Array<ArrayBuffer>): void => {
    size += piece.length;
    if (size > entry.uncompressedSize) throw lie;
    pieces.push(piece);
  };
  try {
    await entry.getData(new WritableStream({ write }), { checkSignature: true });
  } catch (error) {
    if (error === lie || /uncompressed size/i.test(String(error))) throw lie;
    throw new Error("It is damaged, or packed in a way that cannot be read here.");
  }
  return new Blob(pieces);
}

async function entriesOf(zip: File): Promise<Entry[]> {
  const entries: Entry[] = [];
  try {
    for await (const entry of new ZipReader(new BlobReader(zip), {
      filenameValidation: "tolerant",
    }).getEntriesGenerator()) {
      if (entries.push(entry) > MOST_FILES) break;
    }
  } catch {
    throw new Refusal(`${zip.name} is not a zip, or is damaged or cut short, so nothing was imported.`);
  }
  return entries;
}

export async function readArchive(zip: File): Promise<Source[]> {
  if (zip.size > MOST_BYTES)
    throw new Refusal(`${zip.name} is larger than the limit of ${formatSize(MOST_BYTES)} for one import.`);
  const entries = await entriesOf(zip);
  checkTotals(entries.map(({ uncompressedSize }) => uncompressedSize));
  // Some of Windows's own tools write backslashes.
  const paths = (await namesOf(entries)).map((name) => name.replaceAll("\\", "/"));
  const outside = paths.find(escapes);
  if (outside !== undefined)
    throw new Refusal(`${zip.name} has a file that lies outside it, ${outside}, so nothing was imported.`);
  return entries.map((entry, index): Source => {
    const written = paths[index] ?? "";
    const path = written
      .split("/")
      .filter((name) => name && name !== ".")
      .join("/");
    if (entry.directory || written.endsWith("/")) return { path, size: 0 };
    const isLink = ((entry.externalFileAttributes >>> 16) & 0o170000) === SYMBOLIC_LINK;
    const objection = isLink
      ? "It is a symbolic link."
      : entry.encrypted
        ? "It is locked with a password."
        : undefined;
    return { path, size: entry.uncompressedSize, objection, read: () => unpack(entry, path) };
  });
}
