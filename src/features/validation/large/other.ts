import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Schema } from "../json-schema.js";
import { rehearse } from "./rehearse.js";
import { isLarge } from "./size.js";

const HEAP_BUDGET = 64 * 1024 * 1024;
const READS_PER_LOOK = 4096;

/** Faults in pieces are only a suspicion. They stand if checking the whole also fills the heap, as faults do. */
export async function validateOther(
  schema: Schema,
  value: unknown,
): Promise<StandardSchemaV1.Result<unknown>> {
  const suspected = await rehearse(schema, value);
  const issues = suspected && (await confirm(schema, value, suspected));
  return issues ? { issues } : schema["~standard"].validate(value);
}

async function confirm(
  schema: Schema,
  value: unknown,
  suspected: readonly StandardSchemaV1.Issue[],
): Promise<readonly StandardSchemaV1.Issue[] | undefined> {
  const most = process.memoryUsage().heapUsed + HEAP_BUDGET;
  let reads = 0;
  let isSpent = false;
  const view = watched(value, () => {
    isSpent ||= ++reads % READS_PER_LOOK === 0 && process.memoryUsage().heapUsed > most;
    if (isSpent) throw new RangeError("There are enough faults.");
  });
  try {
    return (await schema["~standard"].validate(view)).issues;
  } catch {
    // Any other error may come from the view, so the value itself is tried.
    return isSpent ? suspected : undefined;
  }
}

/** The same value, whose large lists and objects tell when they are read. */
function watched(value: unknown, onRead: () => void): unknown {
  if (typeof value !== "object" || value === null || !isLarge(value)) return value;
  const copy = Array.isArray(value)
    ? value.map((item) => watched(item, onRead))
    : Object.fromEntries(Object.entries(value).map(([key, member]) => [key, watched(member, onRead)]));
  return new Proxy(copy, {
    get(target, key): unknown {
      onRead();
      return Reflect.get(target, key);
    },
  });
}
