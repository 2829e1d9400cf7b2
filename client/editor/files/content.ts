// What a file's bytes say about it: its hash, and its type. Its name and declared type may lie.

import { logFailure } from "../browser/errors.ts";

export const SVG = "image/svg+xml";
const SAMPLE_BYTES = 16 << 10;
const HASH_BYTES = 16;

/** The extensions of the images that browsers show, their types, and how each begins. */
const IMAGES: [string, string, RegExp][] = [
  ["png", "image/png", /^.PNG\r\n/],
  ["jpg", "image/jpeg", /^\xff\xd8\xff/],
  ["gif", "image/gif", /^GIF8[79]a/],
  ["webp", "image/webp", /^RIFF.{4}WEBP/s],
  ["avif", "image/avif", /^.{4}ftyp(.{4}){0,6}avi[fs]/s],
  ["bmp", "image/bmp", /^BM.{4}\0{4}/s],
  [
    "svg",
    SVG,
    /^(\xef\xbb\xbf)?\s*((<\?[^>]*|<!--([^-]|-(?!->))*--|<!DOCTYPE svg[^>[]*(\[[^\]]*\]\s*)?)>\s*)*<svg[\s>]/,
  ],
];

// It loads at once, as the network may be gone by the first paste.
const ownHash = crypto.subtle ? undefined : import("./sha256.ts").catch(logFailure("load SHA-256"));

/** The part of a file's name that comes before the extension. */
export async function hashOf(file: Blob): Promise<string> {
  const digest = crypto.subtle
    ? await crypto.subtle.digest("SHA-256", await file.arrayBuffer())
    : await (await ownHash)?.sha256(file);
  if (!digest) throw new Error("A part of the editor has not been downloaded. Connect, and reload.");
  const bytes = new Uint8Array(digest).slice(0, HASH_BYTES);
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** The file's start, with a character for each byte; UTF-16 that is marked as such is decoded. */
async function sampleOf(file: Blob): Promise<string> {
  const bytes = new Uint8Array(await file.slice(0, SAMPLE_BYTES).arrayBuffer());
  const sample = String.fromCharCode(...bytes);
  if (sample.startsWith("\xff\xfe")) return new TextDecoder("utf-16le").decode(bytes);
  return sample.startsWith("\xfe\xff") ? new TextDecoder("utf-16be").decode(bytes) : sample;
}

export async function imageFormatOf(file: Blob): Promise<{ extension: string; type: string } | undefined> {
  const sample = await sampleOf(file);
  const format = IMAGES.find(([, , start]) => start.test(sample));
  return format && { extension: format[0], type: format[1] };
}

/** Whether the file is one for Import, which does the exact reading. */
export async function isText(file: File): Promise<boolean> {
  const sample = await sampleOf(file);
  if (/^(%PDF-|\{\\rtf)/.test(sample) || (await imageFormatOf(file))) return false;
  // Text in UTF-16 without a mark, or in UTF-32, is full of zeros.
  return !sample.includes("\0") || file.type.startsWith("text/") || /\.(md|markdown|txt)$/i.test(file.name);
}

export function dataAddress(blob: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(blob);
  });
}
