import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { MaybePromise } from "../../../support/maybe.js";

export type Verdict = MaybePromise<StandardSchemaV1.Result<unknown>>;

/** How many faults a part of a value keeps. It has failed by then, so more would not change the verdict. */
export const ENOUGH_FAULTS = 1000;

/** An issue as a library holds it while it works. A union's issue has those of its branches inside. */
interface Nesting {
  errors?: Nesting[][];
  issues?: Nesting[];
}

export function countFaults(issues: readonly object[] = []): number {
  let count = issues.length;
  for (const { errors, issues: inner } of issues as Nesting[]) {
    if (Array.isArray(errors)) for (const branch of errors) count += countFaults(branch);
    if (Array.isArray(inner)) count += countFaults(inner);
  }
  return count;
}
