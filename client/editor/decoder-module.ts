// A chunk of its own, so that the decoder's WASM is no part of the first load.

import init, { decodeFile } from "generated/nebulapad_decode.js";
import wasm from "generated/nebulapad_decode_bg.wasm";

export async function load(): Promise<typeof decodeFile> {
  await init({ module_or_path: new URL(wasm, import.meta.url) });
  return decodeFile;
}
