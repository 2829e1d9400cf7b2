// The part of a Share dialog that lists every link, with who is known to hold it.
//
// The server keeps no keys, so a link can be copied only in a browser that has made or opened it.

import type { Role } from "generated/nebulapad_client.js";
import { call, codeOf } from "../browser/api.ts";
import { loadSetting, SIGN_IN, saveSetting, signedInAs } from "../browser/space.ts";
import { allows, idFrom, LEVELS } from "../folder/bookmarks.ts";
import { button } from "../widgets/controls.ts";
import { actions, attempt, closing, confirm, copyField, hint, openDialog, row } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";

export interface Link {
  id: string;
  role: Role;
  /** Only for one that was added to the first four. */
  created?: number;
  maker?: string;
  doubtful?: boolean;
  holders: { name: string; shared_as: string[] }[];
}

/** A document or a folder, as a Share dialog sees it. */
export interface Shared {
  /** Such as `api/docs/ID`. */
  route: string;
  address: string;
  /** The key to call with. It is empty for somebody who is signed in. */
  key(): string;
  /** The keys that this browser has of it. */
  held: string[];
  owns: boolean;
  /** What a link of each role lets its holders do. */
  explanations: Record<Role, string>;
  /** Where else somebody may get in who is not on its list, as the end of a sentence. */
  otherWay?(): string | undefined;
}

const NEW_ROLES = ["edit", "comment", "view"] as const;
const DATE = { dateStyle: "medium", timeStyle: "short" } as const;
const STOPS = "stops working, and whoever uses it is disconnected.";

export function nameOf(role: Role): string {
  return `${role[0]?.toUpperCase()}${role.slice(1)} link`;
}

/** By their ids. */
function madeKeys(): Record<string, string> {
  return loadSetting("links") ?? {};
}

function originOf({ created, maker, holders, doubtful }: Link): string {
  if (doubtful) return "Nobody has it, unless the operator has made it.";
  const made = created
    ? `Made by ${maker || "somebody"} on ${new Date(1000 * created).toLocaleString([], DATE)}.`
    : "";
  const held = holders.length > 0 ? `Held by ${holders.map(({ name }) => name).join(", ")}.` : "";
  return [made, held].filter(Boolean).join(" ");
}

async function askForRoles(): Promise<Role[]> {
  const reach = `Anybody who has such a link gets in, ${SIGN_IN === "all" ? "once they have signed in" : "without an account"}.`;
  const boxes = NEW_ROLES.map((role) => element("input", { type: "checkbox", checked: true, value: role }));
  const dialog = openDialog(
    "Make new links?",
    element("p", {}, `${reach} Earlier links keep working.`),
    ...boxes.map((box) => element("label", { className: "check" }, box, `Can ${box.value}`)),
    actions(
      button("Cancel", "", () => dialog.close()),
      button("Make new links", "primary", () => dialog.close("yes")),
    ),
  );
  await closing(dialog);
  return NEW_ROLES.filter((_, index) => dialog.returnValue === "yes" && boxes[index]?.checked);
}

export class Links {
  readonly section = element("div", { className: "share-link links", tabIndex: -1 });
  /** As the server last listed them. */
  all: Link[] = [];
  /** The key of the link that the change under way has made last. */
  private lastKey = "";
  private readonly list = element("div", { className: "slot" });

  constructor(private readonly shared: Shared) {
    this.section.append(this.list);
  }

  private call<Body>(method: string, route: string, json?: unknown): Promise<Body> {
    return call(method, `${this.shared.route}/links${route}`, { key: this.shared.key(), json });
  }

  /** Does `work`, and then shows the links as they are. */
  change(work: () => unknown = () => undefined): Promise<boolean> {
    return attempt(this.section, async () => {
      try {
        await work();
      } finally {
        this.all = this.shared.owns ? await this.call<Link[]>("GET", "") : await this.heldLinks();
        this.all.sort((a, b) => LEVELS.indexOf(b.role) - LEVELS.indexOf(a.role));
        const hadFocus = this.section.contains(document.activeElement);
        this.draw();
        // The focus must not land on another link than the new one, which might then be sent in its place.
        const made = [...this.section.querySelectorAll("input")].find(({ value }) =>
          value.endsWith(`#${this.lastKey}`),
        );
        if (hadFocus) (made ?? this.section).focus();
        this.lastKey = "";
      }
    });
  }

  /** Those of this browser's links that still work, for somebody who may not list all. */
  private async heldLinks(): Promise<Link[]> {
    const linkOf = (key: string): Promise<Link[]> =>
      call<{ role: Role }>("GET", `${this.shared.route}/keys`, { key }).then(
        ({ role }) => [{ id: idFrom(`key ${key}`), role, holders: [] }],
        (error) => (codeOf(error) === "bad_key" ? [] : Promise.reject(error)),
      );
    return (await Promise.all(this.shared.held.map(linkOf))).flat();
  }

  async end(links: Link[]): Promise<void> {
    for (const { id } of links) await this.call("DELETE", `/${id}`);
  }

  endAll(): Promise<void> {
    return this.call("DELETE", "");
  }

  private async add(roles: Role[]): Promise<void> {
    for (const role of roles) {
      const { id, key } = await this.call<{ id: string; key: string }>("POST", "/new", { role });
      saveSetting("links", { ...madeKeys(), [id]: key });
      this.lastKey = key;
    }
  }

  private control(label: string, link: Link, action: string, work: () => unknown): HTMLElement {
    const reveals =
      !link.created && this.all.some(({ created, role }) => !created && !allows(role, link.role));
    const consequence = `This ${nameOf(link.role).toLowerCase()} ${STOPS}${reveals ? " They also know the lesser links that came with it." : ""}`;
    const control = button(
      label,
      "quiet",
      async () => (await confirm(action, consequence)) && this.change(work),
    );
    control.ariaLabel = `${label} ${nameOf(link.role).toLowerCase()}`;
    return control;
  }

  private entryOf(link: Link, key: string | undefined): HTMLElement {
    const { owns, address, explanations } = this.shared;
    // Without an account, the dialog replaces the first four links itself.
    const mayEnd = owns && (signedInAs() || link.created);
    const end = mayEnd ? this.control("End", link, "End link", () => this.end([link])) : "";
    if (!key) {
      const label = element("span", {}, nameOf(link.role), element("small", {}, originOf(link)));
      return element("li", {}, label, end);
    }
    const renew = (): Promise<void> => this.end([link]).then(() => this.add([link.role]));
    const replace = owns && link.role !== "owner" ? this.control("Replace", link, "Replace link", renew) : "";
    const explanation = `${explanations[link.role]} ${originOf(link)}`;
    return copyField(nameOf(link.role), explanation, `${address}#${key}`, replace, end);
  }

  private ownerControls(): HTMLElement {
    const make = button("Make new links", "", async () => {
      const roles = await askForRoles();
      if (roles.length > 0) await this.change(() => this.add(roles));
    });
    const replaceAll = button("Replace all links", "", async () => {
      const roles = NEW_ROLES.filter((role) => this.all.some((link) => link.role === role));
      if (await confirm("Replace all links", `Every link ${STOPS} You get new ones to send.`))
        await this.change(() => this.endAll().then(() => this.add(roles)));
    });
    return row(make, this.all.length > 0 ? replaceAll : "");
  }

  private draw(): void {
    const { held, owns } = this.shared;
    const keys = signedInAs()
      ? { ...madeKeys(), ...Object.fromEntries(held.map((key) => [idFrom(`key ${key}`), key])) }
      : {};
    const entries = (isKnown: boolean, isOwners?: boolean): HTMLElement[] =>
      this.all
        .filter(
          ({ id, role }) => id in keys === isKnown && (isOwners ?? role === "owner") === (role === "owner"),
        )
        .map((link) => this.entryOf(link, keys[link.id]));
    const others = element("ul", { className: "entries" }, ...entries(false));
    if (!signedInAs()) {
      const isNews = this.all.some(({ created, holders }) => created || holders.length > 0);
      this.list.replaceChildren(...(isNews ? [element("h3", {}, "All links"), others] : []));
      return;
    }
    const ownerLink = entries(true, true);
    const state =
      this.all.length === 0
        ? "It has no link of its own."
        : "This browser does not hold these, so they can be ended here, but not copied.";
    this.list.replaceChildren(
      owns ? element("h3", {}, "Links") : "",
      ...entries(true, false),
      ownerLink.length > 0 ? element("details", {}, element("summary", {}, "Owner link"), ...ownerLink) : "",
      ...(owns && (this.all.length === 0 || others.hasChildNodes()) ? [hint(state), others] : []),
      owns ? this.ownerControls() : "",
    );
  }
}
