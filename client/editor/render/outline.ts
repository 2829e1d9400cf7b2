// A list of the document's headings, each a link to its section.

import type { EditorView } from "@codemirror/view";
import type { Heading, Rendered } from "generated/nebulapad_renderer.js";
import { element } from "../widgets/dom.ts";
import { firstIndex } from "./block-list.ts";
import { sectionLink } from "./links.ts";
import { renditionOf, type Watcher } from "./rendition.ts";

export class Outline implements Watcher {
  private readonly list = element("ul", { className: "headings" });
  private headings: Heading[] | undefined;
  private readonly unwatch: () => void;

  /** `drawn` is called whenever the headings may have moved. */
  constructor(
    view: EditorView,
    parent: HTMLElement,
    private readonly drawn: () => void = () => undefined,
  ) {
    parent.append(this.list);
    this.unwatch = renditionOf(view).watch(this);
  }

  close(): void {
    this.unwatch();
    this.list.remove();
  }

  show(rendered: Rendered): void {
    const [old, headings] = [this.headings, rendered.headings.filter(({ text }) => text)];
    this.headings = headings;
    const isSame = ({ anchor, level, text }: Heading, index: number): boolean =>
      old?.[index]?.anchor === anchor && old[index].level === level && old[index].text === text;
    if (old?.length !== headings.length || !headings.every(isSame)) this.draw(headings);
    this.drawn();
  }

  fail(message: string): void {
    this.say(message);
  }

  private draw(headings: Heading[]): void {
    this.list.replaceChildren();
    const outer: number[] = [];
    for (const { anchor, level, text } of headings) {
      while ((outer.at(-1) ?? 0) >= level) outer.pop();
      const item = element("li", {}, sectionLink(anchor, element("a", {}, element("bdi", {}, text))));
      item.ariaLevel = String(outer.push(level));
      this.list.append(item);
    }
    if (headings.length === 0) this.say("Headings appear here. Start a line with # to make one.");
  }

  private say(message: string): void {
    this.list.replaceChildren(element("li", { className: "hint" }, message));
  }

  /** Marks the section that holds `line`. */
  markCurrent(line: number): void {
    const index = Math.max(0, firstIndex(this.headings ?? [], (heading) => heading.line > line) - 1);
    this.list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    this.list.children[index]?.firstElementChild?.setAttribute("aria-current", "location");
  }
}
