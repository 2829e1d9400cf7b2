// The downloads that hold more than the text: one HTML file, or a zip.

import type { EditorState } from "@codemirror/state";
import { messageOf } from "../browser/errors.ts";
import { OnDemand } from "../browser/on-demand.ts";
import { renderer } from "../render/renderer.ts";
import { textOf } from "../review/draft.ts";
import { documentContext } from "../surface/context.ts";
import { offer } from "./download.ts";

const html = new OnDemand("This download", () => import("../render/html-file.ts"));
const zip = new OnDemand("This download", () => import("./zip.ts"));

export function downloadHtml(
  state: EditorState,
  stem: string,
  title: string,
  isMarkdown: boolean,
): Promise<void> {
  return download(state, `${stem}.html`, async () =>
    (await html.load()).htmlFile(state, isMarkdown ? await renderer.load() : undefined, title),
  );
}

export function downloadZip(state: EditorState, stem: string): Promise<void> {
  return download(state, `${stem}.zip`, async () =>
    (await zip.load()).zipOf(state.facet(documentContext).files, stem, textOf(state).toString()),
  );
}

async function download(
  state: EditorState,
  name: string,
  make: () => Promise<{ file: Blob; missing: string[] }>,
): Promise<void> {
  const { refuse } = state.facet(documentContext);
  try {
    const { file, missing } = await make();
    offer(file, name);
    const files = missing.length === 1 ? "1 attached file" : `${missing.length} attached files`;
    if (missing.length > 0)
      refuse(`The download lacks ${files}, which this browser could not get from the server.`);
  } catch (error) {
    refuse(messageOf(error));
  }
}
