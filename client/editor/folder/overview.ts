// What stands beside the sidebar while no document is open: those that have changed last.

import { button } from "../widgets/controls.ts";
import { hint, row } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import type { Actions } from "./actions.ts";
import type { Entry } from "./listing.ts";
import type { Folder } from "./model.ts";
import { followLink } from "./navigation.ts";
import { parentOf, shownName } from "./paths.ts";
import { showShare } from "./share.ts";
import { pickImport } from "./sidebar.ts";

const RECENT = 12;

export function timeOf(milliseconds: number): string {
  return new Date(milliseconds).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** A row of a list such as the home page's. */
export function listed(
  address: string,
  title: string,
  detail: Node | string,
  ...beside: (Node | string)[]
): HTMLElement {
  const link = element(
    "a",
    { href: address, onclick: followLink },
    element("strong", { dir: "auto" }, title),
    element("small", {}, detail),
  );
  return element("li", {}, link, ...beside);
}

function waitingNote({ problem }: Folder): string {
  if (!problem) return "Opening…";
  if (problem.code === "sign_in") return "Sign in to open this folder.";
  if (problem.code !== "offline") return "The folder cannot be opened.";
  return "This folder is not stored in this browser yet. It will open when the server can be reached.";
}

export function overviewOf(
  folder: Folder,
  actions: Actions,
  addressOf: (doc: string) => string,
): HTMLElement[] {
  const heading = element("h1", { dir: "auto" }, folder.name);
  if (!folder.isListed)
    return [
      Object.assign(heading, { className: "hidden" }),
      element("p", { className: "placeholder" }, waitingNote(folder)),
    ];
  const share = button("Share", "", () => showShare(folder));
  const adding = [
    button("New document", "primary", () => actions.askForDocument("")),
    button("Import files or a zip", "", () => pickImport(folder, false)),
  ];
  const recent = folder.listing
    .documents()
    .sort((a, b) => b.modified - a.modified)
    .slice(0, RECENT);
  const line = ({ id, path, modified }: Entry): HTMLElement =>
    listed(
      addressOf(id),
      shownName(path),
      [parentOf(path), timeOf(1000 * modified)].filter(Boolean).join(" · "),
    );
  const invitation =
    "Start one, or drop a directory or a zip of notes here: a HedgeDoc export, say, or an Obsidian vault.";
  const content =
    recent.length > 0
      ? [element("h2", {}, "Changed last"), element("ul", { className: "documents" }, ...recent.map(line))]
      : [
          element(
            "div",
            { className: "empty" },
            element("h2", {}, "No documents yet"),
            folder.can("edit") ? element("p", {}, invitation) : "",
          ),
        ];
  return [heading, row(...(folder.can("edit") ? adding : []), share), ...content];
}

/** For a document that was imported, and has not reached the server. */
export function arrivalOf(path: string, text: string): HTMLElement[] {
  return [
    element("h1", { dir: "auto" }, shownName(path)),
    hint("This document is kept in this browser, and opens for writing once it has reached the server."),
    element("pre", { className: "passages", tabIndex: 0 }, text),
  ];
}
