// The part of a Share dialog that shows how to keep a document or a folder on one's own disk.

import { copyField, hint } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";

/** Anybody can set a title, so nothing of it may mean something to a shell. */
export function pathNameFor(title: string): string {
  const words = title.replace(/['’]/g, "").match(/[\p{L}\p{N}][\p{L}\p{M}\p{N}]*/gu) ?? ["notes"];
  return [...words.join("-")].slice(0, 40).join("").replace(/-$/, "");
}

export function fileNameFor(title: string): string {
  const [, stem = title, extension = ".md"] = /^(\S+)(\.[a-z]{1,4})$/.exec(title) ?? [];
  return pathNameFor(stem) + extension;
}

/** Without a key, it is for somebody who is signed in. */
export function syncSection(address: string, key: string, path: string): HTMLElement {
  const explanation =
    "It keeps a copy on your disk in step, offline too, for Vim, VS Code, Obsidian or git. It runs the same program as this server, on Linux or macOS. Share it only as you would the link in it.";
  return element(
    "details",
    {},
    element("summary", {}, "In your own editor"),
    copyField("Sync command", explanation, `nebulapad sync '${address}${key && `#${key}`}' ${path}`),
    key ? "" : hint("First make a token in your account, and set NEBULAPAD_TOKEN to it."),
  );
}
