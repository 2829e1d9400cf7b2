// A folder's links, and what its owner can do with it.

import type { Role } from "generated/nebulapad_client.js";
import { peopleSection } from "../account/sharing.ts";
import { pathNameFor, syncSection } from "../team/sync-command.ts";
import { button } from "../widgets/controls.ts";
import { attempt, confirm, copyField, hint, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { addressOf, type Keys } from "./bookmarks.ts";
import { forgetFolder } from "./list.ts";
import type { Folder } from "./model.ts";

const STOPS = "The current link stops working, and whoever uses it is disconnected.";
const LINKS: Record<Role, { allows: string; replacing: string }> = {
  edit: {
    allows: "Anyone with it can write, add, move and delete documents, and read their history.",
    replacing: `${STOPS} They also know the other links: replace the view link next, which then replaces the comment link too.`,
  },
  comment: {
    allows: "Anyone with it can read and search all documents, comment and suggest.",
    replacing: `${STOPS} They also know the view link: replace that next, to shut them out.`,
  },
  view: {
    allows: "Anyone with it can read and search all documents, but not see comments or the trash.",
    replacing: `${STOPS} They keep the texts that they have.`,
  },
  owner: {
    allows: "Keep it private, and somewhere safe. It replaces links, empties the trash and deletes.",
    replacing: `${STOPS} So do the links that were made with it for single documents. Whoever had it also knows the others: replace those next.`,
  },
};
const DELETING =
  "The documents that were created in it are deleted from the server, for good. Those that were moved in go back to their owners.";

export function showShare(folder: Folder): void {
  const links = element("div", { className: "slot" });
  const people = peopleSection("folders", folder.id, () => folder.pass.key, folder.can("owner"));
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
  const link = (level: Role): HTMLElement | string => {
    const [key, name] = [
      folder.bookmark.keys[`${level}_key`],
      `${level[0]?.toUpperCase()}${level.slice(1)} link`,
    ];
    if (!key || !folder.pass.key || !folder.can(level)) return "";
    const replace = button("Replace", "quiet", async () => {
      if (!(await confirm("Replace link", LINKS[level].replacing))) return;
      await attempt(dialog, async () =>
        useKeys(await folder.call("POST", "/keys", { json: { replace: [level] } })),
      );
    });
    replace.ariaLabel = `Replace ${name.toLowerCase()}`;
    return copyField(
      name,
      LINKS[level].allows,
      addressOf(folder.id, key),
      folder.can("owner") ? replace : "",
    );
  };
  const makeLinks = button("Make new links", "", async () => {
    if (await confirm("Make new links", "Any links that the folder has had stop working.", "primary"))
      await attempt(dialog, async () => useKeys(await folder.call("POST", "/links")));
  });
  const draw = (): void => {
    const keyless = [
      copyField(
        "Address",
        "It opens for the people whom the folder is shared with.",
        addressOf(folder.id, ""),
      ),
      folder.can("owner")
        ? hint("Links for people without an account are known only where they were made. ", makeLinks)
        : "",
    ];
    links.replaceChildren(...(folder.pass.key ? (["edit", "comment", "view"] as const).map(link) : keyless));
    ownerLink.replaceChildren(link("owner"));
    const key = folder.pass.key && folder.bookmark.keys[folder.can("edit") ? "edit_key" : "view_key"];
    syncing.replaceChildren(
      syncSection(`${document.baseURI}f/${folder.id}`, key ?? folder.pass.key, pathNameFor(folder.name)),
    );
  };
  const deleting = button("Delete folder", "danger", async () => {
    if (!(await confirm("Delete for everyone", DELETING))) return;
    if (!(await attempt(dialog, () => folder.call("DELETE", "")))) return;
    folder.abandon();
    await forgetFolder(folder.id);
    location.assign(document.baseURI);
  });
  owning.append(ownerLink, deleting);
  const note = folder.isUnregistered()
    ? hint("These links will work for others once this folder has reached the server.")
    : "";
  const alone = folder.openDoc
    ? hint(
        "To point somebody to this document, copy the page's address. That opens the rest of the folder too.",
      )
    : "";
  const dialog = openDialog(`Share the folder ${folder.name}`, note, links, alone, people, syncing, owning);
  draw();
}
