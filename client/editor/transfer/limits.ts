// What one import may be.

export const MOST_FILES = 20_000;
export const MOST_BYTES = 1 << 30;

/** A file or a directory that is to be imported. */
export interface Source {
  path: string;
  size: number;
  /** A directory has none. */
  read?(): Promise<Blob>;
  /** Why it cannot be read. */
  objection?: string;
}

/** Ends the whole import. Any other error only skips a file. */
export class Refusal extends Error {}

export function checkTotals(sizes: number[]): void {
  const advice = "Nothing was imported. Import it in parts.";
  if (sizes.length > MOST_FILES)
    throw new Refusal(
      `That is more than the limit of ${MOST_FILES.toLocaleString("en")} files for one import. ${advice}`,
    );
  if (sizes.reduce((a, b) => a + b, 0) > MOST_BYTES)
    throw new Refusal(
      `That unpacks to more than the limit of ${MOST_BYTES / 2 ** 30} GiB for one import. ${advice}`,
    );
}
