// A number of bytes, as people read it.

export const MIB = 1 << 20;
const KIB = 1 << 10;

/** It rounds down, so a limit is never called greater than it is. */
export function formatSize(bytes: number): string {
  const inUnits = (unit: number): number => Math.floor((10 * bytes) / unit) / 10;
  if (bytes >= MIB) return `${inUnits(MIB)} MiB`;
  if (bytes >= KIB) return `${inUnits(KIB)} KiB`;
  return bytes === 1 ? "1 byte" : `${bytes.toLocaleString("en")} bytes`;
}
