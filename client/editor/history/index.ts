// The history needs the server, so its dialog loads on demand. A recovered copy's comparison must show offline too.

import type { HistoryHost } from "generated/nebulapad_client.js";
import { messageOf } from "../browser/errors.ts";
import { OnDemand } from "../browser/on-demand.ts";
import { marked, passagesOf } from "./passages.ts";

const dialog = new OnDemand("The history", () => import("./dialog.ts"));

export function showHistory(host: HistoryHost): void {
  dialog.use((part) => part.openHistory(host)).catch((error: unknown) => host.refuse(messageOf(error)));
}

export function showComparison(holder: HTMLElement, comparison: string[]): void {
  holder.replaceChildren(marked(passagesOf(comparison)));
}
