// Asks the server which of its ways into a folder this browser should use.

import type { Role } from "generated/nebulapad_client.js";
import { ApiError, call, codeOf } from "../browser/api.ts";
import { signedInAs } from "../browser/space.ts";
import { allows, type Pass } from "./bookmarks.ts";

/** Of several refusals, the one that tells the user most. Somebody who came with a link hears that it is bad. */
export function mostTelling(refusals: unknown[]): unknown {
  return (signedInAs() && refusals.find((error) => codeOf(error) === "sign_in")) || refusals[0];
}

/**
 * Those of the `passes` that were found to work, the one to use first. That is the first that works, or for
 * somebody who is signed in the greatest.
 */
export async function workingPasses(
  folder: string,
  passes: Pass[],
): Promise<[Required<Pass>, ...Required<Pass>[]]> {
  const working: Required<Pass>[] = [];
  const refusals: unknown[] = [];
  /** What an ended session had allowed. A lesser link must not take its place, or edits would seem refused. */
  let lapsed: Role | undefined;
  for (const { key, level: presumed } of passes) {
    const best = working[0]?.level;
    if (best && (!signedInAs() || (key && presumed && allows(best, presumed)))) continue;
    try {
      const { role } = await call<{ role: Role }>("GET", `api/folders/${folder}`, { key });
      const isBest = !allows(best, role) || (!key && role === best);
      working[isBest ? "unshift" : "push"]({ key, level: role });
    } catch (error) {
      if (!["bad_key", "sign_in"].includes(codeOf(error))) throw error;
      if (!key && signedInAs() && codeOf(error) === "sign_in") lapsed = presumed;
      refusals.push(error);
    }
  }
  const [best, ...others] = working;
  if (best && (!lapsed || allows(best.level, lapsed))) return [best, ...others];
  throw (
    mostTelling(refusals) ??
    new ApiError("bad_key", "This link lacks its key, the part after #. Ask for the whole link.")
  );
}
