// Makes list items, and nests them. Only the items that the user has chosen get a new number: two people
// who renumbered the same item would each type a digit into it.

import { ChangeSet, type ChangeSpec, type StateCommand, type Text } from "@codemirror/state";
import { composed } from "../replica/changes.ts";
import { format, type Target } from "./edit.ts";
import { isBlank, type Marks, marksOf, quotePrefix, selectedProse } from "./syntax.ts";

export type ListKind = "bullet" | "numbered" | "task";

const isNumber = (marker: string): boolean => /\d/.test(marker);

export function listKind({ marker, box }: Marks): ListKind | undefined {
  if (!marker) return undefined;
  if (box) return "task";
  return isNumber(marker) ? "numbered" : "bullet";
}

export function nextMarker({ marker }: Position): string {
  return marker.replace(/\d+/, (number) => String(Number(number) + 1));
}

/** The lines above or below that are in the same quotes, without the blank ones. */
function* neighbours(doc: Text, { line, depth }: Marks, step: -1 | 1): Generator<Marks> {
  for (let number = line.number + step; number >= 1 && number <= doc.lines; number += step) {
    const marks = marksOf(doc.line(number), depth);
    if (marks.depth < depth) return;
    if (!isBlank(marks)) yield marks;
  }
}

/** The nearest item above whose marker is at `column` or before it, unless the list ends first. */
function itemAbove(doc: Text, marks: Marks, column: number): Marks | undefined {
  for (const above of neighbours(doc, marks, -1)) {
    if (above.marker && above.column <= column) return above;
    if (above.column === 0) break;
  }
  return undefined;
}

export function parentOf(doc: Text, marks: Marks): Marks | undefined {
  let above = itemAbove(doc, marks, marks.column - 1);
  while (above && above.contentColumn > marks.column) above = itemAbove(doc, above, above.column - 1);
  return above;
}

/** The item that the line would follow if its marker were at `column`. */
function siblingAt(doc: Text, marks: Marks, column: number): Marks | undefined {
  const above = itemAbove(doc, marks, column + 1);
  return above && above.contentColumn > column ? above : undefined;
}

function childrenOf(doc: Text, item: Marks): Marks[] {
  const children: Marks[] = [];
  for (const below of item.marker ? neighbours(doc, item, 1) : []) {
    if (below.column < item.contentColumn) break;
    children.push(below);
  }
  return children;
}

/** Gives the line a new column and marker, or none. Its children stay aligned with its content. */
function reshape(doc: Text, item: Marks, column: number, marker: string): ChangeSpec[] {
  const indentTo = ({ indentFrom, markerFrom, column: now }: Marks, wanted: number): ChangeSpec =>
    wanted === now ? [] : { from: indentFrom, to: markerFrom, insert: " ".repeat(wanted) };
  const opening = marker && `${marker} `;
  const shift = column + opening.length - item.contentColumn;
  return [
    indentTo(item, column),
    opening === item.marker + item.gap ? [] : { from: item.markerFrom, to: item.boxFrom, insert: opening },
    childrenOf(doc, item).map((child) => indentTo(child, child.column + shift)),
  ];
}

/** Where an item goes, and the marker that it has there. */
type Position = Pick<Marks, "column" | "marker">;

/** Under the item before it, behind the children which that has. A first item cannot go deeper. */
function deeperPosition(doc: Text, item: Marks): Position | undefined {
  const parent = siblingAt(doc, item, item.column);
  if (!parent) return undefined;
  const nested = childrenOf(doc, parent).filter(({ marker }) => marker);
  const sibling = nested.filter(({ column }) => column < (nested[0]?.contentColumn ?? 0)).at(-1);
  if (sibling) return { column: sibling.column, marker: nextMarker(sibling) };
  return { column: parent.contentColumn, marker: item.marker.replace(/\d+/, "1") };
}

export function outdented(doc: Text, item: Marks): ChangeSpec {
  // Under `10.`, an item can be indented and yet too shallow to be a child.
  const parent = parentOf(doc, item) ?? itemAbove(doc, item, item.column - 1);
  return parent ? reshape(doc, item, parent.column, nextMarker(parent)) : reshape(doc, item, 0, item.marker);
}

/**
 * The items that follow an outdented one become its list. Straight after a line of text only `1.` can
 * start a list, so any other number needs a blank line before it.
 */
export function keepFollowersListed(doc: Text, item: Marks): ChangeSpec {
  if (item.line.number === doc.lines || item.column === 0) return [];
  const next = marksOf(doc.line(item.line.number + 1), item.depth);
  const needsGap = next.column === item.column && Number.parseInt(next.marker, 10) > 1;
  return needsGap ? { from: next.line.from, insert: `${quotePrefix(next).trimEnd()}\n` } : [];
}

/** Changes the lines in turn, so that each sees what became of those above it. Only the last may add lines. */
function inTurn(target: Target, lines: Marks[], change: (doc: Text, marks: Marks) => ChangeSpec): boolean {
  let { doc } = target.state;
  const steps = lines.map(({ line }) => {
    const step = ChangeSet.of(change(doc, marksOf(doc.line(line.number))), doc.length);
    doc = step.apply(doc);
    return step;
  });
  return format(target, composed(steps) ?? []);
}

/** The selected items, without those that another of them takes along. */
function selectedItems({ state }: Target): Marks[] {
  let takenTo = -1;
  return selectedProse(state).filter((marks) => {
    if (!marks.marker || marks.line.to <= takenTo) return false;
    takenTo = (childrenOf(state.doc, marks).at(-1) ?? marks).line.to;
    return true;
  });
}

export const indentItems: StateCommand = (target) => {
  const items = selectedItems(target);
  let last: { item: Marks; position?: Position } | undefined;
  const change = (doc: Text, item: Marks): ChangeSpec => {
    // One item follows the last, which saves reading all their new siblings again for each.
    const follows = last?.item.line.number === item.line.number - 1 && last.item.indent === item.indent;
    const sibling = follows && last?.item.quote === item.quote && last.position;
    const position = sibling ? { ...sibling, marker: nextMarker(sibling) } : deeperPosition(doc, item);
    last = { item, position };
    return position ? reshape(doc, item, position.column, position.marker) : [];
  };
  return items.length > 0 && inTurn(target, items, change);
};

export const outdentItems: StateCommand = (target) => {
  const items = selectedItems(target);
  let left = items.length;
  const change = (doc: Text, item: Marks): ChangeSpec => [
    outdented(doc, item),
    --left === 0 ? keepFollowersListed(doc, item) : [],
  ];
  return items.length > 0 && inTurn(target, items, change);
};

function markerFor(kind: ListKind, doc: Text, marks: Marks): string {
  if (marks.marker && (kind === "task" || isNumber(marks.marker) === (kind === "numbered"))) {
    return marks.marker;
  }
  const sibling = siblingAt(doc, marks, marks.column);
  if (sibling && isNumber(sibling.marker) === (kind === "numbered")) return nextMarker(sibling);
  return kind === "numbered" ? "1." : "-";
}

export function toggleList(kind: ListKind): StateCommand {
  return (target) => {
    const lines = selectedProse(target.state);
    const removes = lines.every((marks) => listKind(marks) === kind);
    const wantsBox = kind === "task" && !removes;
    return inTurn(target, lines, (doc, marks) => [
      reshape(doc, marks, marks.column, removes ? "" : markerFor(kind, doc, marks)),
      wantsBox && marks.box
        ? []
        : { from: marks.boxFrom, to: marks.textFrom, insert: wantsBox ? "[ ] " : "" },
    ]);
  };
}
