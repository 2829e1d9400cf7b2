// Small services of the browser.

/** It parses no HTML, so users' text stays text. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** There ⌘ does what Ctrl does elsewhere. */
export function isApple(): boolean {
  return /Mac|iP/.test(navigator.platform);
}

/** `outline` is a path on a grid of 20 by 20. */
export function icon(outline: string): SVGElement {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  ) as [SVGElement, SVGElement];
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 20 20");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", outline);
  svg.append(path);
  return svg;
}

/** The server puts this invisible character before the name of somebody who is signed in, and no other. */
export const VOUCHED = "\u2063";

/** Shows a person's name in `holder`, with a sign behind it if the server vouches for it. */
export function withName<Holder extends HTMLElement>(holder: Holder, name: string): Holder {
  holder.classList.toggle("vouched", name.startsWith(VOUCHED));
  holder.textContent = name.replace(VOUCHED, "");
  return holder;
}
