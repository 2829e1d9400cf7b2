// The place where a photo was taken. `shared/workspace/src/photo` knows where its metadata tells that.

import { isPicture, withoutLocation } from "generated/nebulapad_client.js";

const TELLING_BYTES = 256;

/** Gives nothing for a file that tells no place. Only a picture is copied into WASM's memory, which never shrinks. */
export async function withoutItsLocation(file: Blob): Promise<BlobPart | undefined> {
  const bytesOf = async (part: Blob): Promise<Uint8Array> => new Uint8Array(await part.arrayBuffer());
  if (!isPicture(await bytesOf(file.slice(0, TELLING_BYTES)))) return undefined;
  return withoutLocation(await bytesOf(file)) as Uint8Array<ArrayBuffer> | undefined;
}
