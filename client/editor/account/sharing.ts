// The part of a Share dialog that is about people and groups, and for a document also about its folder.

import type { Role, Sharing } from "generated/nebulapad_client.js";
import { call } from "../browser/api.ts";
import type { Keys } from "../folder/bookmarks.ts";
import { folderSection } from "../folder/moving.ts";
import { fileNameFor, syncSection } from "../team/sync-command.ts";
import { button, iconButton } from "../widgets/controls.ts";
import { attempt, CLOSE_ICON, choice, confirm, copyField, hint } from "../widgets/dialogs.ts";
import { element, VOUCHED, withName } from "../widgets/dom.ts";
import { account, SIGN_IN } from "./session.ts";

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

/** One group, or any number of addresses. */
function granteesIn(typed: string): string[] {
  if (account()?.groups.includes(typed)) return [`group:${typed}`];
  if (/^(group|email|person):/.test(typed)) return [typed];
  if (!typed.includes("@")) return [`group:${typed}`];
  const addresses = typed.split(/[\s,;]+/).filter(Boolean);
  const odd = addresses.find((address) => !/^[^@<>]+@[^@<>]+$/.test(address));
  if (odd) throw new Error(`“${odd}” is not an e-mail address.`);
  return addresses.map((address) => `email:${address}`);
}

/** Empty unless people can sign in, and the user is an owner. */
export function peopleSection(
  kind: "docs" | "folders",
  id: string,
  key: () => string,
  owns: boolean,
): HTMLElement | string {
  if (!SIGN_IN || !owns) return "";
  const [route, list] = [`api/${kind}/${id}/people`, element("ul", { className: "entries" })];
  const change = (work: () => unknown): Promise<boolean> =>
    attempt(section, async () => {
      try {
        await work();
      } finally {
        list.replaceChildren(...(await call<Share[]>("GET", route, { key: key() })).map(line));
      }
    });
  const share = (to: string, role: string): Promise<unknown> =>
    call("PUT", route, { key: key(), json: { to, role } });
  const line = (shared: Share): HTMLElement => {
    const [who, role] = [
      shared.name ?? shared.to.slice(shared.to.indexOf(":") + 1),
      choice([...ROLES], shared.role),
    ];
    Object.assign(role, {
      ariaLabel: `Role of ${who}`,
      onchange: () => change(() => share(shared.to, role.value)),
    });
    const remove = iconButton(
      CLOSE_ICON,
      `Remove ${who}`,
      () => void change(() => call("DELETE", route, { key: key(), query: { to: shared.to } })),
    );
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
    const addAll = async (): Promise<void> => {
      for (const to of granteesIn(who.value.trim())) await share(to, role.value);
    };
    if (await change(addAll)) who.value = "";
  };
  const explanation = hint("They find it on their home page when they sign in. Nobody is sent a message.");
  const section = element(
    "div",
    { className: "share-link people" },
    element("h3", {}, "People"),
    explanation,
    form,
    list,
  );
  void change(() => undefined);
  return section;
}

function keylessSection(id: string, owns: boolean): HTMLElement {
  const section = copyField(
    "Address",
    "It opens for the people whom the document is shared with.",
    `${document.baseURI}d/${id}`,
  );
  const makeLinks = button("Make new links", "", async () => {
    if (!(await confirm("Make new links", "Any links that the document has had stop working.", "primary")))
      return;
    await attempt(section, async () => {
      const { owner_key } = await call<Keys>("POST", `api/docs/${id}/links`);
      location.hash = owner_key ?? "";
    });
  });
  if (owns)
    section.append(
      hint("Links for people without an account are known only where they were made. ", makeLinks),
    );
  return section;
}

export async function showSharing(holder: HTMLElement, sharing: Sharing): Promise<void> {
  const { id, key, syncKey, owns, title } = sharing;
  // The title changes as others type, and that must not undo what is being typed here.
  if (holder.dataset.shown === `${key} ${syncKey} ${owns}`) return;
  holder.dataset.shown = `${key} ${syncKey} ${owns}`;
  holder.replaceChildren(
    SIGN_IN && !key ? keylessSection(id, owns) : "",
    peopleSection("docs", id, () => key, owns),
    syncSection(`${document.baseURI}d/${id}`, syncKey || key, fileNameFor(title)),
  );
  if (owns) holder.append(await folderSection(id, key, title));
}
