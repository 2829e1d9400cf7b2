// Writes zips as other programs do, also ones that no library would: with legacy names, or lying about sizes.

import { crc32, deflateRawSync } from "node:zlib";
import { Uint8ArrayReader, ZipReader } from "@zip.js/zip.js";

export interface Member {
  /** Bytes are a name in a legacy encoding. */
  name: string | Buffer;
  content?: string | Buffer;
  statedSize?: number;
  mode?: number;
  isEncrypted?: boolean;
}

function fields(...values: [bytes: 2 | 4, value: number][]): Buffer {
  const buffer = Buffer.alloc(values.reduce((sum, [bytes]) => sum + bytes, 0));
  values.reduce((at, [bytes, value]) => buffer.writeUIntLE(value, at, bytes), 0);
  return buffer;
}

export function zipOf(members: Member[] | Record<string, string | Buffer>): Buffer {
  const listed = Array.isArray(members)
    ? members
    : Object.entries(members).map(([name, content]): Member => ({ name, content }));
  const [bodies, directory]: Buffer[][] = [[], []];
  let offset = 0;
  for (const { name, content = "", statedSize, mode = 0o100644, isEncrypted } of listed) {
    const [nameBytes, bytes] = [Buffer.from(name), Buffer.from(content)];
    const packed = deflateRawSync(bytes);
    const flags = (typeof name === "string" ? 0x800 : 0) + Number(Boolean(isEncrypted));
    const sizes = fields(
      [4, crc32(bytes)],
      [4, packed.length],
      [4, statedSize ?? bytes.length],
      [2, nameBytes.length],
      [2, 0],
    );
    const head = Buffer.concat([fields([2, 20], [2, flags], [2, 8], [2, 0], [2, 0x21]), sizes]);
    const place = fields([2, 0], [2, 0], [2, 0], [4, mode * 65536], [4, offset]);
    directory.push(Buffer.concat([fields([4, 0x02014b50], [2, 0x314]), head, place, nameBytes]));
    bodies.push(Buffer.concat([fields([4, 0x04034b50]), head, nameBytes, packed]));
    offset += bodies.at(-1).length;
  }
  const [count, size] = [listed.length, Buffer.concat(directory).length];
  const end = fields([4, 0x06054b50], [2, 0], [2, 0], [2, count], [2, count], [4, size], [4, offset], [2, 0]);
  return Buffer.concat([...bodies, ...directory, end]);
}

/** Each file's bytes, by its path. */
export async function unzip(zip: Buffer): Promise<Record<string, Buffer>> {
  const reader = new ZipReader(new Uint8ArrayReader(new Uint8Array(zip)), { useWebWorkers: false });
  const files = (await reader.getEntries()).filter((entry) => !entry.directory);
  const read = files.map(async (file) => [file.filename, Buffer.from(await file.arrayBuffer())]);
  return Object.fromEntries(await Promise.all(read));
}
