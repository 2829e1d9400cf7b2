// Delivers what waits for a folder that no page shows, as the home page does for single documents.

import { logFailure } from "../browser/errors.ts";
import { workingPasses } from "./admission.ts";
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
    const working = await workingPasses(this.folder, passesFor(bookmark)).catch(logFailure("open a folder"));
    this.pass = working?.[0];
    if (this.pass) await this.keeper.run();
  }

  close(): void {
    this.outbox.close();
    this.keeper.close();
  }
}
