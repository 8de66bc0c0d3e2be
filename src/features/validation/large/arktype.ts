import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { Schema } from "../json-schema.js";
import { ENOUGH_FAULTS, type Verdict } from "./faults.js";

// arktype keeps one error for each branch of a union, and any other error is final. So its traversal, which
// is synchronous, is watched and left once it has enough of those.

interface Traversal {
  currentBranch?: unknown;
  errors: { count: number; issues: readonly StandardSchemaV1.Issue[] };
  addError: (this: Traversal, error: unknown) => unknown;
}
interface Type extends Schema {
  allows(value: unknown): boolean;
  pipe(...steps: (Type | ((value: unknown, traversal: Traversal) => unknown))[]): Type;
  $: { type(definition: string): Type };
}

class Enough extends Error {
  readonly issues: readonly StandardSchemaV1.Issue[];

  constructor({ errors }: Traversal) {
    super("There are enough faults.");
    this.issues = errors.issues;
  }
}

export function isArktype(schema: Schema): schema is Type {
  return schema["~standard"].vendor === "arktype" && typeof (schema as Partial<Type>).$?.type === "function";
}

export function validateArktype(schema: Type): (value: unknown) => Verdict {
  let onStart: (traversal: Traversal) => void;
  const watched = schema.$.type("unknown").pipe((value, traversal) => {
    onStart(traversal);
    return value;
  }, schema);

  return (value) => {
    let isRefused: boolean | undefined;
    let unwatch: (() => void) | undefined;
    // A recursive type starts traversals of its own. They cannot be told from those of a type that the app
    // tries inside a morph, so they are left only if the value is known to fail.
    function isFinal(traversal: Traversal, first: Traversal): boolean {
      if (traversal === first) return true;
      if (isRefused === undefined) {
        isRefused = false; // `allows` may come back here.
        isRefused = !schema.allows(value);
      }
      return isRefused;
    }
    onStart = (first) =>
      (unwatch ??= watch(Object.getPrototypeOf(first) as Traversal, (traversal) =>
        isFinal(traversal, first),
      ));
    try {
      return watched["~standard"].validate(value);
    } catch (error) {
      if (error instanceof Enough) return { issues: error.issues };
      throw error;
    } finally {
      unwatch?.();
    }
  };
}

/** Gives the function that undoes it. */
function watch(target: Traversal, isFinal: (traversal: Traversal) => boolean): () => void {
  const own = Object.getOwnPropertyDescriptor(target, "addError");
  const { addError } = target;
  target.addError = function (error) {
    if (!this.currentBranch && this.errors.count >= ENOUGH_FAULTS && isFinal(this)) throw new Enough(this);
    return addError.call(this, error);
  };
  return () =>
    own ? Object.defineProperty(target, "addError", own) : Reflect.deleteProperty(target, "addError");
}
