// Delivers what waits for a folder that no page shows, as the home page does for single documents.

import type { Role } from "generated/nebulapad_client.js";
import { call } from "../browser/api.ts";
import { type Bookmark, type Pass, passesFor } from "./bookmarks.ts";
import { Keeper } from "./keeper.ts";
import { Outbox } from "./outbox.ts";

export class Postman {
  readonly outbox: Outbox;
  readonly keeper: Keeper;
  private pass: Required<Pass> | undefined;
  private round: Promise<void> | undefined;

  constructor(private readonly folder: string) {
    this.outbox = new Outbox(folder, () => undefined);
    this.keeper = new Keeper({
      folder,
      pass: () => this.pass,
      kept: () => undefined,
      isBusy: (doc) =>
        this.outbox.waiting().some(([, { deed }]) => deed.kind === "create" && deed.doc === doc),
      onChange: () => undefined,
    });
  }

  /** Does nothing while it is at it already. */
  deliver(bookmark: Bookmark): void {
    this.round ??= this.makeRound(bookmark).finally(() => (this.round = undefined));
  }

  private async makeRound(bookmark: Bookmark): Promise<void> {
    await this.outbox.load();
    // After a failure, the outbox has a pace of its own.
    if (!this.outbox.obstacle) await this.outbox.flush();
    this.pass = undefined;
    for (const { key } of passesFor(bookmark)) {
      const status = await call<{ role: Role }>("GET", `api/folders/${this.folder}`, { key }).catch(
        () => undefined,
      );
      this.pass = status && { key, level: status.role };
      if (this.pass) return this.keeper.run();
    }
  }

  close(): void {
    this.outbox.close();
    this.keeper.close();
  }
}
