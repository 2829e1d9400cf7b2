// Folders, search and signing in: the part that `slots.ts` loads, and what it fills each slot with.

import { followAccount } from "../account/following.ts";
import { showSharing } from "../account/sharing.ts";
import { askBeforeLink } from "../account/visitor.ts";
import { dropWithdrawn } from "../account/withdrawals.ts";
import type { Files } from "../files/index.ts";
import { showFiles } from "../files/list.ts";
import { askForNewFolder } from "../folder/creating.ts";
import { exportList, importList } from "../folder/list.ts";
import { FolderPage } from "../folder/page.ts";
import { importInto } from "../transfer/parts.ts";
import type { Dropped } from "../transfer/sources.ts";
import { Home } from "./home.ts";
import type { Command, SlotName } from "./slots.ts";
import styles from "./team.css" with { type: "text" };

export { askBeforeLink, followAccount };

const sheet = new CSSStyleSheet();
sheet.replaceSync(styles);
document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];

let page: FolderPage | undefined;
let home: Home | undefined;

export function fill(
  name: SlotName,
  element: HTMLElement,
  value: string,
  tell: (news: unknown) => void,
): void {
  if (name === "folder") {
    if (!page?.fitsAddress()) {
      page?.close();
      page = new FolderPage(element, tell);
    }
    page.followAddress();
  } else if (name === "crumb") {
    page?.showCrumb(element);
  } else if (name === "home") {
    home ??= new Home(element, tell);
    home.search(value);
  } else {
    void showSharing(element, JSON.parse(value));
  }
}

export function vacate(name: SlotName, element: HTMLElement): void {
  element.replaceChildren();
  if (name === "folder") {
    page?.close();
    page = undefined;
  } else if (name === "home") {
    home?.close();
    home = undefined;
  }
}

export function command(name: Command | "drop", argument: unknown): void {
  if (name === "newFolder") askForNewFolder();
  if (name === "shareFolder") page?.share();
  if (name === "exportList") void exportList(argument as string);
  if (name === "importList") void importList(argument as string);
  if (name === "importZip") void importInto(undefined, "", [argument as File]);
  if (name === "showFiles") showFiles(argument as Files);
  if (name === "dropWithdrawn") void dropWithdrawn();
  if (name === "drop") {
    const { dropped, target } = argument as { dropped: Dropped[]; target: Element };
    void importInto(page?.folder, page?.subfolderAt(target) ?? "", dropped);
  }
}
