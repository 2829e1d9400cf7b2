// What the editor knows of the folder that its document is open in. The folder's page sets it.

import type { Extension } from "@codemirror/state";

export interface Neighbours {
  /** Completes and follows the links between documents. */
  extension: Extension;
  /** The least key that shows a thread. Empty for somebody who is signed in instead. */
  commentKey(): string;
  /** Opens the document that a link means, and says whether it is such a link. */
  follow(address: string, isByName: boolean, opensElsewhere?: boolean): boolean;
}

export const neighbours: { current?: Neighbours } = {};
