import { LimitError } from "../../http/errors.js";
import { keysOf } from "./names.js";
import { INDEX, type Shape } from "./shape.js";

export type Entry = readonly [name: string, value: string | File];

/** What was sent under one name, and under the names below it. Maps, so that no key reaches a prototype. */
export class Field {
  readonly values: (string | File)[] = [];
  readonly children = new Map<string, Field>();
  /** Whether the name ended in `[]`. */
  isMarkedList = false;

  child(key: string): Field {
    let child = this.children.get(key);
    if (!child) this.children.set(key, (child = new Field()));
    return child;
  }

  /** As a list. Indexes only give the order, so `a[999999]` is a list of one. */
  items(): Field[] {
    const repeated = this.values.map((value) => {
      const field = new Field();
      field.values.push(value);
      return field;
    });
    const indexed = [...this.children]
      .filter(([key]) => INDEX.test(key))
      .sort(([a], [b]) => Number(a) - Number(b));
    return [...repeated, ...indexed.map(([, field]) => field)];
  }

  get hasOnlyIndexes(): boolean {
    return [...this.children.keys()].every((key) => INDEX.test(key));
  }

  get isBlank(): boolean {
    return (
      this.values.every((value) => value === "") &&
      [...this.children.values()].every((child) => child.isBlank)
    );
  }

  /** As it was typed. */
  raw(): unknown {
    if (this.children.size === 0)
      return this.values.length > 1 || this.isMarkedList ? this.values : this.values[0];
    return this.hasOnlyIndexes ? this.items().map((item) => item.raw()) : this.rawRecord();
  }

  rawRecord(): Record<string, unknown> {
    return Object.fromEntries([...this.children].map(([key, child]) => [key, child.raw()]));
  }
}

// Each level of a key costs a Field, so the levels of all keys together are bounded too.
const LEVELS_PER_FIELD = 8;

/** Reads `a[b]`, `a.b` and `a[]` as nesting, unless the schema has a key of exactly that name. */
export function nest(
  entries: Iterable<Entry>,
  shape: Shape | undefined,
  limits: { depth: number; fields: number },
): Field {
  const root = new Field();
  let levels = 0;
  for (const [name, value] of entries) {
    const isWhole = !/[.[]/.test(name) || !shape || shape.declares(name);
    const steps = isWhole ? [name] : keysOf(name, shape, 2 * limits.depth + 2);
    const keys = isWhole ? steps : steps.filter(Boolean);
    if (keys.length > limits.depth || steps.length > 2 * limits.depth + 1)
      throw new LimitError(400, "A field's name is nested too deeply", "depth", limits.depth);
    if ((levels += keys.length - 1) > limits.fields * LEVELS_PER_FIELD) {
      throw new LimitError(413, "There are too many nested fields", "fields", limits.fields);
    }
    if (keys.includes("__proto__")) continue;
    const field = keys.reduce((parent, key) => parent.child(key), root);
    field.values.push(value);
    field.isMarkedList ||= !isWhole && steps.at(-1) === "";
  }
  return root;
}
