// The part of a document's Share dialog with which its owner moves it into a folder, or out.

import { library } from "../account/library.ts";
import { call } from "../browser/api.ts";
import { button } from "../widgets/controls.ts";
import { attempt, choice, hint, row } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { withExtension } from "./actions.ts";
import { addressOf, allows, bookmarks, linkKey, passesFor } from "./bookmarks.ts";
import { objectionTo } from "./paths.ts";

interface Destination {
  id: string;
  name: string;
  /** One that edits, or empty for being signed in. */
  key: string;
  address: string;
}

async function destinations(): Promise<Destination[]> {
  const held = (await bookmarks()).flatMap((bookmark) => {
    const pass = passesFor(bookmark).find(({ level }) => allows(level, "edit"));
    const { id, name, keys } = bookmark;
    return pass ? [{ id, name, key: pass.key, address: addressOf(id, pass.key && linkKey(keys)) }] : [];
  });
  const shared = library().filter(
    ({ id, kind, role }) => kind === "folder" && allows(role, "edit") && !held.some((each) => each.id === id),
  );
  return [
    ...held,
    ...shared.map(({ id, title }) => ({ id, name: title, key: "", address: addressOf(id, "") })),
  ];
}

function pathFor(title: string): string {
  const name = title
    .replace(/[/\\\p{Cc}]+/gu, " ")
    .trim()
    .slice(0, 60)
    .replace(/[\ud800-\udbff]$/, "");
  return objectionTo(name) ? "Untitled.md" : withExtension(name);
}

/** It stays out of sight for somebody who has no folder, and while the server cannot say where the document is. */
export async function folderSection(doc: string, key: string, title: string): Promise<HTMLElement> {
  const [section, route] = [
    element("div", { className: "share-link", hidden: true }),
    `api/docs/${doc}/folder`,
  ];
  const change = (method: string, json?: unknown): Promise<boolean> =>
    attempt(section, () => call(method, route, { key, json }).then(draw));
  const draw = async (): Promise<void> => {
    const { folder } = await call<{ folder: string | null }>("GET", route, { key });
    const places = await destinations();
    const current = places.find(({ id }) => id === folder);
    const field = Object.assign(choice(places.map(({ id, name }) => [id, name || "Folder"])), {
      ariaLabel: "Folder",
    });
    const moveIn = (): unknown =>
      change("PUT", { folder: field.value, key: places[field.selectedIndex]?.key, path: pathFor(title) });
    const where = current ? element("a", { href: current.address }, current.name || "a folder") : "a folder";
    const content = folder
      ? [
          hint("It is in ", where, ", whose links and people open it too."),
          row(button("Move out of the folder", "", () => void change("DELETE"))),
        ]
      : [
          hint("A folder's links and people then open it too. Its own links keep working."),
          row(field, button("Move into the folder", "", moveIn)),
        ];
    const hadFocus = section.contains(document.activeElement);
    section.replaceChildren(element("h3", {}, "Folder"), ...content);
    section.hidden = !folder && places.length === 0;
    if (hadFocus) section.querySelector("button")?.focus();
  };
  await draw().catch(() => undefined);
  return section;
}
