// Decides whether a paste may need converting to Markdown, and has that done.

import { type EditorState, type Extension, Prec } from "@codemirror/state";
import { type EditorView, ViewPlugin } from "@codemirror/view";
import { logFailure } from "../browser/errors.ts";
import { isInOpenFormula, pasteLines } from "../commands/continuation.ts";
import { ADDRESS, linkSelection } from "../commands/inline.ts";
import { isLiteral, LITERAL_SPAN, nodesAt } from "../commands/syntax.ts";
import { importEmbedded } from "../files/input.ts";
import { OWN_COPY } from "../input/plain-text.ts";
import { documentContext } from "../surface/context.ts";
import { fitted, fittedPlain } from "./fit.ts";
import { type Fit, latePastes } from "./late-pastes.ts";

const PLAIN_SOURCES = [OWN_COPY, "vscode-editor-data"];
/** A tab between two cells, in the first of several lines. */
const MAYBE_GRID = /^\t?[^\t\n]+\t.*\n./;
/** Word names its pictures as files on the disk, which a page cannot read. */
const LOCAL_IMAGE = /<img\s[^<>]*src="file:/gi;
/** On a link that neither answers nor fails, the plain text is better than more waiting. */
const PATIENCE_MS = 8000;

function asPlain(text: string): Fit {
  return (...where) => fittedPlain(text, ...where);
}

/** Lines that need no marks are left to the editor. */
function pastePlain(view: EditorView, text: string): boolean {
  const { from, to } = view.state.selection.main;
  const changes = fittedPlain(text, view.state, from, to);
  if (changes.insert === text) return false;
  const selection = { anchor: changes.from + changes.insert.length };
  view.dispatch({ changes, selection, scrollIntoView: true, userEvent: "input.paste" });
  return true;
}

function takesOnlyPlainText(state: EditorState): boolean {
  const { from } = state.selection.main;
  return (
    isLiteral(state, state.doc.lineAt(from)) ||
    isInOpenFormula(state, from) ||
    nodesAt(state, from, 0).some(({ name }) => LITERAL_SPAN.test(name) || name === "URL") ||
    state.sliceDoc(Math.max(0, from - 2), from) === "]("
  );
}

function loadConverter(): Promise<typeof import("./convert.ts")> {
  return new Promise((resolve, reject) => {
    setTimeout(reject, PATIENCE_MS);
    import("./convert.ts").then(resolve, reject);
  });
}

class Pastes {
  /** The last key was Ctrl+Shift+V. */
  wantsPlain = false;

  constructor(private readonly view: EditorView) {}

  /** Says whether it takes the paste. If not, the editor pastes the plain text. */
  take(data: DataTransfer): boolean {
    const { state } = this.view;
    const isPlain = this.wantsPlain || state.readOnly;
    this.wantsPlain = false;
    if (isPlain) return false;
    const text = data.getData("text/plain").replace(/\r\n?/g, "\n");
    // Lines from this editor bring their marks with them.
    if (takesOnlyPlainText(state))
      return text.includes("\n") && !data.types.includes(OWN_COPY) && pasteLines(text)(this.view);
    const html = data.getData("text/html");
    if (ADDRESS.test(text.trim())) return linkSelection(text.trim())(this.view);
    if (state.selection.ranges.length > 1 || PLAIN_SOURCES.some((type) => data.types.includes(type)))
      return false;
    if (!html && !MAYBE_GRID.test(text)) return pastePlain(this.view, text);
    // Meanwhile the status is not "saved", and leaving asks.
    void state.facet(documentContext).files.adding("", () => this.convert(html, text));
    return true;
  }

  private async convert(html: string, text: string): Promise<void> {
    const { state } = this.view;
    const late = this.view.plugin(latePastes);
    if (!late) return;
    const place = late.hold(state.selection.main);
    let fit = asPlain(text);
    let lostImages = 0;
    try {
      const { convert } = await loadConverter();
      const { markdown, plain } = convert(html, text);
      const whole = markdown && (await importEmbedded(this.view, markdown));
      fit = whole ? (...where) => fitted(whole, ...where) : asPlain(plain);
      lostImages = html.match(LOCAL_IMAGE)?.length ?? 0;
    } catch (error) {
      // Offline before the converter was ever fetched, or HTML that defeats it.
      logFailure("convert what was pasted")(error);
    }
    const { refuse } = state.facet(documentContext);
    const outcome = late.fill(place, fit, "input.paste.converted");
    if (outcome === "lost")
      refuse("The text was reloaded while you pasted, so nothing was added. Paste it again.");
    else if (lostImages > 0)
      refuse("The pictures did not come with the text. Copy and paste each by itself.");
    else if (outcome === "empty") refuse("The clipboard holds no plain text, so nothing was pasted.");
  }
}

const pastes = ViewPlugin.fromClass(Pastes, {
  eventObservers: {
    keydown({ shiftKey, ctrlKey, metaKey, keyCode }) {
      // The key's code is that of V on layouts without Latin letters too.
      this.wantsPlain = shiftKey && (ctrlKey || metaKey) && keyCode === 86;
    },
    mousedown() {
      this.wantsPlain = false;
    },
  },
  eventHandlers: {
    paste({ clipboardData }) {
      return clipboardData !== null && this.take(clipboardData);
    },
  },
});

/** Before `pasteOnlyText`, which would refuse HTML that comes without plain text. */
export const richPaste: Extension = [latePastes, Prec.high(pastes)];
