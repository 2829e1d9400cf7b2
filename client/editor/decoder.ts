// Loads the file decoder, a WASM module of its own, when a file is imported.

export interface Decoded {
  text: string;
  charset: string;
  guessed: boolean;
}

export async function decodeFile(file: Blob, charset?: string): Promise<Decoded> {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const decoder = await import("./decoder-module.ts")
    .then((module) => module.load())
    .catch(() => {
      throw new Error(
        "Importing needs a part of the editor that has not been downloaded yet. Connect, and reload.",
      );
    });
  const decoded = decoder(bytes, charset);
  try {
    return { text: decoded.text, charset: decoded.charset, guessed: decoded.guessed };
  } finally {
    decoded.free();
  }
}
