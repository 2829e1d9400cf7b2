// The home page's part beyond this browser's single documents: folders, a person's list, and search in the texts.

import type { Role } from "generated/nebulapad_client.js";
import { session, signOut } from "../account/following.ts";
import { type Item, library, refreshLibrary } from "../account/library.ts";
import { account, signIn } from "../account/session.ts";
import { showTokens } from "../account/tokens.ts";
import { askWhoIsHere } from "../account/visitor.ts";
import { SIGN_IN } from "../browser/space.ts";
import { addressOf, allows, type Bookmark, bookmarks, linkKey, presumedPass } from "../folder/bookmarks.ts";
import { type Copy, copies } from "../folder/copies.ts";
import { forgetFolder } from "../folder/list.ts";
import type { Change } from "../folder/outbox.ts";
import { listed, timeOf } from "../folder/overview.ts";
import { Postman } from "../folder/postman.ts";
import * as store from "../folder/store.ts";
import { searchEverything } from "../search/everything.ts";
import { fold, termsOf } from "../search/fold.ts";
import { button, iconButton } from "../widgets/controls.ts";
import { confirm, notice, openMenu } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";

const REFRESH_MS = 3000;
const LAPSED = "Sign in again to open what is shared with your groups. The edits that wait then go out.";
const MISSED_SHARES = "So some of what is shared with you may not arrive. Tell the operator.";
const REMOVE_ICON = "M4 6h12M8 6V3.5h4V6M5.5 6l.7 10.5h7.6L14.5 6";

function badge(words: string, tone = ""): HTMLElement {
  return element("span", { className: `badge ${tone}` }, words);
}

function levelBadge(level: Role | undefined): HTMLElement | string {
  return !level || allows(level, "edit") ? "" : badge(level === "view" ? "View only" : "Can comment");
}

/** What has not changed stays, with its focus. */
function show(holder: HTMLElement, title: string, rows: HTMLElement[]): void {
  const fresh = element("div", { className: "slot" });
  if (rows.length > 0)
    fresh.append(
      element("h2", { className: "list-name" }, title),
      element("ul", { className: "documents" }, ...rows),
    );
  if (!fresh.isEqualNode(holder)) holder.replaceChildren(...fresh.childNodes);
}

export class Home {
  private readonly parts = {
    account: element("div", { className: "slot" }),
    folders: element("div", { className: "slot" }),
    library: element("div", { className: "slot" }),
    found: element("div", { className: "slot" }),
  };
  private readonly postmen = new Map<string, Postman>();
  private readonly timer = setInterval(() => this.refresh(), REFRESH_MS);
  private folders: Bookmark[] = [];
  private copies: Copy[] = [];
  /** The folders for which changes or edits wait. */
  private waiting = new Set<string>();
  private query = "";
  private searching = new AbortController();
  private loaded: Promise<void>;
  private isClosed = false;

  constructor(
    holder: HTMLElement,
    private readonly tellRust: (hasMore: boolean) => void,
  ) {
    holder.replaceChildren(...Object.values(this.parts));
    store.watchers.add(this.refresh);
    session.watchers.add(this.followSession);
    this.loaded = this.refresh();
    void this.followSession();
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.timer);
    store.watchers.delete(this.refresh);
    session.watchers.delete(this.followSession);
    this.searching.abort();
    for (const postman of this.postmen.values()) postman.close();
  }

  private readonly followSession = async (): Promise<void> => {
    this.drawAccount();
    if (session.state === "in" || session.state === "lapsed") await refreshLibrary();
    await this.loaded;
    this.draw();
  };

  private readonly refresh = async (): Promise<void> => {
    const [folders, held, changes] = await Promise.all([
      bookmarks(),
      copies(),
      store.read<Change>("change/"),
    ]);
    if (this.isClosed) return;
    this.folders = folders.sort((a, b) => b.opened - a.opened);
    this.copies = held;
    const changed = changes.filter(([, { done }]) => !done).map(([key]) => key.split("/")[1] ?? "");
    this.waiting = new Set([
      ...changed,
      ...held.flatMap(({ folder, waits }) => (folder && waits ? [folder] : [])),
    ]);
    for (const bookmark of folders.filter(({ id }) => this.waiting.has(id))) {
      if (!this.postmen.has(bookmark.id)) this.postmen.set(bookmark.id, new Postman(bookmark.id));
      this.postmen.get(bookmark.id)?.deliver(bookmark);
    }
    this.draw();
  };

  async search(query: string): Promise<void> {
    this.query = query;
    this.searching.abort();
    this.searching = new AbortController();
    const { signal } = this.searching;
    await this.loaded;
    this.draw();
    const rows = await searchEverything(query, this.copies, this.folders, signal);
    if (!signal.aborted) show(this.parts.found, "In the texts", rows);
  }

  private draw(): void {
    if (this.isClosed) return;
    const terms = termsOf(this.query);
    const matches = (title: string): boolean => terms.every((term) => fold(title).includes(term));
    const isHere = new Set(
      [...this.folders, ...this.copies.filter(({ folder, keys }) => !folder || linkKey(keys))].map(
        ({ id }) => id,
      ),
    );
    const elsewhere = library()
      .filter(({ id }) => !isHere.has(id))
      .sort((a, b) => b.modified - a.modified);
    show(
      this.parts.folders,
      "Folders",
      this.folders.filter(({ name }) => matches(name)).map((folder) => this.folderRow(folder)),
    );
    show(
      this.parts.library,
      "In your account",
      elsewhere.filter(({ title }) => matches(title)).map(libraryRow),
    );
    this.tellRust(this.folders.length + elsewhere.length > 0);
  }

  private folderRow(bookmark: Bookmark): HTMLElement {
    const { id, keys, opened } = bookmark;
    const name = bookmark.name || "Folder";
    const waits = this.waiting.has(id);
    const remove = iconButton(REMOVE_ICON, `Remove ${name} from this browser`, async () => {
      const stays = keys.owner_key
        ? "but this browser forgets its links and your owner key"
        : "and its link opens it again";
      const consequence = waits
        ? "This browser holds changes that the server lacks. Removing the folder loses them."
        : `It stays on the server, ${stays}.`;
      if (!(await confirm("Remove", consequence))) return;
      this.postmen.get(id)?.close();
      this.postmen.delete(id);
      await forgetFolder(id);
      await this.refresh();
    });
    const pass = presumedPass(bookmark);
    const address = addressOf(id, pass?.key ? linkKey(keys) : "");
    return listed(
      address,
      name,
      timeOf(opened),
      waits ? badge("Edits waiting", "warning") : "",
      levelBadge(pass?.level),
      remove,
    );
  }

  private drawAccount(): void {
    if (!SIGN_IN) return;
    const person = account();
    const isOut = session.state === "out";
    if (isOut) void askWhoIsHere();
    const entering = (): HTMLElement => button("Sign in", "", () => signIn());
    const menu = button(person?.name ?? "", "quiet vouched", () =>
      openMenu(menu, [!isOut && ["Tokens for scripts", showTokens], ["Sign out", () => void signOut()]]),
    );
    const need = {
      all: "Sign in to use this server.",
      create: "Sign in to create documents and folders. Links work without.",
    }[SIGN_IN];
    const message = person ? "Your session has ended. Sign in again, and the edits that wait go out." : need;
    this.parts.account.replaceChildren(
      element("div", { className: "account" }, person ? menu : message ? "" : entering()),
      (isOut || !person) && message ? notice(person ? "warning" : "", message, entering()) : "",
      session.state === "lapsed" ? notice("warning", LAPSED, entering()) : "",
      person?.warning && !isOut ? notice("warning", `${person.warning} ${MISSED_SHARES}`) : "",
    );
  }
}

function libraryRow({ id, kind, role, title, modified }: Item): HTMLElement {
  if (kind === "folder") return listed(addressOf(id, ""), title || "Folder", "Folder", levelBadge(role));
  return listed(`${document.baseURI}d/${id}`, title || "Untitled", timeOf(1000 * modified), levelBadge(role));
}
