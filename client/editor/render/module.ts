// The renderer's own chunk, so that its WASM is no part of the first load.

import init, { type Rendered, render } from "generated/nebulapad_renderer.js";
import wasm from "generated/nebulapad_renderer_bg.wasm";
import { pageSetting } from "../surface/context.ts";
import { neighbours } from "../team/neighbours.ts";
import { draw } from "./draw.ts";

export interface Renderer {
  render(source: string, keepsBreaks: boolean): Rendered;
  draw: typeof draw;
}

export async function load(): Promise<Renderer> {
  await init({ module_or_path: new URL(wasm, import.meta.url) });
  const loadsRemoteImages = pageSetting("remote-images") === "true";
  return {
    render: (source, keepsBreaks) =>
      render(source, keepsBreaks, loadsRemoteImages, neighbours.current !== undefined),
    draw,
  };
}
