// The sidebar around the tree: the folder's name, search, menu and status.

import { warmNow } from "../browser/offline.ts";
import { downloadFolder, importInto } from "../transfer/parts.ts";
import { button, iconButton } from "../widgets/controls.ts";
import { countOf, type MenuItem, openMenu } from "../widgets/dialogs.ts";
import { element, icon, isApple } from "../widgets/dom.ts";
import type { Actions } from "./actions.ts";
import type { Folder } from "./model.ts";
import { followLink } from "./navigation.ts";
import { parentOf } from "./paths.ts";
import { showShare } from "./share.ts";
import { noticesOf, showStrays, statusOf, strays } from "./standing.ts";
import { showTrash } from "./trash.ts";
import { Tree } from "./tree.ts";

const ICONS = {
  menu: "M3.5 5.5h13M3.5 10h13M3.5 14.5h13",
  plus: "M10 4v12M4 10h12",
  search: "M9 3.5a5.5 5.5 0 100 11 5.5 5.5 0 000-11zM13 13l3.5 3.5",
};

export function pickImport(folder: Folder, takesDirectory: boolean): void {
  // Safari forgets a picker that is not in the page.
  const picker = element("input", {
    type: "file",
    multiple: true,
    hidden: true,
    webkitdirectory: takesDirectory,
  });
  picker.onchange = picker.oncancel = () => {
    picker.remove();
    if (picker.files?.length) void importInto(folder, "", [...picker.files]);
  };
  document.body.append(picker);
  picker.click();
}

export class Sidebar {
  readonly root = element("nav", { className: "sidebar", ariaLabel: "Folder" });
  readonly tree: Tree;
  private readonly name = element("a", { className: "folder-name", dir: "auto", onclick: followLink });
  private readonly notices = element("div", { className: "notices" });
  private readonly status = element("span", { className: "status" });
  private readonly keeping = element("input", { type: "checkbox", onchange: () => void this.keep() });
  private readonly adding: HTMLElement;

  constructor(
    private readonly folder: Folder,
    private readonly actions: Actions,
    private readonly addressOf: (doc?: string) => string,
    search: () => void,
  ) {
    this.tree = new Tree(folder, actions, addressOf);
    const logo = element("img", { src: "icon.svg", alt: "", width: 28, height: 28 });
    const home = element(
      "a",
      {
        className: "logo",
        href: document.baseURI,
        ariaLabel: "All documents",
        title: "All documents",
        onclick: followLink,
      },
      logo,
    );
    const menu = iconButton(ICONS.menu, "Folder menu", () => openMenu(menu, this.menu()));
    const finding = button("", "finding", search);
    finding.append(
      icon(ICONS.search),
      "Search",
      element("kbd", { ariaHidden: "true" }, isApple() ? "⌘K" : "Ctrl+K"),
    );
    this.adding = iconButton(ICONS.plus, "New document", () => {
      const open = folder.listing.entries.get(folder.openDoc ?? "");
      actions.askForDocument(open && !open.trashed ? parentOf(open.path) : "");
    });
    this.root.append(
      element("div", { className: "sidebar-head" }, home, this.name, menu),
      element("div", { className: "sidebar-tools" }, finding, this.adding),
      this.notices,
      this.tree.root,
      element(
        "div",
        { className: "sidebar-foot" },
        this.status,
        element("label", {}, this.keeping, "Keep offline"),
      ),
    );
  }

  private async keep(): Promise<void> {
    const keepsOffline = this.keeping.checked;
    if (keepsOffline) {
      void navigator.storage?.persist?.().catch(() => undefined);
      void warmNow();
    }
    await this.folder.remember({ keepsOffline });
    await this.folder.keeper.run();
  }

  private menu(): (MenuItem | false)[] {
    const { folder, actions } = this;
    const [edits, strayCount] = [folder.can("edit"), strays(folder).length];
    return [
      edits && ["New document", () => actions.askForDocument("")],
      edits && ["New subfolder", () => actions.askForSubfolder("")],
      edits && ["Import files or a zip", () => pickImport(folder, false)],
      edits && ["Import a directory", () => pickImport(folder, true)],
      ["Download as zip", () => void downloadFolder(folder)],
      ["Share the folder", () => showShare(folder)],
      edits && ["Rename the folder", () => actions.askForFolderName()],
      edits && ["Trash", () => showTrash(folder, actions, this.addressOf)],
      strayCount > 0 && [`${countOf(strayCount, "document")} only in this browser`, () => showStrays(folder)],
    ];
  }

  draw(): void {
    const { folder } = this;
    const { state, words } = statusOf(folder);
    if (this.name.textContent !== folder.name) this.name.textContent = folder.name;
    this.name.href = this.addressOf();
    this.status.textContent = words;
    this.status.dataset.folder = state;
    this.keeping.checked = folder.bookmark.keepsOffline === true;
    this.adding.hidden = !folder.can("edit");
    const notices = noticesOf(folder);
    // A notice that is drawn anew is read out anew, and loses the focus.
    if (notices.map(({ textContent }) => textContent).join("") !== this.notices.textContent)
      this.notices.replaceChildren(...notices);
    this.tree.draw();
  }
}
