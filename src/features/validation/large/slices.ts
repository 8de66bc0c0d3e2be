import { isRecord } from "../../../support/json.js";
import { isPromise, type MaybePromise } from "../../../support/maybe.js";
import { countFaults, ENOUGH_FAULTS } from "./faults.js";
import { slicesOf } from "./size.js";

export interface Outcome<Issue> {
  value: unknown;
  issues?: Issue[] | undefined;
}

/**
 * Gives a list or a map to `run` a slice at a time, until there are enough faults. An asynchronous one would
 * otherwise start on all its members at once. `run` must judge each member alone, without the rules for the whole.
 */
export function runInSlices<Issue extends object>(
  container: object,
  run: (slice: object) => MaybePromise<Outcome<Issue>>,
  moveIndex: (issue: Issue, by: number) => void,
): MaybePromise<{ value: object; issues: Issue[] }> {
  const keys = isRecord(container) ? Object.keys(container) : undefined;
  const slices = slicesOf(
    keys?.map((key) => (container as Record<string, unknown>)[key]) ?? (container as unknown[]),
  );
  const whole = { value: keys ? {} : [], issues: [] as Issue[] };
  let faults = 0;

  function take({ value, issues = [] }: Outcome<Issue>, start: number): void {
    if (keys) Object.assign(whole.value, value);
    else (whole.value as unknown[]).push(...(value as unknown[]));
    for (const issue of issues) {
      if (!keys) moveIndex(issue, start);
      whole.issues.push(issue);
    }
    faults += countFaults(issues);
  }

  function proceed(): MaybePromise<typeof whole> {
    for (let next = slices.next(); !next.done && faults <= ENOUGH_FAULTS; next = slices.next()) {
      const [slice, start] = next.value;
      const outcome = run(
        keys ? Object.fromEntries(slice.map((member, at) => [keys[start + at], member])) : slice,
      );
      if (isPromise(outcome)) return outcome.then((settled) => take(settled, start)).then(proceed);
      take(outcome, start);
    }
    return whole;
  }

  return proceed();
}
