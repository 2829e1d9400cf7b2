// What is done with an error that the page goes on without.

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A handler for `catch` that writes to the console. `task` completes "Cannot". */
export function logFailure(task: string): (error: unknown) => undefined {
  return (error) => void console.warn(`Cannot ${task}:`, error);
}
