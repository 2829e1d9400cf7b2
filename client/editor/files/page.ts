// What the server has written into the page about files.

import { SPACE } from "../browser/space.ts";
import { pageSetting } from "../surface/context.ts";
import { formatSize, MIB } from "../widgets/sizes.ts";

/** Names this installation's database of files, and the channel on which its tabs speak of them. */
export const STORAGE_NAME = `${SPACE} files`;

const MAX_BYTES = Number(pageSetting("max-attachment-bytes") || 25 * MIB);

/** Why the server would not take this file, if that is known beforehand. */
export function objectionTo(file: Pick<File, "name" | "size">): string | undefined {
  if (file.size === 0) return `${file.name} is empty or a folder, so it was not added.`;
  if (file.size <= MAX_BYTES) return undefined;
  return `${file.name} is larger than the limit of ${formatSize(MAX_BYTES)} for one file, so it was not added.`;
}
