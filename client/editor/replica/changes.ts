// Converts between CodeMirror's changes and the replica's, which never split a surrogate pair.

import { type ChangeDesc, ChangeSet, type Text, type Transaction } from "@codemirror/state";

/** Replacements: the nth removes `offsets[2n]` to `offsets[2n + 1]`, and inserts `texts[n]`. */
export interface Splices {
  offsets: Uint32Array;
  texts: string[];
}

/** A part of the editor's text. */
export interface Span {
  from: number;
  to: number;
}

export interface ChangedRange {
  fromA: number;
  toA: number;
  fromB: number;
  toB: number;
}

const LONE_SURROGATE = /\p{Surrogate}/gu;

/** The changed ranges, each grown by `grow`, with those that then touch joined. */
export function changedRanges(
  changes: ChangeSet,
  grow: (range: ChangedRange) => [before: number, after: number],
): ChangedRange[] {
  const ranges: ChangedRange[] = [];
  changes.iterChangedRanges((fromA, toA, fromB, toB) => {
    const [before, after] = grow({ fromA, toA, fromB, toB });
    const last = ranges.at(-1);
    const end = { toA: toA + after, toB: toB + after };
    if (last && fromA - before <= last.toA) Object.assign(last, end);
    else ranges.push({ fromA: fromA - before, fromB: fromB - before, ...end });
  });
  return ranges;
}

function splitsPair(doc: Text, offset: number): boolean {
  return offset > 0 && (doc.sliceString(offset - 1, offset + 1).codePointAt(0) ?? 0) > 0xffff;
}

/** In order, and in the offsets of the text before the changes. */
export function toSplices(changes: ChangeSet, before: Text, after: Text): Splices {
  const ranges = changedRanges(changes, ({ fromA, toA, fromB, toB }) => [
    Number(splitsPair(before, fromA) || splitsPair(after, fromB)),
    Number(splitsPair(before, toA) || splitsPair(after, toB)),
  ]);
  return {
    offsets: Uint32Array.from(ranges.flatMap(({ fromA, toA }) => [fromA, toA])),
    texts: ranges.map(({ fromB, toB }) => after.sliceString(fromB, toB)),
  };
}

/** In halves, as composing one by one would be quadratic in a long selection, or after a long time offline. */
export function composed(steps: ChangeSet[]): ChangeSet | undefined {
  if (steps.length < 2) return steps[0];
  const half = steps.length >> 1;
  const later = composed(steps.slice(half));
  return later && composed(steps.slice(0, half))?.compose(later);
}

/** Each splice is in the offsets that the one before it leaves. */
export function fromSplices({ offsets, texts }: Splices, length: number): ChangeSet {
  const sets: ChangeSet[] = [];
  for (const [index, insert] of texts.entries()) {
    const [from = 0, to = 0] = offsets.subarray(2 * index);
    sets.push(ChangeSet.of({ from, to, insert }, sets.at(-1)?.newLength ?? length));
  }
  return composed(sets) ?? ChangeSet.empty(length);
}

/** By how much they lengthen the text. */
export function growthOf({ offsets, texts }: Splices): number {
  const removed = (index: number): number => (offsets[2 * index + 1] ?? 0) - (offsets[2 * index] ?? 0);
  return texts.reduce((sum, text, index) => sum + text.length - removed(index), 0);
}

export function leavesLoneSurrogate({ changes, startState, newDoc }: Transaction): boolean {
  return toSplices(changes, startState.doc, newDoc).texts.some((text) => text.search(LONE_SURROGATE) >= 0);
}

/** The replica holds U+FFFD for half a pair. These changes make the editor hold the same. */
export function loneSurrogateFixes(doc: Text): ChangeSet {
  const found = doc.toString().matchAll(LONE_SURROGATE);
  const fixes = Array.from(found, ({ index }) => ({ from: index, to: index + 1, insert: "\ufffd" }));
  return ChangeSet.of(fixes, doc.length);
}

/** Where a span goes. It does not take in what is inserted at its ends. */
export function moved<Part extends Span>(span: Part, changes: ChangeDesc): Part {
  const to = changes.mapPos(span.to, -1);
  return { ...span, from: Math.min(to, changes.mapPos(span.from, 1)), to };
}

/** Where `offset` goes. Unlike `mapPos`, it also passes a replacement that starts right there. */
export function behindChange(changes: ChangeSet, offset: number): number {
  let behind = changes.mapPos(offset, 1);
  changes.iterChangedRanges((from, _to, _fromB, toB) => {
    if (from === offset) behind = toB;
  });
  return behind;
}
