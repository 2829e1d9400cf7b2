// What the build generates from the Rust crates.

declare module "generated/nebulapad_client.js" {
  export default function init(options: { module_or_path: URL }): Promise<unknown>;
  export function start(): void;
}

declare module "generated/nebulapad_decode.js" {
  export default function init(options: { module_or_path: URL }): Promise<unknown>;
  export function decodeFile(
    bytes: Uint8Array,
    charset?: string,
  ): { text: string; charset: string; guessed: boolean; free(): void };
}

declare module "*.wasm" {
  const path: string;
  export default path;
}
