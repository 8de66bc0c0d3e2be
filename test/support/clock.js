import { onTestFinished, vi } from "vitest";

/**
 * Stops the clock until the test ends: the global timers, `Date` and `performance.now()` move only by `advance`.
 * Call it before the app is made. Sockets, `setImmediate`, `node:timers` and other processes keep real time.
 */
export function controlClock(now = Date.now()) {
  let start = Math.ceil(performance.now());
  vi.useFakeTimers({
    now,
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"],
  });
  // The fake one starts at 0, which would be earlier than the times that were noted before.
  const elapsed = performance.now.bind(performance);
  performance.now = () => start + elapsed();
  // Otherwise expect.poll moves the clock at each attempt, so further on a slower machine.
  const hidden = vi.spyOn(vi, "isFakeTimers").mockReturnValue(false);
  onTestFinished(() => hidden.mockRestore());
  return {
    /** Runs the timers that fall due, in order, and lets promises settle after each. */
    advance: (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds),
    /** Moves the time on and runs no timer, like a machine that was suspended. Connections do not time out. */
    skip(milliseconds) {
      start += milliseconds;
      vi.setSystemTime(Date.now() + milliseconds);
    },
    /** Sets the date, as an administrator would. Timers and `performance.now()` take no notice. */
    setDate: (date) => void vi.setSystemTime(date),
    /** Gives the real clock back. The timers that were set meanwhile never run. */
    release: () => void vi.useRealTimers(),
  };
}
