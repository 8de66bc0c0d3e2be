import type { StandardSchemaV1 } from "@standard-schema/spec";
import { countIssues } from "../../../compat/issue-limit.js";
import { isLarge, slicesOf } from "../../../support/slices.js";
import { isContainer, pathOf, type Container, type Schema } from "../json-schema.js";

// Bounds the memory of any library, through Standard Schema alone.

type Issues = readonly StandardSchemaV1.Issue[];

/** A slice of a value, inside enough of the rest for the schema to reach it. */
interface Chunk {
  value: unknown;
  /** The length of the path to an item of the slice. */
  depth: number;
  /** The real path for a path in the chunk. Undefined if it leads away from the slice. */
  locate(path: PropertyKey[]): PropertyKey[] | undefined;
}

const TOO_MANY_ISSUES = 10_000;
/** With more items, a container is taken for a list or a map, whose items do not depend on each other. */
const MAX_FIXED_ITEMS = 100;
const HEAP_BUDGET = 64 * 1024 * 1024;
const READS_PER_HEAP_CHECK = 4096;

/** A rule for the whole may forgive the issues of chunks, so they stand only if the whole also fills the heap. */
export async function validateInChunks(
  schema: Schema,
  value: unknown,
): Promise<StandardSchemaV1.Result<unknown>> {
  const suspected = isContainer(value) && (await tooManyIssues(schema, value));
  const issues = suspected && (await confirm(schema, value, suspected));
  return issues ? { issues } : schema["~standard"].validate(value);
}

/** The first issues of the chunks, if there are too many to validate the value whole. */
async function tooManyIssues(schema: Schema, value: Container): Promise<Issues | undefined> {
  const found: StandardSchemaV1.Issue[] = [];
  let count = 0;
  for (const chunk of chunksOf(value)) {
    for (const issue of (await issuesOf(schema, chunk.value)) ?? []) {
      const path = chunk.locate(pathOf(issue));
      const size = countIssues([issue]);
      // Above the slice, only a union's issue counts, which holds those of the items.
      if (!path || (path.length < chunk.depth && size === 1)) continue;
      found.push({ path, message: issue.message });
      if ((count += size) > TOO_MANY_ISSUES) return found;
    }
  }
  return undefined;
}

/** Undefined if the schema throws, as a transform may when a chunk lacks what it needs. */
async function issuesOf(schema: Schema, value: unknown): Promise<Issues | undefined> {
  try {
    return (await schema["~standard"].validate(value)).issues;
  } catch {
    return undefined;
  }
}

function* chunksOf(container: Container): Generator<Chunk> {
  const keys = Array.isArray(container) ? undefined : Object.keys(container);
  const items = Array.isArray(container) ? container : Object.values(container);
  const isFixed = items.length <= MAX_FIXED_ITEMS;

  function around(start: number, slice: unknown[], inner?: Chunk): Chunk {
    const offset = isFixed ? 0 : start;
    const values = isFixed ? items.map(emptied).toSpliced(start, slice.length, ...slice) : slice;
    const realKeys = new Map<unknown, PropertyKey>(
      slice.map((_item, at) => [
        keys?.[start + at] ?? String(start + at - offset),
        keys?.[start + at] ?? start + at,
      ]),
    );
    return {
      value: keys ? Object.fromEntries(values.map((item, at) => [keys[offset + at], item])) : values,
      depth: 1 + (inner?.depth ?? 0),
      locate([key, ...rest]) {
        if (key === undefined) return [];
        const [real, below] = [realKeys.get(String(key)), inner ? inner.locate(rest) : rest];
        return real === undefined ? undefined : below && [real, ...below];
      },
    };
  }

  for (const [slice, start] of slicesOf(items)) {
    const [first] = slice;
    if (!isContainer(first) || !isLarge(first)) yield around(start, slice);
    else for (const inner of chunksOf(first)) yield around(start, [inner.value], inner);
  }
}

function emptied(value: unknown): unknown {
  if (!isContainer(value)) return value;
  return Array.isArray(value) ? [] : {};
}

/** Validates the whole value, but gives up with the suspected issues when that has used up the budget. */
async function confirm(schema: Schema, value: unknown, suspected: Issues): Promise<Issues | undefined> {
  const most = process.memoryUsage().heapUsed + HEAP_BUDGET;
  let reads = 0;
  let isSpent = false;
  const view = watched(value, () => {
    isSpent ||= ++reads % READS_PER_HEAP_CHECK === 0 && process.memoryUsage().heapUsed > most;
    if (isSpent) throw new RangeError("There are enough issues.");
  });
  return (await issuesOf(schema, view)) ?? (isSpent ? suspected : undefined);
}

/** A copy of the value, whose large lists and objects tell when they are read. */
function watched(value: unknown, onRead: () => void): unknown {
  if (!isContainer(value) || !isLarge(value)) return value;
  const copy = Array.isArray(value)
    ? value.map((item) => watched(item, onRead))
    : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, watched(item, onRead)]));
  return new Proxy(copy, {
    get(target, key): unknown {
      onRead();
      return Reflect.get(target, key);
    },
  });
}
