// Compresses files for embed.rs. Node.js has both codings, which in Rust would have to be compiled first.
// The arguments are the level of effort, a folder, and the files. The nth becomes n.gz and n.br in that folder.

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, constants, gzip } from "node:zlib";

/** Brotli's last levels take ten times as long. Only the diagrams' frame is this large. */
const LARGE_BYTES = 2_000_000;

const [effort, folder = "", ...files] = process.argv.slice(2);

async function compress(file: string, index: number): Promise<void> {
  const bytes = await readFile(file);
  const best = bytes.length < LARGE_BYTES ? 11 : 9;
  const params = { [constants.BROTLI_PARAM_QUALITY]: effort === "most" ? best : 1 };
  await writeFile(join(folder, `${index}.br`), await promisify(brotliCompress)(bytes, { params }));
  await writeFile(
    join(folder, `${index}.gz`),
    await promisify(gzip)(bytes, { level: effort === "most" ? 9 : 1 }),
  );
}

await Promise.all(files.map(compress));
