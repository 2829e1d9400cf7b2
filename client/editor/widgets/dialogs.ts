// Dialogs, menus and notices, as `client/src/ui/widgets.rs` has them for the rest of the page.

import { messageOf } from "../browser/errors.ts";
import { button, copyText, iconButton } from "./controls.ts";
import { element } from "./dom.ts";

type Content = Node | string;

export const CLOSE_ICON = "M5 5l10 10M15 5L5 15";

export function countOf(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function hint(...content: Content[]): HTMLElement {
  return element("p", { className: "hint" }, ...content);
}

export function row(...content: Content[]): HTMLElement {
  return element("div", { className: "row" }, ...content);
}

export function actions(...content: Content[]): HTMLElement {
  return element("div", { className: "actions" }, ...content);
}

export function notice(tone: "" | "warning" | "error", message: string, ...controls: Content[]): HTMLElement {
  const properties = { className: `notice ${tone}`, role: tone ? "alert" : "status" };
  return element("div", properties, element("p", {}, message), row(...controls));
}

/** The browser keeps the focus inside it, and gives it back afterwards. */
export function openDialog(title: string, ...content: Content[]): HTMLDialogElement {
  const dialog = element("dialog", { ariaLabel: title });
  const close = iconButton(CLOSE_ICON, "Close", () => dialog.close());
  dialog.append(element("div", { className: "dialog-head" }, element("h2", {}, title), close), ...content);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function closing(dialog: HTMLDialogElement): Promise<unknown> {
  return new Promise((resolve) => dialog.addEventListener("close", resolve));
}

/** Runs `work`, and shows in `holder` why it has failed, if it does. Says whether it has worked. */
export async function attempt(holder: HTMLElement, work: () => unknown): Promise<boolean> {
  holder.querySelector(":scope > .alert")?.remove();
  try {
    await work();
    return true;
  } catch (error) {
    holder.append(element("p", { className: "alert", role: "alert" }, messageOf(error)));
    return false;
  }
}

export function tell(title: string, message: string): void {
  openDialog(title, element("p", {}, message));
}

export async function confirm(action: string, consequence: string, tone = "danger"): Promise<boolean> {
  const choices = [
    button("Cancel", "", () => dialog.close()),
    button(action, tone, () => dialog.close("yes")),
  ];
  const dialog = openDialog(`${action}?`, element("p", {}, consequence), actions(...choices));
  await closing(dialog);
  return dialog.returnValue === "yes";
}

/**
 * Asks for one value. The dialog stays, with the reason, for as long as `use` fails.
 * `refocus` runs as it closes. Its `close` event is a frame later, and a key may come between.
 */
export function ask<Result>(
  title: string,
  label: string,
  field: HTMLInputElement | HTMLSelectElement,
  action: string,
  use: (value: string) => Result | Promise<Result>,
  refocus?: (result: Result) => void,
): void {
  const submit = element("button", { className: "primary" }, action);
  const form = element(
    "form",
    { className: "asking" },
    element("label", { className: "field" }, label, field),
  );
  form.append(
    actions(
      button("Cancel", "", () => dialog.close()),
      submit,
    ),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    submit.disabled = true;
    await attempt(form, async () => {
      const result = await use(field.value);
      if (!dialog.open) return;
      dialog.close();
      refocus?.(result);
    });
    submit.disabled = false;
  };
  const dialog = openDialog(title, form);
  field.focus();
  if (field instanceof HTMLInputElement) field.select();
}

export function textField(value = ""): HTMLInputElement {
  return element("input", { value, dir: "auto", maxLength: 200, autocomplete: "off" });
}

/** Each option is a value and its label. */
export function choice(options: (readonly [string, string])[], chosen?: string): HTMLSelectElement {
  const option = ([value, label]: readonly [string, string]) =>
    element("option", { value, selected: value === chosen }, label);
  return element("select", {}, ...options.map(option));
}

export function copyField(
  name: string,
  explanation: string,
  value: string,
  ...controls: Content[]
): HTMLElement {
  const label = element("span", { ariaLive: "polite" }, "Copy");
  const copy = button("", "", async () => {
    if (await copyText(value)) label.textContent = "Copied";
  });
  copy.append(label);
  copy.ariaLabel = `Copy ${name.toLowerCase()}`;
  const field = element("input", { readOnly: true, ariaLabel: name, value });
  return element(
    "div",
    { className: "share-link" },
    element("h3", {}, name),
    hint(explanation),
    row(field, copy, ...controls),
  );
}

export type MenuItem = [label: string, run: () => void];

/** Opens beside `anchor`, and takes the focus. */
export function openMenu(anchor: Element, items: (MenuItem | false)[]): void {
  const focused = document.activeElement as HTMLElement | null;
  const menu = element("div", { className: "popover anchored", popover: "auto", role: "menu" });
  const close = (): void => {
    if (menu.contains(document.activeElement)) focused?.focus();
    menu.remove();
  };
  for (const [label, run] of items.filter((item) => item !== false)) {
    const item = button(label, "item", () => {
      close();
      run();
    });
    menu.append(Object.assign(item, { role: "menuitem" }));
  }
  menu.addEventListener("toggle", (event) => (event as ToggleEvent).newState === "closed" && menu.remove());
  menu.onkeydown = (event) => {
    const all = [...menu.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) all.at((all.indexOf(event.target as HTMLButtonElement) + step) % all.length)?.focus();
    else if (["Escape", "Tab"].includes(event.key)) close();
    else return;
    event.preventDefault();
  };
  document.body.append(menu);
  menu.showPopover();
  const { left, bottom } = anchor.getBoundingClientRect();
  menu.style.left = `${Math.max(8, Math.min(left, innerWidth - menu.offsetWidth - 8))}px`;
  menu.style.top = `${Math.max(8, Math.min(bottom, innerHeight - menu.offsetHeight - 8))}px`;
  menu.querySelector("button")?.focus();
}
