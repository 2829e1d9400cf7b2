// A folder's links, and what its owner can do with it.

import type { Role } from "generated/nebulapad_client.js";
import { nameOf } from "../account/links.ts";
import { accessSection } from "../account/sharing.ts";
import { logFailure } from "../browser/errors.ts";
import { signedInAs } from "../browser/space.ts";
import { pathNameFor, syncSection } from "../team/sync-command.ts";
import { button } from "../widgets/controls.ts";
import { attempt, confirm, copyField, hint, openDialog, row } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { addressOf, type Keys, LEVELS } from "./bookmarks.ts";
import { forgetFolder } from "./list.ts";
import type { Folder } from "./model.ts";

const STOPS = "The current link stops working, and whoever uses it is disconnected.";
const ALLOWS: Record<Role, string> = {
  edit: "Anyone with it can write, add, move and delete documents, and read their history.",
  comment: "Anyone with it can read and search all documents, comment and suggest.",
  view: "Anyone with it can read and search all documents, but not see comments or the trash.",
  owner: "Keep it private, and somewhere safe. It replaces links, empties the trash and deletes.",
};
const REPLACING: Record<Role, string> = {
  edit: `${STOPS} They also know the other links: replace the view link next, which then replaces the comment link too.`,
  comment: `${STOPS} They also know the view link: replace that next, to shut them out.`,
  view: `${STOPS} They keep the texts that they have.`,
  owner: `${STOPS} So do the links that were made with it for single documents. Whoever had it also knows the others: replace those next.`,
};
const REPLACING_ALL =
  "All its links stop working, the owner link too, and whoever uses one is disconnected. You get new ones.";
const DELETING =
  "The documents that were created in it are deleted from the server, for good. Those that were moved in go back to their owners.";

/** Names the documents that also open without the folder, as those are ways in too. */
function sharedAlone(folder: Folder): HTMLElement {
  const section = element(
    "details",
    { hidden: true },
    element("summary", {}, "Documents that are shared alone"),
  );
  const show = (documents: { id: string; path: string }[]): void => {
    const line = ({ id, path }: { id: string; path: string }): HTMLElement =>
      element("li", {}, element("a", { href: addressOf(folder.id, folder.offered, id), dir: "auto" }, path));
    const explanation = hint(
      "These have links or people of their own. To see those, choose “Share alone” in a document's menu.",
    );
    section.append(explanation, element("ul", { className: "entries" }, ...documents.map(line)));
    section.hidden = documents.length === 0;
  };
  if (folder.can("owner") && !folder.isUnregistered())
    folder
      .call<{ id: string; path: string }[]>("GET", "/shared-docs")
      .then(show, logFailure("list the shared documents"));
  return section;
}

export function showShare(folder: Folder): void {
  const address = `${document.baseURI}f/${folder.id}`;
  // The links of somebody who is signed in are all in the part about access.
  const keyInUse = (): string => (signedInAs() ? "" : folder.pass.key);
  const links = element("div", { className: "slot" });
  const documents = sharedAlone(folder);
  const access = accessSection(
    {
      route: `api/folders/${folder.id}`,
      address,
      key: keyInUse,
      held: Object.values(folder.bookmark.keys).filter(Boolean),
      owns: folder.can("owner"),
      explanations: ALLOWS,
      otherWay: () => (documents.hidden ? undefined : "the documents that are shared alone, listed below"),
    },
    folder.isUnregistered(),
  );
  const owning = element(
    "details",
    { hidden: !folder.can("owner") },
    element("summary", {}, "For the owner"),
  );
  const ownerLink = element("div", { className: "slot" });
  const syncing = element("div", { className: "slot" });

  const useKeys = async ({ owner_key, edit_key, comment_key, view_key }: Keys): Promise<void> => {
    await folder.remember({ keys: { owner_key, edit_key, comment_key, view_key } });
    folder.offered = edit_key ?? "";
    await folder.connection.connect();
    draw();
  };
  const replace = async (action: string, consequence: string, levels: readonly Role[]): Promise<void> => {
    if (!(await confirm(action, consequence))) return;
    await attempt(dialog, async () =>
      useKeys(await folder.call("POST", "/keys", { json: { replace: levels } })),
    );
  };
  const link = (level: Role): HTMLElement | string => {
    const key = folder.bookmark.keys[`${level}_key`];
    if (!key || !keyInUse() || !folder.can(level)) return "";
    const replacing = button("Replace", "quiet", () => replace("Replace link", REPLACING[level], [level]));
    replacing.ariaLabel = `Replace ${level} link`;
    return copyField(nameOf(level), ALLOWS[level], `${address}#${key}`, folder.can("owner") ? replacing : "");
  };
  const draw = (): void => {
    links.replaceChildren(...(["edit", "comment", "view"] as const).map(link));
    ownerLink.replaceChildren(link("owner"));
    const key =
      keyInUse() && (folder.bookmark.keys[folder.can("edit") ? "edit_key" : "view_key"] ?? keyInUse());
    syncing.replaceChildren(syncSection(address, key, pathNameFor(folder.name)));
  };
  const replaceAll = button("Replace all links", "", () =>
    replace("Replace all links", REPLACING_ALL, LEVELS),
  );
  const deleting = button("Delete folder", "danger", async () => {
    if (!(await confirm("Delete for everyone", DELETING))) return;
    if (!(await attempt(dialog, () => folder.call("DELETE", "")))) return;
    folder.abandon();
    await forgetFolder(folder.id);
    location.assign(document.baseURI);
  });
  owning.append(ownerLink, row(keyInUse() ? replaceAll : "", deleting));
  const note =
    folder.isUnregistered() && keyInUse()
      ? hint("These links will work for others once this folder has reached the server.")
      : "";
  const reach = keyInUse()
    ? "That opens the rest of the folder too."
    : "It holds no key, and opens for those who get into the folder.";
  const alone = folder.openDoc
    ? hint(`To point somebody to this document, copy the page's address. ${reach}`)
    : "";
  const dialog = openDialog(
    `Share the folder ${folder.name}`,
    note,
    links,
    alone,
    access,
    documents,
    syncing,
    owning,
  );
  draw();
}
