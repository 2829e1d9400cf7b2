// A slider across all revisions, with who changed what.

import type { History, HistoryHost, RevisionSummary, RevisionText } from "generated/nebulapad_client.js";
import { call } from "../browser/api.ts";
import { messageOf } from "../browser/errors.ts";
import { avatar, button, colourOf } from "../widgets/controls.ts";
import { actions, hint } from "../widgets/dialogs.ts";
import { element, VOUCHED, withName } from "../widgets/dom.ts";
import { abridged, marked, passagesOf } from "./passages.ts";

const VIEWS = ["Changes", "Compare with now", "Text"] as const;
/** The list shows this many revisions on either side of the chosen one, and all named ones. */
const NEIGHBOURS = 60;
/** A dragged slider asks only for where it rests. */
const SETTLE_MS = 60;

const times = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

export class Timeline {
  readonly root = element("div", { className: "history" });
  private readonly slider = element("input", { type: "range", min: "0", ariaLabel: "Version" });
  private readonly list = element("ul", { ariaLabel: "Versions" });
  private readonly tabs = VIEWS.map((view) => button(view, "quiet", () => this.showAs(view)));
  private readonly text = element("pre", { className: "passages", tabIndex: 0 });
  private readonly name = element("input", {
    ariaLabel: "Name this version",
    placeholder: "Name this version",
    maxLength: 200,
  });
  private readonly restoring: HTMLButtonElement;
  private chosen = 0;
  private view: (typeof VIEWS)[number] = "Changes";
  /** The latest that has arrived. It shows until the chosen one has. */
  private fetched: RevisionText | undefined;

  constructor(
    private readonly host: HistoryHost,
    private readonly listing: History,
    close: () => void,
    prune?: () => void,
  ) {
    this.slider.max = String(listing.revisions.length - 1);
    this.slider.oninput = () => this.choose(this.slider.valueAsNumber);
    this.restoring = button("Restore this version", "primary", () => {
      close();
      if (this.fetched) host.restore(this.fetched.text);
    });
    const naming = element("form", { className: "row" }, this.name, element("button", {}, "Save name"));
    naming.onsubmit = (event) => {
      event.preventDefault();
      host.setName(this.summary.id, this.name.value.trim());
      this.drawList();
    };
    const below = [
      listing.pruned ? hint("Earlier history was pruned.") : "",
      prune ? button("Prune history", "link", prune) : "",
    ];
    const tabs = element("div", { className: "row", role: "group", ariaLabel: "Show" }, ...this.tabs);
    this.root.append(
      this.slider,
      element("div", { className: "revisions" }, this.list, ...below),
      element(
        "div",
        { className: "revision" },
        tabs,
        this.text,
        actions(element("div", {}, naming), this.restoring),
      ),
    );
    this.showAs("Changes");
    void this.choose(listing.revisions.length - 1);
  }

  private get summary(): RevisionSummary {
    return this.listing.revisions[this.chosen] as RevisionSummary;
  }

  private person(author: number): { name: string; hue: number } {
    const { name, hue } = this.listing.people[author] ?? {
      name: author === 0 ? "HTTP API" : "Someone",
      hue: author % 360,
    };
    return { name: this.listing.vouched?.includes(author) ? VOUCHED + name : name, hue };
  }

  private async choose(index: number): Promise<void> {
    this.chosen = index;
    const { id, time } = this.summary;
    Object.assign(this.slider, { value: String(index), ariaValueText: times.format(1000 * time) });
    this.name.value = this.host.nameOf(id) ?? "";
    this.drawList();
    this.setBusy(true);
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
    if (index !== this.chosen) return;
    try {
      const revision = await call<RevisionText>("GET", `${this.host.route()}/${id}`, {
        key: this.host.key(),
        isSlow: true,
      });
      if (index !== this.chosen) return;
      this.fetched = revision;
      this.showAs(this.view);
      this.setBusy(false);
    } catch (error) {
      if (index !== this.chosen) return;
      this.fetched = undefined;
      this.text.replaceChildren(element("p", { className: "alert", role: "alert" }, messageOf(error)));
    }
  }

  private setBusy(isBusy: boolean): void {
    this.text.ariaBusy = String(isBusy);
    this.restoring.disabled = isBusy;
  }

  private showAs(view: Timeline["view"]): void {
    this.view = view;
    for (const tab of this.tabs) tab.ariaPressed = String(tab.textContent === view);
    if (!this.fetched) return;
    const { text, passages } = this.fetched;
    if (view === "Text") this.text.replaceChildren(...abridged(text));
    else if (view === "Changes")
      this.text.replaceChildren(marked(passages, (author) => this.person(author).name));
    else this.text.replaceChildren(marked(passagesOf(this.host.compareWithNow(text))));
  }

  private drawList(): void {
    const hadFocus = this.list.contains(document.activeElement);
    const rows = this.listing.revisions.flatMap((summary, index) => {
      const name = this.host.nameOf(summary.id);
      return name || Math.abs(index - this.chosen) <= NEIGHBOURS ? [this.row(summary, index, name)] : [];
    });
    this.list.replaceChildren(...rows.reverse());
    if (hadFocus) this.list.querySelector<HTMLElement>("[aria-current=true]")?.focus();
  }

  private row({ time, authors, added, removed }: RevisionSummary, index: number, name?: string): HTMLElement {
    const people = authors.map((author) => this.person(author));
    const names = people.flatMap((person, at) => [at > 0 ? ", " : "", withName(element("bdi"), person.name)]);
    const tally = (count: number, className: string, sign: string) =>
      count > 0 ? element("span", { className }, sign + count) : "";
    const item = button("", "item", () => this.choose(index));
    item.ariaCurrent = String(index === this.chosen);
    item.append(
      ...people.slice(0, 1).map((person) => avatar(person.name, colourOf(person.hue))),
      element(
        "span",
        {},
        name ? element("strong", {}, name) : "",
        element("span", {}, times.format(1000 * time)),
        element("small", {}, ...names),
      ),
      element("small", { className: "tally" }, tally(added, "added", "+"), tally(removed, "removed", "−")),
    );
    return element("li", {}, item);
  }
}
