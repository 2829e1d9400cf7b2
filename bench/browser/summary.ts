/** Of times in milliseconds. */
export function summary(times: number[]): string {
  const sorted = [...times].sort((a, b) => a - b);
  const at = (share: number): string => (sorted[Math.ceil(sorted.length * share) - 1] ?? 0).toFixed(0);
  return `median ${at(0.5)} ms, ${times.length >= 100 ? `p99 ${at(0.99)} ms, ` : ""}slowest ${at(1)} ms`;
}
