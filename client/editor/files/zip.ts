// Writes zips, such as that of a document's Markdown and the files that it mentions.

import { BlobReader, BlobWriter, ZipWriter } from "@zip.js/zip.js/lib/zip-core-native.js";
import type { Files } from "./index.ts";
import { mentionedNames, pathOf } from "./names.ts";

export interface ZipEntry {
  name: string;
  /** A directory has none. */
  input?: Blob;
  lastModified?: Date;
}

/** It compresses nothing, as most of the bytes are images, which have been. */
export async function writeZip(entries: ZipEntry[]): Promise<Blob> {
  const zip = new ZipWriter(new BlobWriter("application/zip"), { level: 0, useWebWorkers: false });
  for (const { name, input, lastModified } of entries) {
    await zip.add(name, input && new BlobReader(input), { directory: !input, lastModDate: lastModified });
  }
  return zip.close();
}

/** `missing` names the files that could not be had, and which the zip therefore lacks. */
export async function zipOf(
  files: Files,
  stem: string,
  text: string,
): Promise<{ file: Blob; missing: string[] }> {
  const entries = [{ name: `${stem}.md`, input: new Blob([text]) }];
  const missing: string[] = [];
  for (const name of mentionedNames(text)) {
    try {
      entries.push({ name: pathOf(name), input: await files.get(name) });
    } catch (error) {
      console.warn(`The zip lacks ${name}:`, error);
      missing.push(name);
    }
  }
  return { file: await writeZip(entries), missing };
}
