// Reads one file of an import as a document's text.

import { decodeFile } from "generated/nebulapad_client.js";
import { convertFile } from "../paste/convert.ts";
import { pageSetting } from "../surface/context.ts";
import { formatSize } from "../widgets/sizes.ts";
import type { Source } from "./limits.ts";

const LIMIT = Number(pageSetting("max-document-bytes"));
const TOO_LARGE = `It is larger than the limit of ${formatSize(LIMIT)} for one document.`;

export function isHtml(path: string): boolean {
  return /\.x?html?$/i.test(path);
}

export function checkSize(text: string): void {
  if (new Blob([text]).size > LIMIT) throw new Error(TOO_LARGE);
}

export async function bytesOf({ size, read }: Source): Promise<Uint8Array> {
  // UTF-16 with CRLF takes up to four bytes for each that is kept.
  if (!read || size > 4 * LIMIT + 4) throw new Error(TOO_LARGE);
  return new Uint8Array(await (await read()).arrayBuffer());
}

/** The text, unless the bytes are not UTF-8. */
export function asUtf8(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** Whether the error says that the file may be text in an encoding that the user can name. */
export function callsForEncoding(error: unknown): boolean {
  return error instanceof Error && error.name === "EncodingError";
}

/** It fails with the reason for skipping the file. One of our own export, `isOurs`, is not converted. */
export function textOf(path: string, bytes: Uint8Array, isOurs: boolean, encoding?: string): string {
  // A document may start like a PDF, or be full of control characters, and must come back all the same.
  const exported = isOurs ? asUtf8(bytes) : undefined;
  if (exported !== undefined) return exported;
  const text = decodeFile(path, bytes, encoding);
  return isHtml(path) && !isOurs ? convertFile(text) : text;
}
