// Adds files to the text, once they are stored.

import type { EditorView } from "@codemirror/view";
import { messageOf } from "../browser/errors.ts";
import { type Fit, latePastes } from "../paste/late-pastes.ts";
import type { Span } from "../replica/changes.ts";
import { documentContext, isSuggesting } from "../surface/context.ts";
import type { Attachment } from "./index.ts";
import { linksAt } from "./links.ts";

export const NOT_SUGGESTED = "Only text can be suggested, so no file was added.";
const NOT_PLACED = "The document changed as a whole while a file was being added. Add the file again.";

/** Each batch waits for the one before, as its links are laid out by what stands around them. */
let latest: Promise<unknown> = Promise.resolve();

/** Adds `given`, or those that `choose` keeps of them, in place of `stretch` of the present text. */
export function addFiles(
  view: EditorView,
  given: File[],
  stretch: Span,
  choose = async (): Promise<File[]> => given,
): void {
  const pastes = view.plugin(latePastes);
  if (!pastes) return;
  const { files } = view.state.facet(documentContext);
  if (view.state.facet(isSuggesting)) {
    files.refuse(NOT_SUGGESTED);
    return;
  }
  const place = pastes.hold(stretch);
  const earlier = latest.catch(() => undefined);
  const label = given.length > 1 ? `${given.length} files` : (given[0]?.name ?? "");
  latest = files.adding(label, async () => {
    const attachments: Attachment[] = [];
    const objections: string[] = [];
    for (const file of await choose()) {
      try {
        attachments.push(await files.add(file));
      } catch (error) {
        objections.push(messageOf(error));
      }
    }
    await earlier;
    const fit: Fit = ({ doc }, from, to) => ({ from, to, insert: linksAt(doc, from, to, attachments) });
    if (attachments.length === 0) pastes.release(place);
    else if (pastes.fill(place, fit, "input.attach") === "lost") objections.push(NOT_PLACED);
    // After the edit, which would clear it.
    if (objections.length > 0) files.refuse(objections.join(" "));
  });
}
