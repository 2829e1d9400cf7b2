// Fits pasted Markdown or plain lines into their place, so that they and their surroundings keep their meaning.

import type { EditorState, Line } from "@codemirror/state";
import {
  contentPrefix,
  isBlank,
  MARKER,
  type Marks,
  marksOf,
  nodeAround,
  quotePrefix,
} from "../commands/syntax.ts";
import type { Fitted } from "./late-pastes.ts";

const ITEM = new RegExp(`^${MARKER} (\\[[ x]\\] )?`);
const BLOCK = new RegExp(`^\\s*(#+ |${MARKER} |>|\\||\`\`\`|\\$\\$|---$)`);

const LINE_MARK = new RegExp(`^(#+|>) |${ITEM.source}`);

/** What surrounds a paste in its lines. */
interface Surroundings {
  marks: Marks;
  lastLine: Line;
  hasTextBefore: boolean;
  hasTextAfter: boolean;
  isInCell: boolean;
}

function surroundingsOf(state: EditorState, from: number, to: number): Surroundings {
  const { doc } = state;
  const marks = marksOf(doc.lineAt(from));
  const lastLine = doc.lineAt(to);
  const hasTextBefore = doc.sliceString(Math.min(marks.textFrom, from), from).trim() !== "";
  const hasTextAfter = doc.sliceString(to, lastLine.to).trim() !== "";
  const isInCell = hasTextBefore && hasTextAfter && nodeAround(state, "Table", from, to) !== undefined;
  return { marks, lastLine, hasTextBefore, hasTextAfter, isInCell };
}

/** The change starts before `from` only to put pasted items in place of a task's box, or above the task. */
export function fitted(markdown: string, state: EditorState, from: number, to: number): Fitted {
  const { doc } = state;
  const { marks, lastLine, hasTextBefore, hasTextAfter, isInCell } = surroundingsOf(state, from, to);
  const hasText = (number: number): boolean =>
    number >= 1 && number <= doc.lines && !isBlank(marksOf(doc.line(number)));
  const lines = markdown.split("\n");
  const [first = ""] = lines;

  const isInline = lines.length === 1 && first !== "---" && (hasTextBefore || hasTextAfter || marks.marker);
  // A browser copies a few words together with the heading or the item that they are in.
  if (isInline) lines[0] = first.replace(LINE_MARK, "");
  // Within a table's row, a line end would end the table.
  if (isInCell) {
    return { from, to, insert: lines.filter(Boolean).join("<br>").replace(/\\?\|/g, "\\|") };
  }
  if (isInline) return { from, to, insert: lines.join("") };

  let [start, end] = [from, to];
  const isPastMarks = from >= marks.textFrom;
  let prefix = isPastMarks ? contentPrefix(marks) : "";
  if (marks.marker && isPastMarks && ITEM.test(first)) {
    // A list that is pasted into a list joins it.
    prefix = quotePrefix(marks) + marks.indent;
    if (marks.box && hasTextAfter && from === marks.textFrom && from === to) {
      // The tick stays with its text.
      [start, end] = [marks.markerFrom, marks.markerFrom];
      lines.push("");
    } else {
      const keepsBox = marks.box !== "" && !ITEM.exec(first)?.[1];
      if (hasTextBefore) lines.unshift("");
      else lines[0] = first.replace(/^\S+ /, "");
      if (!hasTextBefore && !keepsBox && from === marks.textFrom) start = marks.boxFrom;
      if (hasTextAfter) lines.push(`${marks.marker} `);
    }
  } else {
    if (BLOCK.test(first)) {
      if (hasTextBefore) lines.unshift("", "");
      else if (!marks.marker && !ITEM.test(first) && hasText(marks.line.number - 1)) lines.unshift("");
    }
    if (BLOCK.test(lines.at(-1) ?? "")) {
      if (hasTextAfter) lines.push("", "");
      else if (hasText(lastLine.number + 1) && !marksOf(doc.line(lastLine.number + 1)).marker) lines.push("");
    }
  }
  const last = lines.length - 1;
  const prefixed = lines.map((line, index) => {
    if (index === 0) return line;
    return line || index === last ? prefix + line : prefix.trimEnd();
  });
  return { from: start, to: end, insert: prefixed.join("\n") };
}

/** Plain lines may be Markdown that is meant as it is, so they get only the marks that keep them in place. */
export function fittedPlain(text: string, state: EditorState, from: number, to: number): Fitted {
  const { marks, isInCell } = surroundingsOf(state, from, to);
  if (!text.includes("\n") || from < marks.textFrom) return { from, to, insert: text };
  if (isInCell || (marks.marker && ITEM.test(text))) return fitted(text, state, from, to);
  const holdsItems = marks.marker && text.split("\n").some((line) => ITEM.test(line));
  const prefix = holdsItems ? quotePrefix(marks) + marks.indent : contentPrefix(marks);
  return { from, to, insert: text.replaceAll("\n", `\n${prefix}`) };
}
