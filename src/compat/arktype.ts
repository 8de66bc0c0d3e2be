import type { StandardSchemaV1 } from "@standard-schema/spec";
import { MAX_ISSUES, type Limiter, type Validate } from "./issue-limit.js";

// arktype keeps one error for each branch of a union, and any other error is final. Its traversal is synchronous,
// so while it runs we wrap the private method that adds an error, and throw once there are enough.

/** That method's name in arktype 3, and in arktype 2. */
const ADD_ERROR = ["addError", "errorFromContext"] as const;

interface Traversal extends Partial<Record<(typeof ADD_ERROR)[number], (error: unknown) => unknown>> {
  currentBranch?: unknown;
  errors: { count: number; issues: readonly StandardSchemaV1.Issue[] };
}
interface Type extends StandardSchemaV1 {
  allows(value: unknown): boolean;
  pipe(...steps: (Type | ((value: unknown, traversal: Traversal) => unknown))[]): Type;
  $: { type(definition: string): Type };
}

class EnoughIssues extends Error {
  readonly issues: readonly StandardSchemaV1.Issue[];

  constructor({ errors }: Traversal) {
    super("There are enough issues.");
    this.issues = errors.issues;
  }
}

export const arktypeLimiter: Limiter<Type> = { limit, probes: ({ $ }) => [limit($.type("unknown[][]"))] };

function limit(schema: Type): Validate {
  let onStart: (traversal: Traversal) => void;
  const watched = schema.$.type("unknown").pipe((value, traversal) => {
    onStart(traversal);
    return value;
  }, schema);

  return (value) => {
    let isRefused: boolean | undefined;
    let restore: (() => void) | undefined;
    // A recursive type starts traversals of its own. They cannot be told from those of a type that the app
    // tries inside a morph, so they are stopped only if the value is known to fail.
    function isKnownToFail(): boolean {
      if (isRefused === undefined) {
        isRefused = false; // `allows` may come back here.
        isRefused = !schema.allows(value);
      }
      return isRefused;
    }
    onStart = (first) => (restore ??= patch(first, (traversal) => traversal === first || isKnownToFail()));
    try {
      return watched["~standard"].validate(value);
    } catch (error) {
      if (error instanceof EnoughIssues) return { issues: error.issues };
      throw error;
    } finally {
      restore?.();
    }
  };
}

/** Wraps the method for all traversals of this one's class, and returns the function that restores it. */
function patch(first: Traversal, mayStop: (traversal: Traversal) => boolean): () => void {
  const name = ADD_ERROR.find((method) => method in first);
  if (!name || !("currentBranch" in first)) throw new Error("addError or currentBranch is missing");
  const prototype = Object.getPrototypeOf(first) as Traversal;
  const own = Object.getOwnPropertyDescriptor(prototype, name);
  const addError = prototype[name]!;
  prototype[name] = function (this: Traversal, error) {
    if (!this.currentBranch && this.errors.count >= MAX_ISSUES && mayStop(this)) throw new EnoughIssues(this);
    return addError.call(this, error);
  };
  return () => (own ? Object.defineProperty(prototype, name, own) : Reflect.deleteProperty(prototype, name));
}
