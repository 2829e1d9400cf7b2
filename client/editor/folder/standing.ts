// What the sidebar says of how things stand: its status line, and whatever needs the user.

import { forgetDocument } from "generated/nebulapad_client.js";
import { signInLink } from "../account/session.ts";
import { offer } from "../files/download.ts";
import { button, iconButton } from "../widgets/controls.ts";
import { ask, CLOSE_ICON, confirm, countOf, hint, notice, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { linkKey } from "./bookmarks.ts";
import { type Copy, textOf } from "./copies.ts";
import { useToken } from "./delivery.ts";
import type { Folder } from "./model.ts";
import { nameOf } from "./paths.ts";

export interface Status {
  state: "saved" | "saving" | "offline" | "error";
  words: string;
}

/** Anything but the server's being out of reach. */
function troubleOf({ outbox, problem }: Folder): { code: string; message: string } | undefined {
  const obstacle = outbox.waiting().length > 0 ? outbox.obstacle : undefined;
  return [obstacle, problem].find((error) => error && error.code !== "offline");
}

export function statusOf(folder: Folder): Status {
  const { outbox, keeper, connection, bookmark, problem } = folder;
  const count = outbox.waiting().length;
  const waiting = count > 0 ? ` · ${countOf(count, "change")} waiting` : "";
  if (troubleOf(folder)) return { state: "error", words: `Not in step${waiting}` };
  if (!connection.isLive) {
    return problem || outbox.obstacle
      ? { state: "offline", words: `Offline${waiting}` }
      : { state: "saving", words: "Connecting…" };
  }
  if (count > 0) return { state: "saving", words: `Sending ${countOf(count, "change")}…` };
  if (keeper.lacking > 0)
    return { state: "saving", words: `Storing ${countOf(keeper.lacking, "document")}…` };
  const size = countOf(folder.listing.documents().length, "document");
  return { state: "saved", words: bookmark.keepsOffline ? `${size}, kept offline` : size };
}

/** The copies that only this folder opens, and that it no longer has, or no longer takes edits for. */
export function strays({ keeper, listing, isListed }: Folder): Copy[] {
  const isGone = ({ id, waits }: Copy): boolean =>
    (isListed && !listing.entries.has(id)) || (waits && keeper.refused.has(id));
  return [...keeper.copies.values()].filter(
    (copy) => !linkKey(copy.keys) && copy.strands.length > 0 && isGone(copy),
  );
}

export function showStrays(folder: Folder): void {
  const row = (copy: Copy): HTMLElement => {
    const download = button("Download", "", async () =>
      offer((await textOf(copy)) ?? "", `${copy.title || "Untitled"}.md`),
    );
    const remove = button("Remove", "danger", async () => {
      const isOnlyCopy = copy.waits || copy.needsAttention;
      if (
        isOnlyCopy &&
        !(await confirm(
          "Remove",
          "This browser holds text that the server lacks. Removing it loses that text.",
        ))
      )
        return;
      await forgetDocument(copy.id);
      item.remove();
      await folder.keeper.run();
    });
    const warning = copy.waits ? element("span", { className: "badge warning" }, "Edits waiting") : "";
    const item = element("li", {}, element("bdi", {}, copy.title || "Untitled"), warning, download, remove);
    return item;
  };
  const explanation = hint(
    "These were moved out or deleted, or the server has turned their edits away. This browser still has its copies.",
  );
  openDialog(
    "Only in this browser",
    explanation,
    element("ul", { className: "entries" }, ...strays(folder).map(row)),
  );
}

function remedyFor(folder: Folder, code: string): HTMLElement {
  if (code === "sign_in") return signInLink();
  if (code !== "no_token") return button("Try again", "", () => folder.hurry());
  return button("Use token", "", () =>
    ask("Use token", "Token", element("input", { type: "password" }), "Use token", async (token) => {
      useToken(token.trim());
      await folder.outbox.flush();
      if (folder.outbox.obstacle?.code === "no_token")
        throw new Error("That token is not the right one. Ask the server's operator for it.");
    }),
  );
}

function refusalNotice({ outbox }: Folder): HTMLElement | undefined {
  const [first, ...others] = outbox.refused();
  if (!first || !("path" in first[1].deed)) return undefined;
  const [key, { deed, refusal }] = first;
  const name = nameOf("path" in deed ? deed.path : "");
  const more = others.length > 0 ? ` ${countOf(others.length, "other")} did not get through either.` : "";
  return notice(
    "error",
    `The server did not take ${name}. ${refusal}${more}`,
    button("Download", "", async () => offer(new Blob([(await outbox.bytesOf(key)) ?? ""]), name)),
    button("Try again", "", () => void outbox.retryRefused()),
    button(
      "Discard",
      "",
      async () => (await confirm("Discard", `${name} is not added to the folder.`)) && outbox.discard([key]),
    ),
  );
}

export function noticesOf(folder: Folder): HTMLElement[] {
  const trouble = troubleOf(folder);
  const message =
    trouble?.code === "no_token"
      ? "This server takes new folders only with its token. Ask its operator for it."
      : trouble?.message;
  const dismiss = iconButton(CLOSE_ICON, "Dismiss", () => {
    folder.dropped = undefined;
    folder.tell();
  });
  const isUnstored = folder.outbox.obstacle && folder.outbox.isUnstored();
  const notices = [
    trouble && notice("error", message ?? "", remedyFor(folder, trouble.code)),
    refusalNotice(folder),
    folder.dropped && notice("warning", `A change could not be made. ${folder.dropped}`, dismiss),
    isUnstored &&
      notice(
        "warning",
        "This browser's storage is full or refused. Keep this tab open until your changes are sent.",
      ),
    strays(folder).some(({ waits }) => waits) &&
      notice(
        "warning",
        "This browser holds edits that the folder can no longer take.",
        button("Show them", "", () => showStrays(folder)),
      ),
  ];
  return notices.filter((each) => each instanceof HTMLElement);
}
