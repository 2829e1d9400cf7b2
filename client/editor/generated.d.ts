// What the build generates from the Rust crates, and the files that it lets scripts import.

declare module "generated/nebulapad_client.js" {
  export default function init(options: { module_or_path: URL }): Promise<unknown>;
  export function start(): void;
  export function storedRecords(store: "docs" | "strands" | "recovered"): Promise<string[]>;
  export function storedText(strand: string): Promise<string | undefined>;
  export function forgetDocument(id: string): Promise<boolean>;
  export function importList(json: string): Promise<boolean>;
  export class Courier {
    static send(id: string, opening: unknown): Courier;
    text(): string;
    files(): { get(name: string): Promise<Blob> };
    hasDeliveredEdits(): boolean;
    isHalted(): boolean;
    free(): void;
  }
}

declare module "generated/nebulapad_decode.js" {
  export default function init(options: { module_or_path: URL }): Promise<unknown>;
  export function decodeFile(
    bytes: Uint8Array,
    charset?: string,
  ): { text: string; charset: string; guessed: boolean; free(): void };
}

declare module "generated/nebulapad_markdown.js" {
  export default function init(options: { module_or_path: URL }): Promise<unknown>;
  export function render(
    source: string,
    keepsBreaks: boolean,
    loadsRemoteImages: boolean,
    linksByName: boolean,
  ): string;
}

declare module "*.css" {
  const text: string;
  export default text;
}

declare module "*.html" {
  const path: string;
  export default path;
}

declare module "*.woff2" {
  const path: string;
  export default path;
}

declare module "*.wasm" {
  const path: string;
  export default path;
}
