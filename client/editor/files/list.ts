// The dialog in which an owner sees a document's files, also those of deleted text, and erases them.

import { call } from "../browser/api.ts";
import { button } from "../widgets/controls.ts";
import { attempt, confirm, hint, openDialog, row } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { formatSize } from "../widgets/sizes.ts";
import type { Files } from "./index.ts";
import { mentionedNames, pathOf } from "./names.ts";

interface Listed {
  path: string;
  size: number;
}

const LINK = /\[((?:[^[\]\\\n]|\\.)+)\]\(<?(?:\.\/)?(attachments\/[\w.]+)/g;

export function showFiles(files: Files): void {
  const { doc, key, text } = files.access();
  const mentioned = mentionedNames(text);
  const labels = new Map(
    Array.from(text.matchAll(LINK), ([, label, path]) => [path, label?.replace(/\\(.)/g, "$1")]),
  );
  const list = element("ul", { className: "entries" });

  const line = ({ path, size }: Listed): HTMLElement => {
    const name = path.slice(pathOf("").length);
    const label = labels.get(path) ?? `${name.slice(0, 8)}…${name.slice(32)}`;
    const download = button("Download", "", () => void files.save(name, labels.get(path) ?? name));
    download.ariaLabel = `Download ${label}`;
    const erase = button("Erase", "danger", async () => {
      const consequence = `${label} is erased from the server, for good. Links to it, in the text and in the history, then lead nowhere.`;
      if (!(await confirm("Erase the file", consequence))) return;
      await refreshAfter(async () => {
        await call("DELETE", `api/docs/${doc}/${path}`, { key });
        await files.forget(name);
      });
      dialog.querySelector("button")?.focus();
    });
    erase.ariaLabel = `Erase ${label}`;
    const details = formatSize(size) + (mentioned.has(name) ? "" : " · no longer in the text");
    return element(
      "li",
      {},
      element("span", {}, element("bdi", {}, label), element("small", {}, details)),
      row(download, erase),
    );
  };
  const refreshAfter = (work: () => unknown): Promise<boolean> =>
    attempt(dialog, async () => {
      await work();
      const listed = await call<Listed[]>("GET", `api/docs/${doc}/attachments`, { key });
      list.replaceChildren(...listed.map(line));
      if (listed.length === 0) list.append(element("li", {}, "This document has no files."));
    });

  const explanation = hint("A file that is taken out of the text stays for its history, until you erase it.");
  const dialog = openDialog("Files", explanation, element("div", { className: "share-link" }, list));
  void refreshAfter(() => undefined);
}
