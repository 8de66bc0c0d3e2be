// Not the global, which an app's tests may fake.
import { setImmediate } from "node:timers";

const waiting: (() => void)[] = [];

/**
 * Runs an action that cannot throw at the end of this turn of the event loop. All of a turn's actions run in a row,
 * before any promise that they settle, which costs far less than taking turns with what follows them.
 */
export function atEndOfTurn(action: () => void): void {
  waiting.push(action);
  // One for each action, so that a cleared immediate cannot hold up later actions.
  setImmediate(runWaiting);
}

function runWaiting(): void {
  if (waiting.length > 0) for (const action of waiting.splice(0)) action();
}
