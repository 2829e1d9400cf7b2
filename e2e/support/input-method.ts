// An input method, driven over the DevTools protocol.

import type { CDPSession } from "playwright-core";
import type { Tab } from "./tab.ts";

/** With this, CodeMirror takes its input through an EditContext. */
export const ANDROID = {
  userAgent:
    "Mozilla/5.0 (Linux; Android 14; K) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Mobile Safari/537.36",
};

export class InputMethod {
  private constructor(private readonly devtools: CDPSession) {}

  static async of({ page }: Tab): Promise<InputMethod> {
    return new InputMethod(await page.context().newCDPSession(page));
  }

  /** Sets the unfinished word. */
  async compose(text: string): Promise<void> {
    const caret = text.length;
    await this.devtools.send("Input.imeSetComposition", { text, selectionStart: caret, selectionEnd: caret });
  }

  async commit(text: string): Promise<void> {
    await this.devtools.send("Input.insertText", { text });
  }
}
