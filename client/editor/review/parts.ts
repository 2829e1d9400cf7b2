// The small elements that cards and the list are made of.

import type { Byline } from "generated/nebulapad_client.js";
import { avatar } from "../widgets/controls.ts";
import { element, withName } from "../widgets/dom.ts";

/** Outlines on a grid of 20 by 20. */
export const ICONS = {
  yes: "M4.5 10.5l3.5 3.5 7.5-8",
  done: "M10 3a7 7 0 100 14 7 7 0 000-14M7 10.2l2.1 2.1 3.9-4.3",
  no: "M5 5l10 10M15 5L5 15",
  up: "M5 12.5l5-5 5 5",
  down: "M5 7.5l5 5 5-5",
  add: "M3.5 4h13v9.5H9L5.5 17v-3.5h-2zM10 6.5v4.5M7.75 8.75h4.5",
};

const DAY_MS = 86_400_000;

function timeOf(milliseconds: number): HTMLElement {
  const date = new Date(milliseconds);
  const isRecent = Date.now() - milliseconds < DAY_MS && date.getDate() === new Date().getDate();
  const isThisYear = date.getFullYear() === new Date().getFullYear();
  const shown = isRecent
    ? date.toLocaleTimeString(undefined, { timeStyle: "short" })
    : date.toLocaleDateString(undefined, {
        month: "short",
        day: "numeric",
        year: isThisYear ? undefined : "numeric",
      });
  return element("time", { title: date.toLocaleString() }, shown);
}

export function byline({ name, colour, time }: Byline, note = ""): HTMLElement {
  return element(
    "div",
    { className: "byline" },
    avatar(name, colour),
    withName(element("bdi"), name || "Someone"),
    timeOf(time),
    note,
  );
}

/** The start of a long text. */
export function clipped(text: string, most: number): string {
  return text.length > most ? `${[...text.slice(0, most)].slice(0, -1).join("")}…` : text;
}
