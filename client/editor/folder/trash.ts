// The trash, from which documents can be put back for 30 days.

import { button } from "../widgets/controls.ts";
import { actions as actionRow, attempt, confirm, hint, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import type { Actions } from "./actions.ts";
import type { Entry } from "./listing.ts";
import type { Folder } from "./model.ts";
import { followLink } from "./navigation.ts";
import { withoutMd } from "./paths.ts";

const SHOWN = 500;
const EMPTYING =
  "Their texts and histories are deleted from the server, for good. A document that was moved in goes back to its owner.";

export function showTrash(folder: Folder, actions: Actions, addressOf: (doc: string) => string): void {
  const list = element("ul", { className: "entries" });
  const note = hint();
  const empty = button("Empty the trash", "danger", async () => {
    if (await confirm("Delete for everyone", EMPTYING))
      await attempt(dialog, () => folder.call("DELETE", "/trash"));
  });
  const row = (entry: Entry): HTMLElement => {
    const link = element("a", { href: addressOf(entry.id), dir: "auto" }, withoutMd(entry.path));
    link.onclick = (event) => {
      dialog.close();
      followLink(event);
    };
    const date = element(
      "small",
      {},
      new Date(1000 * (entry.trashed ?? 0)).toLocaleDateString(undefined, { dateStyle: "medium" }),
    );
    const restore = button("Put back", "", () => void actions.restore(entry));
    restore.ariaLabel = `Put back ${withoutMd(entry.path)}`;
    return element("li", {}, link, date, restore);
  };
  let shape = -1;
  const draw = (): void => {
    if (shape === folder.shape) return;
    shape = folder.shape;
    const trashed = folder.listing.trash().sort((a, b) => (b.trashed ?? 0) - (a.trashed ?? 0));
    const hadFocus = list.contains(document.activeElement);
    list.replaceChildren(...trashed.slice(0, SHOWN).map(row));
    if (hadFocus) (list.querySelector("button") ?? dialog.querySelector("button"))?.focus();
    const rest = trashed.length > SHOWN ? ` These are the latest ${SHOWN} of ${trashed.length}.` : "";
    note.textContent = trashed.length > 0 ? `Documents stay here for 30 days.${rest}` : "The trash is empty.";
    empty.hidden = trashed.length === 0 || !folder.can("owner");
  };
  const dialog = openDialog("Trash", note, list, actionRow(empty));
  folder.watchers.add(draw);
  dialog.addEventListener("close", () => folder.watchers.delete(draw));
  draw();
}
