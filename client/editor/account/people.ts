// The part of a Share dialog that is about people and groups.

import type { Role } from "generated/nebulapad_client.js";
import { call } from "../browser/api.ts";
import { allows } from "../folder/bookmarks.ts";
import { button, iconButton } from "../widgets/controls.ts";
import { attempt, CLOSE_ICON, choice, confirm, hint, notice } from "../widgets/dialogs.ts";
import { element, VOUCHED, withName } from "../widgets/dom.ts";
import { type Link, type Links, nameOf, type Shared } from "./links.ts";
import { account } from "./session.ts";

interface Share {
  to: string;
  role: Role;
  name?: string;
  email?: string;
}

const ROLES = [
  ["view", "Can view"],
  ["comment", "Can comment"],
  ["edit", "Can edit"],
  ["owner", "Owner"],
] as const;

const GIVING_UP =
  "Unless you also own it in another way, only another owner can undo this, and the links that you have made stop working.";

function labelOf({ to, name, email }: Share): HTMLElement {
  const written = to.slice(to.indexOf(":") + 1);
  if (name)
    return element(
      "span",
      {},
      withName(element("bdi"), VOUCHED + name),
      " ",
      element("small", {}, email ?? ""),
    );
  return element(
    "span",
    {},
    element("bdi", {}, written),
    " ",
    element("small", {}, to.startsWith("group:") ? "group" : ""),
  );
}

/** Offers to end the links by which somebody still gets more than the `role` that they are left with. */
function linksOffer(
  links: Links,
  before: Link[],
  to: string,
  who: string,
  role?: Role,
): HTMLElement | string {
  const greater = before
    .filter(({ id }) => links.all.some((link) => link.id === id))
    .filter((link) => !allows(role, link.role));
  const theirs = greater.filter(({ holders }) => holders.some(({ shared_as }) => shared_as.includes(to)));
  const end = (label: string, work: () => unknown): HTMLElement =>
    button(label, "danger", async () => (await links.change(work)) && offer.remove());
  const names = [...new Set(theirs.map((link) => nameOf(link.role).toLowerCase()))].join(", ");
  const offer =
    theirs.length > 0
      ? notice(
          "warning",
          `${who} can still get in with: ${names}.`,
          end("End those links", () => links.end(theirs)),
        )
      : notice(
          "",
          `If ${who} has one of its links, that still lets them in.`,
          end("End all links", () => links.endAll()),
        );
  return theirs.length > 0 || (!role && greater.length > 0) ? offer : "";
}

/** Names the groups, and any `other` way, by which somebody may still get more than their `role`. */
function otherWays(
  shares: Share[],
  to: string,
  who: string,
  role?: Role,
  other?: string,
): HTMLElement | string {
  const groups = shares.filter((share) => share.to.startsWith("group:") && !allows(role, share.role));
  const ways = groups
    .filter(() => !to.startsWith("group:"))
    .map((group) => `the group ${group.to.slice("group:".length)}`);
  if (other) ways.push(other);
  return ways.length > 0 ? notice("", `${who} may still get in through ${ways.join(", or ")}.`) : "";
}

/** Whether an entry in the list means the person who is signed in here. */
function isOwn(to: string): boolean {
  const { id, email, groups = [] } = account() ?? {};
  return [`person:${id}`, `email:${email}`, ...groups.map((name) => `group:${name}`)].includes(to);
}

export function peopleSection({ route: base, key, otherWay }: Shared, links: Links): HTMLElement {
  const route = `${base}/people`;
  const list = element("ul", { className: "entries" });
  const offer = element("div", { className: "slot" });
  let shares: Share[] = [];
  const change = (work: () => unknown): Promise<boolean> =>
    attempt(section, async () => {
      offer.replaceChildren();
      try {
        await work();
      } finally {
        shares = await call<Share[]>("GET", route, { key: key() });
        list.replaceChildren(...shares.map(line));
      }
    });
  const share = (to: string, role: string): Promise<unknown> =>
    call("PUT", route, { key: key(), json: { to, role } });
  const line = (shared: Share): HTMLElement => {
    const { to } = shared;
    const who = shared.name ?? to.slice(to.indexOf(":") + 1);
    const setRole = (role?: Role): Promise<boolean> =>
      change(async () => {
        if (shared.role === "owner" && isOwn(to) && !(await confirm("Give up ownership", GIVING_UP))) return;
        // The list says who holds a link by their entries here, so it is read while this one stands.
        await links.change();
        const before = links.all;
        await (role ? share(to, role) : call("DELETE", route, { key: key(), query: { to } }));
        await links.change();
        offer.replaceChildren(
          linksOffer(links, before, to, who, role),
          otherWays(shares, to, who, role, otherWay?.()),
        );
        offer.querySelector("button")?.focus();
      });
    const role = choice([...ROLES], shared.role);
    Object.assign(role, { ariaLabel: `Role of ${who}`, onchange: () => setRole(role.value as Role) });
    const remove = iconButton(CLOSE_ICON, `Remove ${who}`, () => void setRole());
    return element("li", {}, labelOf(shared), role, remove);
  };

  const groups = element(
    "datalist",
    { id: "groups" },
    ...(account()?.groups ?? []).map((value) => element("option", { value })),
  );
  const who = element("input", {
    ariaLabel: "E-mail address or group",
    placeholder: "E-mail address or group",
    required: true,
    autocapitalize: "off",
  });
  who.setAttribute("list", groups.id);
  const role = Object.assign(choice([...ROLES], "edit"), { ariaLabel: "Role" });
  const form = element("form", { className: "row adding" }, who, groups, role, element("button", {}, "Add"));
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (await change(() => share(who.value, role.value))) who.value = "";
  };
  const explanation = hint("They find it on their home page when they sign in. Nobody is sent a message.");
  const section = element(
    "div",
    { className: "share-link people" },
    element("h3", {}, "People"),
    explanation,
    form,
    list,
    offer,
  );
  void change(() => undefined);
  return section;
}
