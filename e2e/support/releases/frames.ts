// Just enough of the binary frames to forge what a later version might send. See docs/protocol.md.

import assert from "node:assert/strict";

export type Frame = string | Buffer;

export interface Position {
  epoch: number;
  version: number;
  origin: string;
  digest: string;
}

export const KIND = { edits: 1, operations: 5, log: 6 };
const TAG = { deleteFlat: 4, set: 6, end: 7 };
/** An author's first mention: a zero, and four bytes. */
const AUTHOR_BYTES = 5;

export function isMessage(frame: Frame, type: string): frame is string {
  return typeof frame === "string" && JSON.parse(frame).type === type;
}

export function isKind(frame: Frame, kind: number): frame is Buffer {
  return typeof frame !== "string" && frame[0] === kind;
}

/** A number below 128 is its own LEB128 form, and these tests need no larger one. */
function small(number: number): number {
  assert.ok(number < 128, `${number} takes more than a byte`);
  return number;
}

/** A copy of a log frame, in which `change` has overwritten bytes of the first entry. */
export function withFirstEntry(log: Buffer, change: (entry: Buffer) => void): Buffer {
  const copy = Buffer.from(log);
  const afterPosition = 2 + small(copy[1]);
  const entry = copy.subarray(afterPosition + 1, afterPosition + 1 + small(copy[afterPosition]));
  assert.equal(entry[0], KIND.edits);
  change(entry);
  return copy;
}

/** Sets bits in the tag of an entry's first operation. */
export function setTagBits(entry: Buffer, bits: number): void {
  const columnLengths = [...entry.subarray(1, 4)].map(small);
  entry[1 + columnLengths.length + AUTHOR_BYTES] |= bits;
}

function operation(at: Position, tag: number, numbers: number[], references: number[], text = ""): Buffer {
  const origin = Buffer.from(at.origin.padStart(16, "0"), "hex").reverse();
  const columns = [[tag, TAG.end], [at.epoch, ...numbers].map(small), [...origin, ...references]];
  const lengths = columns.map((column) => small(column.length));
  return Buffer.from([KIND.operations, ...lengths, ...columns.flat(), ...Buffer.from(text)]);
}

/** Operations that set a property, whose key and value are ASCII. */
export function setProperty(at: Position, key: string, value: string): Buffer {
  const clock = 1;
  const newSite = [0, 1, 2, 3, 4, 5, 6, 7, 8];
  return operation(at, TAG.set, [key.length, value.length, clock], newSite, key + value);
}

/** Operations that every server refuses, if the text is shorter than 100 characters. */
export function deleteBeyondTheEnd(at: Position): Buffer {
  return operation(at, TAG.deleteFlat, [100], [0]);
}
