// The history's dialog, which fetches the list of revisions.

import type { History, HistoryHost } from "generated/nebulapad_client.js";
import { call } from "../browser/api.ts";
import { attempt, confirm, openDialog } from "../widgets/dialogs.ts";
import { element } from "../widgets/dom.ts";
import { Timeline } from "./timeline.ts";

const SAVING = { looks: 40, betweenMs: 50 };
const PRUNING =
  "All earlier versions and all deleted text are erased from the server, for good, and so are files over a day " +
  "old that the text no longer mentions. The current text stays, and offline edits are still merged.";

export function openHistory(host: HistoryHost): void {
  const placeholder = (words: string): HTMLElement => element("p", { className: "placeholder" }, words);
  const body = element("div", { className: "slot" }, placeholder("Loading…"));
  const dialog = openDialog("History", body);
  dialog.className = "wide";
  addEventListener("popstate", () => dialog.close(), { once: true });

  const prune = async (): Promise<void> => {
    if (await confirm("Prune", PRUNING)) await load(true);
  };
  const show = (listing: History): void => {
    const none = listing.pruned
      ? "The history was pruned. New changes will show here."
      : "Changes will show here once there are any.";
    const timeline = (): HTMLElement =>
      new Timeline(host, listing, () => dialog.close(), host.owns() ? prune : undefined).root;
    body.replaceChildren(listing.revisions.length > 0 ? timeline() : placeholder(none));
  };
  const load = async (prunes: boolean): Promise<void> => {
    // What was typed a moment ago belongs in the list.
    for (let look = 0; look < SAVING.looks && host.isSaving(); look++)
      await new Promise((resolve) => setTimeout(resolve, SAVING.betweenMs));
    const isLoaded = await attempt(dialog, async () => {
      if (prunes) await call("DELETE", host.route(), { key: host.key(), isSlow: true });
      show(await call("GET", host.route(), { key: host.key(), isSlow: true }));
    });
    if (!isLoaded && !prunes) body.replaceChildren();
  };
  void load(false);
}
