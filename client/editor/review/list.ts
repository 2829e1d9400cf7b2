// The bar above the cards when they stand in a list, or in a phone's sheet.

import { button, iconButton } from "../widgets/controls.ts";
import { element } from "../widgets/dom.ts";
import { ICONS } from "./parts.ts";

export type Filter = "open" | "resolved";

export interface Controls {
  filter(filter: Filter): void;
  step(direction: 1 | -1): void;
  decideAll(kind: "accept" | "reject"): void;
  markAllRead(): void;
  comment(): void;
  close(): void;
}

export interface Counts {
  open: number;
  resolved: number;
  /** Those that the user may decide. */
  suggestions: number;
  unread: number;
}

export class ListBar {
  readonly root = element("div", { className: "list-bar" });
  private readonly filters: Record<Filter, HTMLButtonElement>;
  private readonly decisions: HTMLElement[];
  private readonly markRead: HTMLElement;
  private readonly bulk: HTMLElement;

  constructor(controls: Controls) {
    this.filters = {
      open: button("", "quiet", () => controls.filter("open")),
      resolved: button("", "quiet", () => controls.filter("resolved")),
    };
    this.decisions = [
      button("Accept all", "link", () => controls.decideAll("accept")),
      button("Reject all", "link", () => controls.decideAll("reject")),
    ];
    this.markRead = button("Mark all read", "link", () => controls.markAllRead());
    const add = button("Add comment", "link", () => controls.comment());
    // The selection must stay what it is.
    add.onmousedown = (event) => event.preventDefault();
    this.bulk = element("div", { className: "tools" }, add, ...this.decisions, this.markRead);
    const top = element(
      "div",
      { className: "head" },
      element("div", { className: "filters" }, this.filters.open, this.filters.resolved),
      iconButton(ICONS.up, "Previous thread", () => controls.step(-1)),
      iconButton(ICONS.down, "Next thread", () => controls.step(1)),
      iconButton(ICONS.no, "Close comments", () => controls.close()),
    );
    this.root.append(top, this.bulk);
  }

  /** With no filter, it stands above one thread alone. */
  show(filter: Filter | undefined, counts: Counts): void {
    this.filters.open.textContent = `Open (${counts.open})`;
    this.filters.resolved.textContent = `Resolved (${counts.resolved})`;
    for (const [name, control] of Object.entries(this.filters)) control.ariaPressed = String(name === filter);
    this.bulk.hidden = filter !== "open";
    for (const decision of this.decisions) decision.hidden = counts.suggestions === 0;
    this.markRead.hidden = counts.unread === 0;
  }
}
