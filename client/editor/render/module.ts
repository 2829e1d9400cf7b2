// The renderer's own chunk, so that its WASM is no part of the first load. The types are `markdown/src/lib.rs`'s.

import init, { render } from "generated/nebulapad_markdown.js";
import wasm from "generated/nebulapad_markdown_bg.wasm";
import { pageSetting } from "../context.ts";
import { neighbours } from "../neighbours.ts";
import { draw } from "./draw.ts";

export interface Block {
  line: number;
  html: string;
  hasTags: boolean;
}

export interface Heading {
  line: number;
  level: number;
  text: string;
  anchor: string;
}

export interface Rendered {
  blocks: Block[];
  headings: Heading[];
}

export interface Renderer {
  render(source: string, keepsBreaks: boolean): Rendered;
  draw: typeof draw;
}

export async function load(): Promise<Renderer> {
  await init({ module_or_path: new URL(wasm, import.meta.url) });
  const loadsRemoteImages = pageSetting("remote-images") === "true";
  return {
    render: (source, keepsBreaks) =>
      JSON.parse(render(source, keepsBreaks, loadsRemoteImages, neighbours.current !== undefined)),
    draw,
  };
}
