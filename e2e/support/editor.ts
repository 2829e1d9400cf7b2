// The editor in a page, whichever browser shows it.

export abstract class Editor {
  protected abstract evaluate<T>(expression: string): Promise<T>;

  /** Runs `code` with CodeMirror's view, which alone holds the lines that are not drawn. */
  inEditor<T>(code: string): Promise<T> {
    return this.evaluate(`((view) => ${code})(document.querySelector(".cm-content").cmTile.root.view)`);
  }

  text(): Promise<string> {
    return this.inEditor("view.state.doc.toString()");
  }

  /** Negative offsets count from just past the end, so -1 is the end. */
  async select(anchor: number, head = anchor): Promise<void> {
    const at = (offset: number) => (offset < 0 ? `view.state.doc.length + 1 + ${offset}` : offset);
    await this.inEditor(
      `(view.focus(), view.dispatch({ selection: { anchor: ${at(anchor)}, head: ${at(head)} }, scrollIntoView: true }))`,
    );
  }

  /** The offset at which another person's caret is drawn. */
  caretOf(name: string): Promise<number | null> {
    return this.inEditor(`{
      const box = document.querySelector('[data-peer="${name}"]')?.getBoundingClientRect();
      return box ? view.posAtCoords({ x: box.left + 1, y: box.top + box.height / 2 }) : null;
    }`);
  }
}
