import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isRecord } from "../support/json.js";
import { after, isPromise, type MaybePromise } from "../support/maybe.js";
import { sizeOf, slicesOf } from "../support/slices.js";

// Validators keep an object for every issue, so a few megabytes of bad items would take gigabytes. None has
// a public way to stop after some number of issues. This is what the limiters of all libraries share.

/** How many issues a part of a value keeps. It has failed by then, so more would not change the result. */
export const MAX_ISSUES = 1000;

export type Validate = (value: unknown) => MaybePromise<StandardSchemaV1.Result<unknown>>;

export interface Limiter<Schema> {
  /** Validates as the schema does, but stops collecting issues when there are enough. */
  limit(schema: Schema): Validate;
  /** Limited validators for a list of lists, made with the schema's copy of the library. They run none of its rules. */
  probes(schema: Schema): Validate[];
}

/** More than any limiter lets through. */
const PROBE_ITEMS = 12_000;

/** The self-check. It throws or rejects unless a probe takes a good list whole, and cuts a bad list's issues short. */
export function checkProbe(probe: Validate): MaybePromise<void> {
  return after(probe(Array.from({ length: PROBE_ITEMS }, () => [])), (good) =>
    after(probe(Array(PROBE_ITEMS).fill(0)), ({ issues = [] }) => {
      if (good.issues || sizeOf(good.value, Infinity) < PROBE_ITEMS)
        throw new Error("a good list was not taken");
      if (issues.length === 0 || issues.length >= PROBE_ITEMS) throw new Error("issues were not limited");
    }),
  );
}

/** The first thousand parts of a schema. A getter may make new ones without end. */
export function partsOf<Node>(root: Node, childrenOf: (node: Node) => Node[]): Node[] {
  const nodes = new Set([root]);
  for (const node of nodes) if (nodes.size < 1000) for (const child of childrenOf(node)) nodes.add(child);
  return [...nodes];
}

/** Where zod 4, zod 3 and valibot keep the issues of a union's branches. */
interface UnionIssue {
  errors?: object[][];
  unionErrors?: { issues: object[] }[];
  issues?: object[];
}

/** Counts issues, with those that are nested in them. */
export function countIssues(issues: readonly object[]): number {
  let count = issues.length;
  for (const issue of issues as UnionIssue[]) {
    const nested = issue.issues ?? issue.errors ?? issue.unionErrors?.map((error) => error.issues);
    if (Array.isArray(nested)) count += countIssues(nested.flat());
  }
  return count;
}

interface Parsed<Issue> {
  value: unknown;
  issues?: Issue[] | undefined;
}

/**
 * Gives a list or a map to `parse` a slice at a time, until there are enough issues. An asynchronous one would
 * otherwise start on all its items at once. `parse` must check each item alone, without the rules for the whole.
 */
export function parseInSlices<Issue extends object>(
  container: object,
  parse: (slice: object) => MaybePromise<Parsed<Issue>>,
  moveIndex: (issue: Issue, by: number) => void,
): MaybePromise<{ value: object; issues: Issue[] }> {
  const keys = isRecord(container) ? Object.keys(container) : undefined;
  const slices = slicesOf(keys ? Object.values(container) : (container as unknown[]));
  const whole = { value: keys ? {} : [], issues: [] as Issue[] };
  let count = 0;

  function take({ value, issues = [] }: Parsed<Issue>, start: number): void {
    if (keys) Object.assign(whole.value, value);
    else (whole.value as unknown[]).push(...(value as unknown[]));
    for (const issue of issues) {
      if (!keys) moveIndex(issue, start);
      whole.issues.push(issue);
    }
    count += countIssues(issues);
  }

  function proceed(): MaybePromise<typeof whole> {
    for (let next = slices.next(); !next.done && count <= MAX_ISSUES; next = slices.next()) {
      const [slice, start] = next.value;
      const parsed = parse(
        keys ? Object.fromEntries(slice.map((item, at) => [keys[start + at], item])) : slice,
      );
      const taken = after(parsed, (settled) => take(settled, start));
      if (isPromise(taken)) return taken.then(proceed);
    }
    return whole;
  }

  return proceed();
}
