// Reads one file of an import as a document's text.

import { pageSetting } from "../context.ts";
import { type Decoded, decodeFile } from "../decoder.ts";
import { convertFile } from "../paste/convert.ts";
import { formatSize } from "../sizes.ts";
import type { Source } from "./limits.ts";

const LIMIT = Number(pageSetting("max-document-bytes"));
const STATED_CHARSET = /<meta[^>]+charset=["']?([\w-]+)/i;

export function isHtml(path: string): boolean {
  return /\.x?html?$/i.test(path);
}

/** A page may state its encoding. Editors leave that standing when they save it as UTF-8, so that comes first. */
async function decodePage(file: Blob): Promise<Decoded> {
  const stated = STATED_CHARSET.exec(await file.slice(0, 2048).text())?.[1];
  const guess = await decodeFile(file).catch((error: unknown) =>
    stated ? undefined : Promise.reject(error),
  );
  if (guess && !(guess.guessed && stated)) return guess;
  return decodeFile(file, stated).catch((error: unknown) => guess ?? Promise.reject(error));
}

export function checkSize(text: string): void {
  if (new Blob([text]).size > LIMIT)
    throw new Error(`It is larger than the limit of ${formatSize(LIMIT)} for one document.`);
}

/** It fails with the reason for skipping the file. With `isOurs`, it is known to be UTF-8, and is not converted. */
export async function readText({ path, size, read }: Source, isOurs: boolean): Promise<Decoded> {
  // UTF-16 with CRLF takes up to four bytes for each that is kept.
  if (!read || size > 4 * LIMIT + 4)
    throw new Error(`It is larger than the limit of ${formatSize(LIMIT)} for one document.`);
  const file = await read();
  if (isOurs) {
    const bytes = await file.arrayBuffer();
    try {
      return {
        text: new TextDecoder("utf-8", { fatal: true }).decode(bytes),
        charset: "UTF-8",
        guessed: false,
      };
    } catch {
      // It has been edited since.
    }
  }
  if (isOurs || !isHtml(path)) return decodeFile(file);
  const page = await decodePage(file);
  return { ...page, text: convertFile(page.text) };
}
