// The ways in which files enter the editor: paste, drop, the picker, and text that mentions them.

import type { Extension } from "@codemirror/state";
import { EditorView, ViewPlugin, type ViewUpdate } from "@codemirror/view";
import { messageOf } from "../browser/errors.ts";
import { latePastes } from "../paste/late-pastes.ts";
import { documentContext, isSuggesting } from "../surface/context.ts";
import { element } from "../widgets/dom.ts";
import { isText } from "./content.ts";
import { addFiles, NOT_SUGGESTED } from "./insertion.ts";
import { pathOf } from "./names.ts";

/** The window hears this, with a dropped text file as its `detail`. `client/src/ui/import.rs` listens. */
const IMPORT_EVENT = "nebulapad-import";
/** A change this close to a mention may have completed it. */
const MENTION_LENGTH = 60;
const EMBEDDED_IMAGE = /(?<=\]\(<?|\ssrc=")data:image\/([\w.+-]+);base64,([\w+/=]+)/g;
/** How `images.ts` shows a file. */
const SHOWN_IMAGE = /blob:[^\s#]+#(?=attachments\/)/g;

/** Word and spreadsheets put a picture of the text beside it. Browsers and file managers add only a name. */
function holdsOnlyFiles(data: DataTransfer): boolean {
  const [text, html] = [data.getData("text/plain").trim(), data.getData("text/html")];
  if (data.files.length === 0 || /<table/i.test(html)) return false;
  if (!text) return true;
  if (html) return /<img/i.test(html) && /^(https?|file|blob|data):\S+$/.test(text);
  const namesFile = (line: string) =>
    line.startsWith("file://") ||
    [...data.files].some(({ name }) => line.endsWith(name) || name.startsWith(`${line}.`));
  return text.split(/[\r\n]+/).every(namesFile);
}

function paste({ clipboardData: data }: ClipboardEvent, view: EditorView): boolean {
  if (!data || view.state.readOnly || !holdsOnlyFiles(data)) return false;
  addFiles(view, [...data.files], view.state.selection.main);
  return true;
}

function drop(view: EditorView, event: DragEvent, files: File[]): void {
  const isOnText = event.target instanceof Node && view.scrollDOM.contains(event.target);
  const at = isOnText
    ? view.posAtCoords({ x: event.clientX, y: event.clientY }, false)
    : view.state.selection.main.head;
  view.dispatch({ selection: { anchor: at } });
  view.focus();
  addFiles(view, files, { from: at, to: at }, async () => {
    const [first, second] = files;
    if (!first || second || !(await isText(first).catch(() => false))) return files;
    window.dispatchEvent(new CustomEvent(IMPORT_EVENT, { detail: first }));
    return [];
  });
}

function noteCopy(view: EditorView): void {
  const { state } = view;
  // With nothing selected, the editor copies the caret's line.
  const texts = state.selection.ranges.map(({ from, to, empty }) =>
    empty ? state.doc.lineAt(from).text : state.sliceDoc(from, to),
  );
  state.facet(documentContext).files.copied(texts.join("\n"));
}

/** Files can be dropped anywhere on the page. */
const pageListeners = ViewPlugin.define((view) => {
  const listening = new AbortController();
  const options = { signal: listening.signal };
  // An image that is dragged within the page counts as a file too. The pointer is silent during a drag.
  let isFromPage = false;
  for (const name of ["dragstart", "pointermove"]) {
    document.addEventListener(name, () => (isFromPage = name === "dragstart"), options);
  }
  const onDrop = (event: DragEvent) => {
    if (!event.dataTransfer?.files.length || view.state.readOnly) return;
    event.preventDefault();
    // The window's listener would import them.
    event.stopPropagation();
    if (!isFromPage) drop(view, event, [...event.dataTransfer.files]);
  };
  document.addEventListener("drop", onDrop, options);
  for (const name of ["copy", "cut", "dragstart"]) {
    // Before the editor has cut the text.
    view.dom.addEventListener(name, () => noteCopy(view), { ...options, capture: true });
  }
  return { destroy: () => listening.abort() };
});

/** Looks only at what has changed. */
function followMentions({ transactions, state }: ViewUpdate): void {
  const { files } = state.facet(documentContext);
  for (const transaction of transactions) {
    const isFromElsewhere = transaction.isUserEvent("input.paste") || transaction.isUserEvent("input.drop");
    transaction.changes.iterChanges((_fromA, _toA, from, to, inserted) => {
      if (isFromElsewhere && !state.facet(isSuggesting)) files.bring(inserted.toString());
      files.notice(transaction.newDoc.sliceString(Math.max(0, from - MENTION_LENGTH), to + MENTION_LENGTH));
    });
  }
}

export const fileInput: Extension = [
  latePastes,
  pageListeners,
  EditorView.domEventHandlers({ paste }),
  EditorView.updateListener.of(followMentions),
];

export function pickFiles(view: EditorView): void {
  if (view.state.readOnly) return;
  // Safari forgets a picker that is not in the page.
  const picker = element("input", { type: "file", multiple: true, hidden: true });
  picker.onchange = picker.oncancel = () => {
    picker.remove();
    view.focus();
    if (picker.files?.length) addFiles(view, [...picker.files], view.state.selection.main);
  };
  document.body.append(picker);
  picker.click();
}

/** Makes attachments of the `data:` images in pasted Markdown. One that cannot be added is left without an address. */
export async function importEmbedded(view: EditorView, pasted: string): Promise<string> {
  const { files } = view.state.facet(documentContext);
  // A copy of the rendered page has whole addresses for its files.
  const folder = pathOf("");
  const markdown = pasted.replace(SHOWN_IMAGE, "").replaceAll(new URL(folder, document.baseURI).href, folder);
  const embedded = [...markdown.matchAll(EMBEDDED_IMAGE)];
  if (embedded.length === 0) return markdown;
  const paths: string[] = [];
  const objections = new Set<string>();
  await files.adding("the pasted images", async () => {
    for (const [, extension, base64 = ""] of embedded) {
      try {
        if (view.state.facet(isSuggesting)) throw new Error(NOT_SUGGESTED);
        const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
        paths.push(pathOf((await files.add(new File([bytes], `image.${extension}`))).name));
      } catch (error) {
        objections.add(
          error instanceof DOMException
            ? "A pasted image is damaged, so it was not added."
            : messageOf(error),
        );
        paths.push("");
      }
    }
  });
  // After the caller's edit, which would clear it.
  if (objections.size > 0) setTimeout(() => files.refuse([...objections].join(" ")));
  return markdown.replace(EMBEDDED_IMAGE, () => paths.shift() ?? "");
}
