import { isRecord } from "../../support/json.js";
import { countFaults, ENOUGH_FAULTS } from "./faults.js";
import { slicesOf } from "./size.js";

export interface Outcome<Issue> {
  value: unknown;
  issues?: Issue[] | undefined;
}

/**
 * An asynchronous list or map starts on all its members at once, and holds several promises for each. This
 * gives it a slice at a time. `run` must judge each member alone, without the rules for the whole.
 */
export async function runInSlices<Issue extends object>(
  container: object,
  run: (slice: object) => Outcome<Issue> | Promise<Outcome<Issue>>,
  moveIndex: (issue: Issue, by: number) => void,
): Promise<{ value: object; issues: Issue[] }> {
  const keys = isRecord(container) ? Object.keys(container) : undefined;
  const value: object = keys ? {} : [];
  const issues: Issue[] = [];
  let faults = 0;
  for (const [slice, start] of slicesOf<unknown>(
    keys ? Object.values(container) : (container as unknown[]),
  )) {
    const outcome = await run(
      keys ? Object.fromEntries(slice.map((member, at) => [keys[start + at], member])) : slice,
    );
    if (Array.isArray(value)) value.push(...(outcome.value as unknown[]));
    else Object.assign(value, outcome.value);
    for (const issue of outcome.issues ?? []) {
      if (!keys) moveIndex(issue, start);
      issues.push(issue);
    }
    if ((faults += countFaults(outcome.issues)) > ENOUGH_FAULTS) break;
  }
  return { value, issues };
}
