// Links between a folder's documents: where they lead, and how the editor shows and completes them.

import { revealing } from "../search/reveal.ts";
import type { Neighbours } from "../team/neighbours.ts";
import { confirm, tell } from "../widgets/dialogs.ts";
import { type Actions, withExtension } from "./actions.ts";
import { completeLinks } from "./completion.ts";
import type { Folder } from "./model.ts";
import { namedLinks } from "./named-links.ts";
import { Names, partsOf } from "./names.ts";
import { goTo } from "./navigation.ts";
import { isRelative, objectionTo, parentOf, resolve, shownName } from "./paths.ts";
import { keepPlaces } from "./places.ts";

export function neighboursIn(
  folder: Folder,
  actions: Actions,
  addressOf: (doc: string, anchor: string) => string,
): Neighbours {
  let indexed: { shape: number; names: Names } | undefined;
  const paths = (): string[] => folder.listing.documents().map(({ path }) => path);
  const names = (): Names => {
    if (indexed?.shape !== folder.shape) indexed = { shape: folder.shape, names: new Names(paths()) };
    return indexed.names;
  };
  const here = (): string => parentOf(folder.listing.entries.get(folder.openDoc ?? "")?.path ?? "");
  const find = (target: string): string | undefined =>
    target ? folder.listing.at(names().find(here(), target) ?? "")?.id : folder.openDoc;

  /** A name such as "C# tips" has a # of its own. */
  const split = (address: string, isByName: boolean): [string, string] => {
    const names = isByName ? [address, address.replace(/#[^#]*$/, "")] : [];
    const name = names.find((each) => each.indexOf("#") > 0 && find(each.trim().normalize()));
    if (!name) return partsOf(address, isByName);
    return [name.trim().normalize(), partsOf(address.slice(name.length), true)[1]];
  };

  const followMissing = (target: string, isByName: boolean): void => {
    const path = resolve(here(), target) ?? "";
    if (!isByName && folder.listing.subfolders.has(path)) actions.point({ path });
    else if (target.endsWith("/")) tell("No such subfolder", `This folder has no subfolder “${path}”.`);
    else void offerToCreate(target);
  };

  const offerToCreate = async (target: string): Promise<void> => {
    const path = withExtension(resolve(here(), target) ?? "");
    const missing = `This folder has no document “${shownName(target)}”.`;
    if (!folder.can("edit") || !resolve(here(), target) || objectionTo(path))
      return tell("No such document", missing);
    if (await confirm("Create it", `${missing} It may have been renamed.`, "primary"))
      await actions.create(path);
  };

  const follow = (address: string, isByName: boolean, opensElsewhere = false): boolean => {
    // An address from the root is another of this host's, unless the folder has such a document.
    const [target, anchor] = split(address, isByName);
    const doc = isByName || isRelative(address) ? find(target) : undefined;
    if (!isByName && (!isRelative(address) || (!doc && address.startsWith("/")))) return false;
    if (!doc) followMissing(target, isByName);
    else if (opensElsewhere) open(addressOf(doc, anchor), "_blank", "noopener");
    else goTo(addressOf(doc, anchor));
    if (doc === folder.openDoc) dispatchEvent(new HashChangeEvent("hashchange"));
    return true;
  };

  return {
    extension: [
      namedLinks({
        exists: (name) => find(split(name, true)[0]) !== undefined,
        follow: (name, elsewhere) => follow(name, true, elsewhere),
      }),
      completeLinks({ paths, names, here }),
      keepPlaces(() => folder.openDoc),
      revealing,
    ],
    commentKey: () => (folder.pass.key ? (folder.bookmark.keys.comment_key ?? "") : ""),
    follow,
  };
}
