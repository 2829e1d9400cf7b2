// Reads a zip. Whether it escapes or is too large shows in its directory, before anything is unpacked.

import { BlobReader, type Entry, type FileEntry, ZipReader } from "@zip.js/zip.js/lib/zip-core-native.js";
import { formatSize } from "../widgets/sizes.ts";
import { checkTotals, MOST_BYTES, MOST_FILES, Refusal, type Source } from "./limits.ts";
import { asUtf8 } from "./texts.ts";

const SYMBOLIC_LINK = 0o120000;

/** Reads a name that is not UTF-8, or gives nothing if it cannot. `inDos` is the name in code page 437. */
export type NameReader = (bytes: Uint8Array, inDos: string) => string | undefined;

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
    throw new Error("It is damaged, or packed in a way that cannot be read here.", { cause: error });
  }
  return new Blob(pieces);
}

async function entriesOf(zip: File): Promise<Entry[]> {
  const entries: Entry[] = [];
  try {
    for await (const entry of new ZipReader(new BlobReader(zip), {
      filenameValidation: "tolerant",
      useWebWorkers: false,
    }).getEntriesGenerator()) {
      if (entries.push(entry) > MOST_FILES) break;
    }
  } catch (cause) {
    throw new Refusal(`${zip.name} is not a zip, or is damaged or cut short, so nothing was imported.`, {
      cause,
    });
  }
  return entries;
}

function objectionTo(entry: Entry, name: string | undefined): string | undefined {
  if (((entry.externalFileAttributes >>> 16) & 0o170000) === SYMBOLIC_LINK) return "It is a symbolic link.";
  if (entry.encrypted) return "It is locked with a password.";
  return name === undefined ? "Its name is not in UTF-8, or in an encoding that you chose." : undefined;
}

export async function readArchive(zip: File, readName: NameReader): Promise<Source[]> {
  if (zip.size > MOST_BYTES)
    throw new Refusal(`${zip.name} is larger than the limit of ${formatSize(MOST_BYTES)} for one import.`);
  const entries = await entriesOf(zip);
  checkTotals(entries.map(({ uncompressedSize }) => uncompressedSize));
  const names = entries.map(({ filename, filenameUTF8, rawFilename }) =>
    filenameUTF8 ? filename : (asUtf8(rawFilename) ?? readName(rawFilename, filename)),
  );
  // Some of Windows's own tools write backslashes.
  const paths = entries.map(({ filename }, index) => (names[index] ?? filename).replaceAll("\\", "/"));
  const outside = paths.find(escapes);
  if (outside !== undefined)
    throw new Refusal(`${zip.name} has a file that lies outside it, ${outside}, so nothing was imported.`);
  return entries.map((entry, index): Source => {
    const written = paths[index] ?? "";
    const path = written
      .split("/")
      .filter((name) => name && name !== ".")
      .join("/");
    const objection = objectionTo(entry, names[index]);
    if (entry.directory || written.endsWith("/")) return { path, size: 0, objection };
    return { path, size: entry.uncompressedSize, objection, read: () => unpack(entry, path) };
  });
}
