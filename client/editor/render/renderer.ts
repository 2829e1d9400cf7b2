// The one renderer behind the preview, the live view's pictures, printing and the HTML download.

import { OnDemand } from "../browser/on-demand.ts";
import type { Renderer } from "./module.ts";

export const renderer = new OnDemand<Renderer>("Showing Markdown", async () =>
  (await import("./module.ts")).load(),
);
