// One thread, as it stands in the margin or the list.

import type { ShownMessage, ShownThread } from "generated/nebulapad_client.js";
import { button, iconButton } from "../widgets/controls.ts";
import { element } from "../widgets/dom.ts";
import { drawBody } from "./body.ts";
import { Field, type Unsent } from "./field.ts";
import type { Model, ReviewOptions, Spot } from "./model.ts";
import { byline, clipped, ICONS } from "./parts.ts";
import { randomHex } from "./settings.ts";
import type { Decision } from "./steps.ts";

/** What a card can ask for. */
export interface Desk {
  model: Model;
  unsent: Unsent;
  role(): ReviewOptions["role"];
  decide(kind: Decision["kind"], id: string, isByKeyboard: boolean): void;
  copyLink(id: string): Promise<boolean>;
}

export interface Look {
  spot: Spot;
  isActive: boolean;
  isUnread: boolean;
  /** It does not stand beside its passage. */
  isApart: boolean;
}

const QUOTED = 160;
const CLOSED = { resolved: "Resolved", accepted: "Accepted", rejected: "Rejected" };

function quoted(tag: "del" | "ins", words: string, most: number): HTMLElement {
  const visible = words.trim() === "" ? words.replaceAll(" ", "␣") : words;
  return element(tag, { dir: "auto" }, clipped(visible, most).replaceAll("\n", "↵"));
}

function proposal({ quote, replacement, by }: ShownThread, most: number): HTMLElement {
  const old = quoted("del", quote, most);
  const fresh = quoted("ins", replacement ?? "", most);
  const parts = !quote
    ? ["Add ", fresh]
    : !replacement
      ? ["Delete ", old]
      : ["Replace ", old, " with ", fresh];
  return element("p", { className: `proposal ${by.colour}` }, ...parts);
}

function warning({ thread, isDetached, isOutdated }: Spot): string | undefined {
  if (thread.state !== "open") return undefined;
  if (isDetached) return "Detached: its passage was deleted.";
  return isOutdated ? "Outdated: its passage has changed since." : undefined;
}

export class Card {
  readonly root = element("article", { className: "card", tabIndex: 0 });
  private readonly content = element("div");
  private readonly foot = element("div", { className: "tools" });
  private reply: Field | undefined;
  private editing: { id: string; field: Field } | undefined;
  /** The message, or the thread, whose deletion waits for a second press. */
  private doomed: string | undefined;
  private look: Look | undefined;

  constructor(
    private readonly desk: Desk,
    readonly id: string,
  ) {
    this.root.dataset.thread = id;
    this.root.append(this.content, this.foot);
  }

  show(look: Look): void {
    const old = this.look;
    this.look = look;
    const isSame =
      old?.spot.thread === look.spot.thread &&
      warning(old.spot) === warning(look.spot) &&
      (["isActive", "isUnread", "isApart"] as const).every((flag) => old[flag] === look[flag]);
    if (!look.isActive) this.doomed = undefined;
    if (!isSame) this.draw();
  }

  private draw(): void {
    if (!this.look) return;
    const { spot, isActive, isUnread, isApart } = this.look;
    const { thread } = spot;
    const focused = this.root.contains(document.activeElement)
      ? (document.activeElement as HTMLElement)
      : undefined;
    const isSuggestion = thread.replacement !== null;
    this.root.className = `card${isActive ? " active" : ""}${isUnread ? " unread" : ""}`;

    const [first, ...later] = thread.messages;
    const isOpening = first !== undefined && !isSuggestion;
    const author = isOpening ? first.by : thread.by;
    this.root.ariaLabel = `${isUnread ? "Unread: " : ""}${isSuggestion ? "Suggestion" : "Comment"} by ${author.name}`;
    const head = byline(author, isOpening && first.isEdited ? "edited" : "");
    if (isUnread) head.append(element("span", { className: "badge new" }, "New"));
    const trouble = warning(spot);
    const most = isActive ? Infinity : QUOTED;
    this.content.replaceChildren(element("div", { className: "head" }, head, ...this.decisions(spot)));
    if (trouble) this.content.append(element("p", { className: "trouble" }, trouble));
    if (isSuggestion) this.content.append(proposal(thread, most));
    else if (thread.quote && (isApart || spot.isDetached))
      this.content.append(
        element("blockquote", { dir: "auto" }, clipped(thread.quote, spot.isDetached ? most : QUOTED)),
      );
    if (isOpening) this.content.append(...this.words(first));
    for (const message of isOpening ? later : thread.messages) {
      this.content.append(byline(message.by, message.isEdited ? "edited" : ""), ...this.words(message));
    }
    if (thread.state !== "open") {
      const by = `${CLOSED[thread.state]} by ${thread.closedBy?.name || "someone"}`;
      this.content.append(
        element("p", { className: "hint" }, thread.isApplying ? `${by}; waiting for the server` : by),
      );
    }
    this.drawFoot(thread, isActive);
    if (focused && !focused.isConnected) this.refocus(focused);
  }

  private refocus(lost: HTMLElement): void {
    const name = (control: HTMLElement): string | null => control.ariaLabel ?? control.textContent;
    const again = [...this.root.querySelectorAll("button")].find((control) => name(control) === name(lost));
    (again ?? this.root).focus({ preventScroll: true });
  }

  private decisions({ thread, isOutdated }: Spot): HTMLElement[] {
    const canEdit = this.desk.role() !== "comment";
    const decide = (outline: string, label: string, kind: Decision["kind"]): HTMLButtonElement =>
      iconButton(outline, label, ({ detail }) => this.desk.decide(kind, this.id, detail === 0));
    if (thread.replacement === null && !canEdit && !thread.by.isMine) return [];
    if (thread.replacement !== null && !canEdit) return [];
    if (thread.state === "accepted") return [];
    if (thread.state !== "open")
      return [button("Reopen", "link", () => this.desk.model.act("reopen", this.id))];
    if (thread.replacement === null) return [decide(ICONS.done, "Resolve", "resolve")];
    return [
      ...(isOutdated ? [] : [decide(ICONS.yes, "Accept", "accept")]),
      decide(ICONS.no, "Reject", "reject"),
    ];
  }

  private words(message: ShownMessage): HTMLElement[] {
    if (this.editing?.id === message.id) return [this.editing.field.root];
    if (!this.look?.isActive) return [drawBody(message.body)];
    const tools = element("div", { className: "tools" });
    if (message.by.isMine) tools.append(button("Edit", "link", () => this.edit(message)));
    if (message.by.isMine || this.desk.role() === "owner") {
      tools.append(
        ...this.deletion("Delete", message.id, () =>
          this.desk.model.act("deleteMessage", this.id, { item: message.id }),
        ),
      );
    }
    return [drawBody(message.body), tools];
  }

  /** It erases for good, so it asks first. */
  private deletion(label: string, name: string, erase: () => void): HTMLElement[] {
    const ask = (doomed: string | undefined): void => {
      this.doomed = doomed;
      this.draw();
      this.root.querySelector<HTMLElement>(".danger")?.focus();
    };
    if (this.doomed !== name) return [button(label, "link", () => ask(name))];
    return [button("Delete for good", "link danger", erase), button("Keep", "link", () => ask(undefined))];
  }

  private edit({ id, body }: ShownMessage): void {
    const leave = (): void => {
      this.editing = undefined;
      this.draw();
    };
    const send = (words: string): boolean => {
      const isTaken = this.desk.model.act("edit", this.id, { item: id, words });
      if (isTaken) leave();
      return isTaken;
    };
    const field = new Field(this.desk.unsent, {
      name: `edit ${id}`,
      label: "Your comment",
      action: "Save",
      initial: body,
      send,
      leave,
    });
    this.editing = { id, field };
    this.draw();
    field.focus();
  }

  private drawFoot(thread: ShownThread, isActive: boolean): void {
    const name = `reply ${this.id}`;
    if (!this.reply && (isActive || this.desk.unsent.get(name))) {
      const send = (words: string): boolean =>
        this.desk.model.act("reply", this.id, { item: randomHex(8), words });
      const leave = (): void => this.root.focus({ preventScroll: true });
      this.reply = new Field(this.desk.unsent, { name, label: "Reply", action: "Reply", send, leave });
      this.reply.root.classList.add("reply");
      this.foot.before(this.reply.root);
    }
    if (this.reply) this.reply.root.hidden = !isActive && this.reply.isEmpty;

    this.foot.replaceChildren();
    if (!isActive) return;
    const link = button("Copy link", "link", async () => {
      link.textContent = (await this.desk.copyLink(this.id)) ? "Link copied" : "Copy link";
    });
    this.foot.append(link);
    const isOwner = this.desk.role() === "owner";
    const erase = (): unknown => this.desk.model.act("delete", this.id);
    if (thread.replacement !== null && (thread.by.isMine || isOwner))
      this.foot.append(...this.deletion("Delete suggestion", "thread", erase));
    else if (isOwner && thread.messages.length > 1)
      this.foot.append(...this.deletion("Delete thread", "thread", erase));
  }
}
