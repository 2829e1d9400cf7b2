// What a page has kept, which its text alone does not show: its history, and its stored records.

import assert from "node:assert/strict";
import type { Tab } from "../tab.ts";
import type { User } from "../world.ts";

export class Witness {
  /** How often the server has said that a page's position is not in its log. */
  divergences = 0;

  /** Listens to the tabs that these users open from now on. */
  constructor(...users: User[]) {
    const hear = ({ payload }: { payload: string | Buffer }) => {
      if (typeof payload === "string" && JSON.parse(payload).type === "diverged") this.divergences++;
    };
    for (const { context } of users) {
      context.on("page", (page) => page.on("websocket", (socket) => socket.on("framereceived", hear)));
    }
  }

  async assertNothingSetAside(...tabs: Tab[]): Promise<void> {
    assert.equal(this.divergences, 0, "a page gave up its history");
    for (const tab of tabs) {
      assert.equal(await tab.button("Review the copy").count(), 0);
      assert.deepEqual((await tab.storage()).recovered, []);
    }
  }
}

export async function storesText(tab: Tab, text: string): Promise<boolean> {
  const { records } = await tab.storage();
  return records.some(([, record]) => Buffer.from(record as number[]).includes(text));
}
