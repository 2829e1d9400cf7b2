// What the editor takes from the keyboard and the clipboard.

import { type ChangeSpec, EditorState, type Extension } from "@codemirror/state";
import { EditorView, ViewPlugin } from "@codemirror/view";

/** The document's lines end in LF alone, but a keyboard can commit CRLF. */
export const lineFeedsOnly: Extension = EditorState.transactionFilter.of((transaction) => {
  const changes: ChangeSpec[] = [];
  transaction.changes.iterChanges((_fromA, _toA, fromB, _toB, inserted) => {
    for (const { index, 0: lineEnd } of inserted.toString().matchAll(/\r\n?/g)) {
      changes.push({ from: fromB + index, to: fromB + index + lineEnd.length, insert: "\n" });
    }
  });
  return changes.length === 0 ? transaction : [transaction, { changes, sequential: true }];
});

/** CodeMirror would replace the selection by nothing. */
export function pasteOnlyText(refuse: (reason: string) => void): Extension {
  return EditorView.domEventHandlers({
    paste({ clipboardData: data }, view) {
      if (!data || view.state.readOnly || data.getData("text/plain") || data.getData("text/uri-list"))
        return false;
      refuse(
        data.files.length > 0
          ? "Only text can be pasted here, so nothing was changed. For images and files, choose Markdown as the language."
          : "The clipboard holds no plain text, so nothing was pasted.",
      );
      return true;
    },
  });
}

/** A clipboard format that says that the text came from this editor, and so needs no converting. */
export const OWN_COPY = "application/x-nebulapad";

export const markOwnCopies: Extension = ViewPlugin.define(({ dom }) => {
  // CodeMirror clears the clipboard to fill it, so this listens further out.
  dom.oncopy = dom.oncut = (event) => {
    if (event.defaultPrevented) event.clipboardData?.setData(OWN_COPY, "1");
  };
  return {};
});
