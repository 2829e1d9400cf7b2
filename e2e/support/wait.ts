import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";

/** Runs `check` until it stops throwing. The limit only ends a failing test; it is not a speed target. */
export async function eventually<T>(check: () => T | Promise<T>, limitMs = 40_000): Promise<T> {
  const start = Date.now();
  for (;;) {
    try {
      return await check();
    } catch (error) {
      const waitedMs = Date.now() - start;
      if (waitedMs > limitMs) throw error;
      // Each check takes processor time from what it waits for, so a long wait checks less often.
      await sleep(Math.min(40 + waitedMs / 10, 250));
    }
  }
}

export function becomes<T>(read: () => T | Promise<T>, expected: T): Promise<void> {
  return eventually(async () => assert.deepEqual(await read(), expected));
}

export function occurrences(text: string, part: string): number {
  return text.split(part).length - 1;
}

/** A script after which the page's timers of this length never fire, so that a test need not beat them. */
export function withoutTimers(delayMs: number): string {
  return `{
    const start = setTimeout;
    window.setTimeout = (run, ms, ...rest) => start(ms === ${delayMs} ? () => {} : run, ms, ...rest);
  }`;
}

/** A script after which these elements are not animated. */
export function withoutAnimation(selector: string): string {
  return `{
    const sheet = new CSSStyleSheet();
    sheet.replaceSync("${selector} { animation: none !important }");
    document.adoptedStyleSheets.push(sheet);
  }`;
}
