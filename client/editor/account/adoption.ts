// Adds this browser's documents and folders to a person's list, so that they follow to other devices.

import { call, codeOf } from "../browser/api.ts";
import { saveSetting } from "../browser/space.ts";
import { bookmarks, type Keys } from "../folder/bookmarks.ts";
import { copies } from "../folder/copies.ts";
import { button } from "../widgets/controls.ts";
import { actions, closing, countOf, hint, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { account } from "./session.ts";

interface Held {
  id: string;
  kind: "document" | "folder";
  /** The greatest first. */
  keys: string[];
}

async function held(): Promise<Held[]> {
  const keysOf = ({ owner_key, edit_key, comment_key, view_key }: Keys): string[] =>
    [owner_key, edit_key, comment_key, view_key].filter((key) => key !== undefined);
  const documents = (await copies()).map(
    ({ id, keys }): Held => ({ id, kind: "document", keys: keysOf(keys) }),
  );
  const folders = (await bookmarks()).map(
    ({ id, keys }): Held => ({ id, kind: "folder", keys: keysOf(keys) }),
  );
  return [...documents, ...folders].filter(({ keys }) => keys.length > 0);
}

/** Asks once, at a person's first sign-in here. Somebody else may have used this browser. Says whether they leave it. */
export async function offerAdoption(): Promise<boolean> {
  if (account()?.declined) return false;
  const all = await held();
  let isWanted = true;
  if (all.length > 0) {
    const count = (kind: Held["kind"]): number => all.filter((each) => each.kind === kind).length;
    const what = (["document", "folder"] as const)
      .filter(count)
      .map((kind) => countOf(count(kind), kind))
      .join(" and ");
    const choices = [
      button("Leave them", "", () => dialog.close("no")),
      button("Add to my account", "primary", () => dialog.close("yes")),
    ];
    const question = element(
      "p",
      {},
      `This browser lists ${what}. Add them to your account, so that they follow you to any device?`,
    );
    const dialog = openDialog(
      "Bring your documents along?",
      question,
      hint("Leave them if they are somebody else's. They are then out of sight until you sign out."),
      actions(...choices),
    );
    await closing(dialog);
    // Closing it leaves them too, or the person would work among what may be somebody else's.
    isWanted = dialog.returnValue === "yes";
  }
  saveSetting("account", { ...account(), declined: isWanted ? [] : all.map(({ id }) => id) });
  return !isWanted;
}

/** With the greatest key that still works, if any does. */
async function adoptOne({ id, kind, keys }: Held): Promise<void> {
  for (const key of keys) {
    try {
      return await call("PUT", `api/me/library/${id}`, { json: { kind, key } });
    } catch (error) {
      if (codeOf(error) !== "bad_key") throw error;
    }
  }
}

/** Adopts what has come into the list since. It fails if the server cannot be asked. */
export async function adoptNew(): Promise<void> {
  const person = account();
  if (!person?.declined) return;
  for (const each of await held()) {
    const keys = each.keys.join();
    if (person.declined.includes(each.id) || person.adopted[each.id] === keys) continue;
    // One that is not on the server yet is tried again later.
    const isAnswered = await adoptOne(each).then(
      () => true,
      (error) => (codeOf(error) === "not_found" ? false : Promise.reject(error)),
    );
    const now = account();
    if (isAnswered && now?.id === person.id)
      saveSetting("account", { ...now, adopted: { ...now.adopted, [each.id]: keys } });
  }
}
