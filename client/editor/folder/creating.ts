// New folders and new documents. Their ids follow from random numbers, so both work offline.

import { signedInAs } from "../browser/space.ts";
import { randomHex } from "../review/settings.ts";
import { ask, textField } from "../widgets/dialogs.ts";
import { addressOf, idFrom, LEVELS, linkKey, updateBookmark } from "./bookmarks.ts";
import type { Deed, Properties } from "./listing.ts";
import { goTo } from "./navigation.ts";
import { Outbox } from "./outbox.ts";

export function checkedFolderName(typed: string): string {
  const name = typed.replace(/\p{Cc}/gu, " ").trim();
  if (!name) throw new Error("Give it a name.");
  return [...name].slice(0, 200).join("");
}

/** Gives the address that opens it, and its id. Opening it sends it to the server. */
export async function createFolder(name: string): Promise<{ id: string; address: string }> {
  // What somebody makes while they are signed in is theirs, and has no link until they ask for one.
  const seed = signedInAs() && randomHex(16);
  const keys = seed ? {} : Object.fromEntries(LEVELS.map((level) => [`${level}_key`, randomHex(16)]));
  const id = idFrom(`folder ${seed || keys.owner_key}`);
  void navigator.storage?.persist?.().catch(() => undefined);
  const isStored = await updateBookmark(id, { name, keys, lent: seed ? "owner" : undefined });
  await Outbox.idle(id).add([{ kind: "register", name, keys: seed ? { seed } : keys }]);
  // Where storage is refused, the address is the owner key's only copy.
  return { id, address: addressOf(id, isStored ? linkKey(keys) : (keys.owner_key ?? "")) };
}

export function askForNewFolder(): void {
  ask("New folder", "Name", textField(), "Create", async (name) =>
    goTo((await createFolder(checkedFolderName(name))).address),
  );
}

export function creation(
  folder: string,
  path: string,
  properties: Properties,
  hasText: boolean,
): Deed & { kind: "create" } {
  const seed = randomHex(16);
  return { kind: "create", doc: idFrom(`document ${folder} ${seed}`), seed, path, properties, hasText };
}
