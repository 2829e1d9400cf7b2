// Ctrl+K: jumps to a folder's document by its name, and searches their texts.

import { codeOf } from "../browser/api.ts";
import { messageOf } from "../browser/errors.ts";
import { type Copy, copies } from "../folder/copies.ts";
import type { Entry } from "../folder/listing.ts";
import type { Folder } from "../folder/model.ts";
import { parentOf, shownName } from "../folder/paths.ts";
import { countOf, hint, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { type Hit, marked, searchCopies } from "./local.ts";
import { byNameMatch } from "./names.ts";
import { revealSought } from "./reveal.ts";

const BY_NAME = 8;
const BY_TEXT = 50;
const PAUSE_MS = 120;

interface Result {
  entry: Entry;
  snippet?: string;
}

class Palette {
  private readonly field = element("input", {
    type: "search",
    role: "combobox",
    ariaExpanded: "true",
    ariaLabel: "Name or words",
    placeholder: "A name, or words in a text",
    maxLength: 1000,
  });
  private readonly list = element("div", {
    id: "results",
    className: "results",
    role: "listbox",
    ariaLabel: "Documents found",
    tabIndex: 0,
  });
  private readonly note = Object.assign(hint(), { role: "status" });
  private readonly dialog = openDialog("Search", this.field, this.list, this.note);
  private results: Result[] = [];
  private chosen = 0;
  private searching = new AbortController();
  /** Settles when the results are those of what was typed. */
  private finished: Promise<void> = Promise.resolve();
  private held: Promise<Copy[]> | undefined;

  constructor(
    private readonly folder: Folder,
    private readonly open: (doc: string) => void,
  ) {
    this.dialog.classList.add("palette");
    // On a phone, Back is how people close things.
    const close = (): void => this.dialog.close();
    addEventListener("popstate", close);
    this.dialog.addEventListener("close", () => {
      removeEventListener("popstate", close);
      this.searching.abort();
    });
    this.field.setAttribute("aria-controls", this.list.id);
    this.field.oninput = () => (this.finished = this.search(this.field.value.trim()));
    this.dialog.onkeydown = (event) => this.takeKey(event);
    this.field.focus();
    void this.search("");
  }

  private async search(query: string): Promise<void> {
    this.searching.abort();
    this.searching = new AbortController();
    const [{ signal }, { listing }] = [this.searching, this.folder];
    const documents = listing.documents();
    const named = query
      ? byNameMatch(
          documents.map(({ path }) => path),
          query,
          BY_NAME,
        ).flatMap((path) => listing.at(path) ?? [])
      : documents.sort((a, b) => b.modified - a.modified).slice(0, BY_NAME);
    this.chosen = 0;
    this.show(
      named.map((entry) => ({ entry })),
      query ? "Searching…" : "",
    );
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    if (!query || signal.aborted) return;
    const [hits, scope] = await this.searchTexts(query, signal);
    if (signal.aborted) return;
    const snippets = new Map(hits.map(({ id, snippet }) => [id, snippet]));
    const further = hits
      .flatMap(({ id }) => listing.entries.get(id) ?? [])
      .filter(({ id }) => !named.some((entry) => entry.id === id));
    const results = [...named, ...further].map((entry) => ({ entry, snippet: snippets.get(entry.id) }));
    const count =
      hits.length >= BY_TEXT
        ? `The best ${results.length}.`
        : results.length > 0
          ? `${countOf(results.length, "document")}.`
          : "Nothing found.";
    this.show(results, `${count} ${scope}`.trim());
  }

  /** Gives the hits, and what the user must know about where they come from. */
  private async searchTexts(query: string, signal: AbortSignal): Promise<[Hit[], string]> {
    const { folder } = this;
    let reason = "You are offline.";
    try {
      if (folder.connection.isLive)
        return [await folder.call("GET", "/search", { query: { q: query, limit: String(BY_TEXT) } }), ""];
    } catch (error) {
      if (codeOf(error) !== "offline") reason = messageOf(error);
    }
    this.held ??= copies();
    const pathOf = ({ id }: Copy): string | undefined => {
      const entry = folder.listing.entries.get(id);
      return entry?.trashed ? undefined : entry?.path;
    };
    const held = (await this.held).filter((copy) => pathOf(copy) && copy.strands.length > 0);
    const hits = await searchCopies(held, query, (copy) => `${pathOf(copy)} ${copy.title}`, BY_TEXT, signal);
    return [
      hits,
      `${reason} Searched the ${countOf(held.length, "text")} that this browser has, of ${folder.listing.documents().length}.`,
    ];
  }

  private show(results: Result[], note: string): void {
    this.results = results;
    const option = ({ entry: { path }, snippet }: Result, index: number): HTMLElement =>
      element(
        "div",
        { id: `result-${index}`, role: "option", onclick: () => this.choose(index) },
        element(
          "span",
          {},
          element("bdi", {}, shownName(path)),
          " ",
          element("small", { dir: "auto" }, parentOf(path)),
        ),
        snippet ? marked(snippet, this.field.value) : "",
      );
    this.list.replaceChildren(...results.map(option));
    this.list.hidden = results.length === 0;
    this.note.textContent = note;
    this.mark(this.chosen);
  }

  private mark(index: number): void {
    this.chosen = Math.max(0, Math.min(index, this.results.length - 1));
    for (const [at, option] of [...this.list.children].entries())
      option.ariaSelected = String(at === this.chosen);
    const option = this.list.children[this.chosen];
    option?.scrollIntoView({ block: "nearest" });
    this.field.setAttribute("aria-activedescendant", option?.id ?? "");
    this.field.ariaExpanded = String(option !== undefined);
  }

  private choose(index: number): void {
    const result = this.results[index];
    if (!result || !this.dialog.open) return;
    this.dialog.close();
    if (result.snippet) revealSought(this.field.value, result.entry.id === this.folder.openDoc);
    this.open(result.entry.id);
  }

  private takeKey(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing || event.target instanceof HTMLButtonElement) return;
    if (step) this.mark(this.chosen + step);
    // A search field would take the first Escape for emptying itself.
    else if (event.key === "Escape") this.dialog.close();
    else if (event.key !== "Enter") return;
    else if (this.results.length > 0) this.choose(this.chosen);
    else void this.finished.then(() => this.choose(0));
    event.preventDefault();
  }
}

export function showPalette(folder: Folder, open: (doc: string) => void): void {
  new Palette(folder, open);
}
