// An input method's open word, which the browser forgets if its part of the page is drawn anew.

import type { EditorView } from "@codemirror/view";

/** With an EditContext, as on Android, the word is not in the page, and nothing there can disturb it. */
export function isComposingInPage({ compositionStarted, hasFocus, contentDOM }: EditorView): boolean {
  return compositionStarted && hasFocus && !("editContext" in contentDOM && contentDOM.editContext);
}
