// The start of an open document's header: the switch for the sidebar, and the document's name.

import { messageOf } from "../browser/errors.ts";
import { button, iconButton } from "../widgets/controls.ts";
import { tell } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import type { Actions } from "./actions.ts";
import type { Entry } from "./listing.ts";
import type { Folder } from "./model.ts";
import { shownName } from "./paths.ts";

const SIDEBAR_ICON = "M3 4h14v12H3zM8 4v12";

export class Crumb {
  readonly toggle: HTMLButtonElement;
  private readonly name = element("input", {
    className: "title",
    ariaLabel: "Name",
    dir: "auto",
    maxLength: 200,
  });
  private readonly restoring = button(
    "In the trash: put back",
    "restoring",
    () => this.entry && void this.actions.restore(this.entry),
  );
  /** The user is typing a name, which others' changes must leave alone. */
  private isTyped = false;

  constructor(
    private readonly folder: Folder,
    private readonly actions: Actions,
    toggleSidebar: () => void,
  ) {
    this.toggle = iconButton(SIDEBAR_ICON, "Documents", toggleSidebar);
    this.name.oninput = () => (this.isTyped = true);
    this.name.onblur = () => void this.rename();
    this.name.onkeydown = (event) => {
      if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
      event.preventDefault();
      if (event.key === "Escape") this.isTyped = false;
      this.name.blur();
      document.querySelector<HTMLElement>(".cm-content")?.focus();
    };
  }

  private get entry(): Entry | undefined {
    return this.folder.listing.entries.get(this.folder.openDoc ?? "");
  }

  showIn(holder: HTMLElement): void {
    this.isTyped = false;
    holder.replaceChildren(this.toggle, this.name, this.restoring);
    this.draw();
  }

  private async rename(): Promise<void> {
    const { entry, isTyped } = this;
    this.isTyped = false;
    try {
      if (entry && isTyped) await this.actions.rename({ path: entry.path, doc: entry.id }, this.name.value);
    } catch (error) {
      tell("Rename", messageOf(error));
    }
    this.draw();
  }

  draw(): void {
    const { entry } = this;
    const name = entry ? shownName(entry.path) : "";
    if (!this.isTyped && this.name.value !== name) this.name.value = name;
    this.name.readOnly = !entry || Boolean(entry.trashed) || !this.folder.can("edit");
    this.restoring.hidden = !entry?.trashed;
  }
}
