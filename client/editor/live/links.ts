// Links in the live view. A click follows one that shows as a link, and Alt+Enter the one at the caret.

import { type EditorState, type Extension, Prec } from "@codemirror/state";
import { EditorView, keymap } from "@codemirror/view";
import type { SyntaxNode } from "@lezer/common";
import { nodesAt } from "../commands/syntax.ts";
import { pagesOf } from "../render/pages.ts";
import type { Span } from "../replica/changes.ts";
import { addressOf } from "./definitions.ts";

export interface Link {
  address: string;
  label: Span;
}

const SCHEMES = ["http:", "https:", "mailto:", "tel:"];

/** What a link, an image or a bare address stands for, if it is one, and leads somewhere harmless. */
export function linkOf(state: EditorState, node: SyntaxNode): Link | undefined {
  const text = ({ from, to }: Span): string => state.sliceDoc(from, to);
  if (node.name === "URL") {
    const isBare = !/^(Link|Image|Autolink|LinkReference)$/.test(node.parent?.name ?? "");
    return isBare ? harmless(completed(text(node)), node) : undefined;
  }
  const [opening, closing] = node.getChildren("LinkMark");
  if (!opening || !closing) return undefined;
  const label = { from: opening.to, to: closing.from };
  if (node.name === "Autolink") return harmless(completed(text(label)), label);
  const [target, name] = [
    node.getChildren("URL").find(({ from }) => from > closing.to),
    node.getChild("LinkLabel"),
  ];
  const written = target ? text(target) : addressOf(state, (name && text(name).slice(1, -1)) || text(label));
  const address = written
    ?.replace(/^<(.*)>$/, "$1")
    .replace(/\\(\p{P})/gu, "$1")
    .replaceAll("&amp;", "&");
  if (address === undefined) return undefined;
  // The renderer decides what becomes of an image.
  return node.name === "Image"
    ? { address, label }
    : harmless(address.replace(/^www\./, "https://www."), label);
}

function completed(address: string): string {
  if (address.startsWith("www.")) return `http://${address}`;
  return address.includes(":") ? address : `mailto:${address}`;
}

function harmless(address: string, label: Span): Link | undefined {
  const isKnown =
    URL.canParse(address, document.baseURI) && SCHEMES.includes(new URL(address, document.baseURI).protocol);
  return isKnown ? { address, label } : undefined;
}

function followAt(view: EditorView, offset: number, opensElsewhere = false): boolean {
  for (const side of [1, -1] as const) {
    for (const node of nodesAt(view.state, offset, side)) {
      const link = /^(Link|Autolink|URL)$/.test(node.name) && linkOf(view.state, node);
      if (!link) continue;
      pagesOf(view).follow(link.address, view.state.sliceDoc(link.label.from, link.label.to), opensElsewhere);
      return true;
    }
  }
  return false;
}

function clickedLink({ target, button, shiftKey, altKey }: MouseEvent): Element | null {
  return button === 0 && !shiftKey && !altKey ? (target as Element).closest(".live-link") : null;
}

export const followLinks: Extension = [
  EditorView.domEventHandlers({
    // The caret must stay out of the link, or it would turn into its source before the click.
    mousedown: (event) => clickedLink(event) !== null,
    click(event, view) {
      const link = clickedLink(event);
      return link !== null && followAt(view, view.posAtDOM(link), event.ctrlKey || event.metaKey);
    },
  }),
  Prec.high(keymap.of([{ key: "Alt-Enter", run: (view) => followAt(view, view.state.selection.main.head) }])),
];
