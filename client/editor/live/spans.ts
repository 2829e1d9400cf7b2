// The live view within a line: marks hide, and links, images, maths and tasks show in place.

import type { SyntaxNode } from "@lezer/common";
import { attachmentName } from "../files/names.ts";
import { renderer } from "../render/renderer.ts";
import type { Span } from "../replica/changes.ts";
import { pictureOf } from "./blocks.ts";
import type { Canvas } from "./canvas.ts";
import { isDefined, withDefinitions } from "./definitions.ts";
import { linkOf } from "./links.ts";
import { AttachedImage, Checkbox, InlinePicture, LONGEST_PICTURE, Sign } from "./widgets.ts";

/** Gives false if the element's children need no painting. */
type Paint = (canvas: Canvas, node: SyntaxNode) => boolean | undefined;

const PAIRED_TAGS = /^<(b|code|del|em|i|ins|kbd|mark|s|small|strong|sub|sup|u)>$/i;

export function paintSpans(canvas: Canvas): void {
  const numbers = new Numbers();
  canvas.walk((node) => {
    if (!renderer.now && pictureOf(canvas.state, node)) canvas.needsRenderer = true;
    if (node.name === "ListMark") return paintListMark(canvas, node, numbers);
    return PAINTERS[node.name]?.(canvas, node);
  });
}

/** A mark hides unless the caret is in the element that it belongs to. */
const mark: Paint = (canvas, node) => {
  if (node.parent && !canvas.isRevealed(node.parent)) canvas.hide(node);
  return false;
};

const headingMark: Paint = (canvas, node) => {
  if (!node.parent || canvas.isRevealed(node.parent)) return false;
  const isOpening = node.from === node.parent.from;
  canvas.hide({ from: node.from, to: Math.min(node.to + Number(isOpening), node.parent.to) });
  return false;
};

const backslash: Paint = (canvas, { from }) => {
  if (!canvas.isRevealed({ from, to: from + 2 }) && canvas.text({ from, to: from + 1 }) === "\\") {
    canvas.hide({ from, to: from + 1 });
  }
  return false;
};

/** The renderer draws it, unless the caret is in it. */
const picture: Paint = (canvas, node) => {
  const widget = canvas.isRevealed(node) ? undefined : inlinePicture(canvas, node);
  if (widget) canvas.replace(node, widget);
  return false;
};

function inlinePicture(canvas: Canvas, span: Span): InlinePicture | undefined {
  if (span.to - span.from > LONGEST_PICTURE) return undefined;
  canvas.needsRenderer ||= !renderer.now;
  return renderer.now && new InlinePicture(withDefinitions(canvas.state, canvas.text(span)));
}

/** An image stays while its source is edited, or the page would jump. */
const image: Paint = (canvas, node) => {
  const link = linkOf(canvas.state, node);
  if (!link) return undefined;
  // A pasted image must show also where the renderer has never been downloaded.
  const name = attachmentName(link.address);
  const widget = name ? new AttachedImage(name, canvas.text(link.label)) : inlinePicture(canvas, node);
  if (!widget) return false;
  const { from, to } = node;
  if (!canvas.isRevealed({ from: from + 1, to: to - 1 })) canvas.replace(node, widget);
  else if (name) canvas.add(to, widget);
  return false;
};

const link: Paint = (canvas, node) => {
  const found = linkOf(canvas.state, node);
  if (!found && node.name === "Link") canvas.wrap(node, { class: "live-plain" });
  if (!found || canvas.isRevealed(node) || found.label.from === found.label.to) return undefined;
  if (node.getChild("Image")) return picture(canvas, node);
  if (!canvas.isInOneLine({ from: found.label.to, to: node.to })) return undefined;
  canvas.hide({ from: node.from, to: found.label.from });
  canvas.hide({ from: found.label.to, to: node.to });
  const attributes = { title: found.address, role: "link" };
  canvas.wrap(found.label, { class: "live-link", attributes });
  return undefined;
};

const footnoteMark: Paint = (canvas, node) => {
  if (canvas.isRevealed(node) || !isDefined(canvas.state, canvas.text(node).slice(1, -1))) return false;
  const label = { from: node.from + 2, to: node.to - 1 };
  const isDefinition =
    canvas.text({ from: node.to, to: node.to + 1 }) === ":" &&
    canvas.state.doc.lineAt(node.from).from === node.from;
  canvas.hide({ from: node.from, to: label.from });
  canvas.hide({ from: label.to, to: node.to + Number(isDefinition) });
  canvas.wrap(label, { tagName: "sup", class: "live-note" });
  return false;
};

/** A footnote of one word reads as a link's definition. */
const definition: Paint = (canvas, node) => {
  const label = node.getChild("LinkLabel");
  if (!label || !canvas.text(label).startsWith("[^")) return false;
  footnoteMark(canvas, label);
  canvas.wrap({ from: label.to + 1, to: node.to }, { class: "live-plain" });
  return false;
};

const tag: Paint = (canvas, node) => {
  const source = canvas.text(node);
  if (/^<(img|br)\b/i.test(source)) return picture(canvas, node);
  const tagName = PAIRED_TAGS.exec(source)?.[1];
  let end = node.nextSibling;
  while (tagName && end && end.name !== "HTMLTag") end = end.nextSibling;
  if (!tagName || !end || canvas.text(end) !== `</${tagName}>`) return false;
  if (canvas.isRevealed({ from: node.from, to: end.to })) return false;
  canvas.hide(node);
  canvas.hide(end);
  canvas.wrap({ from: node.to, to: end.from }, { tagName });
  return false;
};

const PAINTERS: Record<string, Paint | undefined> = {
  Autolink: link,
  CodeMark: mark,
  Emoji: picture,
  EmphasisMark: mark,
  Entity: picture,
  Escape: backslash,
  FootnoteMark: footnoteMark,
  HardBreak: backslash,
  HeaderMark: headingMark,
  HighlightMark: mark,
  HTMLTag: tag,
  Image: image,
  InlineMath: picture,
  Link: link,
  LinkReference: definition,
  StrikethroughMark: mark,
  SubscriptMark: mark,
  URL: link,
  HorizontalRule: (canvas, node) => {
    if (!canvas.isRevealed(node)) canvas.replace(node, new Sign("live-rule", ""));
    return false;
  },
  InlineCode: (canvas, node) => void canvas.wrap(node, { class: "live-code" }),
  // One tilde strikes, as on GitHub.
  Subscript: (canvas, node) => void canvas.wrap(node, { class: "tok-struck" }),
};

function paintListMark(canvas: Canvas, node: SyntaxNode, numbers: Numbers): false {
  const [source, task] = [canvas.text(node), node.nextSibling];
  const box = task?.name === "Task" ? task.firstChild : null;
  const isBullet = source.length === 1;
  if (task && box) {
    const [span, isTicked] = [
      { from: isBullet ? node.from : box.from, to: box.to },
      canvas.text(box) !== "[ ]",
    ];
    const label = canvas.text({ from: box.to, to: Math.min(task.to, box.to + 120) }).trim();
    if (!canvas.isRevealed(span)) canvas.replace(span, new Checkbox(isTicked, label));
    if (isTicked) canvas.wrap({ from: box.to + 1, to: task.to }, { class: "live-done" });
    if (isBullet) return false;
  }
  const sign = isBullet ? "•" : `${numbers.of(canvas, node)}${source.at(-1)}`;
  if (sign !== source && !canvas.isRevealed(node))
    canvas.replace(node, new Sign(isBullet ? "live-bullet" : "tok-mark", sign));
  return false;
}

/** Items show the numbers that they are rendered with, whatever was typed. It must be given them in order. */
class Numbers {
  /** The latest number in each list, by where the list starts. */
  private readonly latest = new Map<number, number>();

  of(canvas: Canvas, mark: SyntaxNode): number {
    const [item, list] = [mark.parent, mark.parent?.parent];
    const first = list?.firstChild?.firstChild;
    if (!item || !list || !first) return 1;
    let number = this.latest.get(list.from);
    if (number === undefined) {
      number = Number.parseInt(canvas.text(first), 10) - 1;
      for (const before = item.cursor(); before.prevSibling(); ) number += Number(before.name === "ListItem");
    }
    this.latest.set(list.from, number + 1);
    return number + 1;
  }
}
