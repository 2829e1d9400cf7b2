// One person at a browser of any engine.

import assert from "node:assert/strict";
import { Editor } from "../editor.ts";
import type { Network } from "../network.ts";
import type { Doc } from "../server.ts";
import { becomes, eventually } from "../wait.ts";
import { type Driver, KEYS } from "./driver.ts";

export class Person extends Editor {
  constructor(
    readonly driver: Driver,
    readonly network: Network,
  ) {
    super();
  }

  protected evaluate<T>(expression: string): Promise<T> {
    return this.driver.evaluate(expression);
  }

  visit(path: string): Promise<void> {
    return this.driver.goTo(this.network.url + path);
  }

  async join(doc: Doc): Promise<this> {
    await this.visit(`/d/${doc.id}#${doc.edit_key}`);
    await this.is("saved");
    await eventually(() => this.text());
    return this;
  }

  /** Waits until the editor both holds and draws `text`, which must fit the window. */
  async shows(text: string): Promise<void> {
    await becomes(() => this.text(), text);
    await this.reads(".cm-line", ...text.split("\n"));
  }

  /** Waits until the elements that match a CSS selector hold exactly these texts. */
  reads(selector: string, ...texts: string[]): Promise<void> {
    const read = `[...document.querySelectorAll(${JSON.stringify(selector)})].map((each) => each.textContent)`;
    return becomes(() => this.driver.evaluate(read), texts);
  }

  is(state: "saved" | "offline"): Promise<void> {
    return becomes(() => this.driver.evaluate('document.querySelector("[data-sync]").dataset.sync'), state);
  }

  async type(text: string, at?: number): Promise<void> {
    if (at !== undefined) await this.select(at);
    await this.driver.type(text.replaceAll("\n", KEYS.enter));
  }

  /** Clicks the middle of a match, once it is enabled, at rest and not covered. XPath can match by words. */
  async click(xpath: string): Promise<void> {
    const locate = `(async () => {
      const matches = document.evaluate(${JSON.stringify(xpath)}, document, null, XPathResult.ORDERED_NODE_SNAPSHOT_TYPE);
      for (let at = 0; at < matches.snapshotLength; at++) {
        const element = matches.snapshotItem(at);
        const middle = () => {
          const box = element.getBoundingClientRect();
          return [box.left + box.width / 2, box.top + box.height / 2].map(Math.round);
        };
        const point = middle();
        await new Promise(requestAnimationFrame);
        const isStill = String(point) === String(middle());
        if (isStill && !element.disabled && element.contains(document.elementFromPoint(...point))) return point;
      }
      return null;
    })()`;
    const [x, y] = await eventually(
      async () =>
        (await this.driver.evaluate<[number, number] | null>(locate)) ?? assert.fail(`cannot click ${xpath}`),
    );
    await this.driver.click(x, y);
  }

  press(name: string): Promise<void> {
    return this.click(`//button[normalize-space() = "${name}" or @aria-label = "${name}"]`);
  }

  /** Waits for the other person's face first, as a click is lost if the face under it is replaced. */
  async rename(name: string): Promise<void> {
    await this.click('//button[@title = "People here"][count(*[contains(@class, "hue-")]) = 2]');
    await this.click('//label[. = "Your name"]/input');
    await this.driver.evaluate("document.activeElement.select()");
    await this.type(name + KEYS.escape);
  }
}
