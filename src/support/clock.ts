/** Resolves after a time. It uses the global timer, unlike `node:timers/promises`, so that fake timers control it. */
export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
