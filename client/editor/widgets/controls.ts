// The small controls that the parts which load on demand are made of.

import { element, icon, VOUCHED } from "./dom.ts";

type Press = (event: MouseEvent) => void;

export function button(label: string, className: string, onclick: Press): HTMLButtonElement {
  return element("button", { type: "button", className, onclick }, label);
}

export function iconButton(outline: string, label: string, onclick: Press): HTMLButtonElement {
  const properties = { className: "quiet square", ariaLabel: label, title: label, onclick };
  return element("button", { type: "button", ...properties }, icon(outline));
}

/** The class that gives an element a person's colour, as in `client/src/profile.rs`. */
export function colourOf(hue: number): string {
  return `hue-${Math.floor(hue / 30) % 12}`;
}

/** `colour` is a class such as `hue-3`. */
export function avatar(name: string, colour: string): HTMLElement {
  const face = element("span", { className: `avatar ${colour}`, ariaHidden: "true" });
  const words = name.replace(VOUCHED, "").split(/\s+/).slice(0, 2);
  face.dataset.text = words
    .map((word) => [...word][0] ?? "")
    .join("")
    .toUpperCase();
  return face;
}

/** Says whether it worked. */
export async function copyText(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // Plain HTTP has no clipboard interface, but still has the older command.
    const field = element("textarea", { className: "hidden", value: text });
    const focused = document.activeElement;
    // Outside an open dialog, nothing can be selected.
    (focused?.closest("dialog") ?? document.body).append(field);
    field.select();
    const isCopied = document.execCommand("copy");
    field.remove();
    (focused as HTMLElement | null)?.focus();
    return isCopied;
  }
}
