// What signing in adds to a Share dialog, and for a document also the part about its folder.

import type { Role, Sharing } from "generated/nebulapad_client.js";
import { logFailure } from "../browser/errors.ts";
import { SIGN_IN, signedInAs } from "../browser/space.ts";
import { folderSection } from "../folder/moving.ts";
import { fileNameFor, syncSection } from "../team/sync-command.ts";
import { copyField, hint } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { adoptNew } from "./adoption.ts";
import { Links, type Shared } from "./links.ts";
import { peopleSection } from "./people.ts";

const EXPLANATIONS: Record<Role, string> = {
  owner: "Keep it private. It replaces links, prunes history and deletes.",
  edit: "Anyone with it can write, and read the history.",
  comment: "Anyone with it can comment and suggest, but not change the text.",
  view: "Anyone with it can follow the text live, but not change it or see comments.",
};

/** The address, the people and the links. It stays empty on a server without sign-in. */
export function accessSection(shared: Shared, isUnregistered: boolean): HTMLElement {
  const section = element("div", { className: "slot" });
  if (!SIGN_IN) return section;
  if (signedInAs() || !shared.key())
    section.append(
      copyField("Address", "It opens only for the people whom this is shared with.", shared.address),
    );
  if (isUnregistered) {
    section.append(hint("You can share this with people once it has reached the server."));
  } else if (shared.owns || signedInAs()) {
    // An owner link that was opened a moment ago makes them an owner first.
    void adoptNew()
      .catch(logFailure("add this browser's links to the account"))
      .then(() => {
        const links = new Links(shared);
        section.append(shared.owns ? peopleSection(shared, links) : "", links.section);
        return links.change();
      });
  }
  return section;
}

export async function showSharing(holder: HTMLElement, sharing: Sharing): Promise<void> {
  const { id, held, owns, title, isUnregistered } = sharing;
  const key = signedInAs() ? "" : sharing.key;
  const syncKey = key && (sharing.syncKey || key);
  // The title changes as others type, and that must not undo what is being typed here.
  const state = `${key} ${syncKey} ${owns} ${isUnregistered}`;
  if (holder.dataset.shown === state) return;
  holder.dataset.shown = state;
  const address = `${document.baseURI}d/${id}`;
  const shared = { route: `api/docs/${id}`, address, key: () => key, held, owns, explanations: EXPLANATIONS };
  holder.replaceChildren(
    accessSection(shared, isUnregistered),
    syncSection(address, syncKey, fileNameFor(title)),
  );
  if (owns) holder.append(await folderSection(id, key, title));
}
