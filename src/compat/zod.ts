import type { StandardSchemaV1 } from "@standard-schema/spec";
import { isRecord } from "../support/json.js";
import { after, type MaybePromise } from "../support/maybe.js";
import { isLarge } from "../support/slices.js";
import {
  countIssues,
  MAX_ISSUES,
  parseInSlices,
  partsOf,
  type Limiter,
  type Validate,
} from "./issue-limit.js";
import { warnOfChange } from "./self-check.js";

// zod 4. `_zod.def` is documented for library authors, and the rest of `_zod` is private. zod's own `abortEarly`
// goes on past a failed refinement and through a record, so we wrap `_zod.parse` of each part of a schema, and
// give it a list of issues that stops growing. The app's own calls are not affected.

interface Issue {
  code: string;
  path?: PropertyKey[];
  message?: string;
  continue?: boolean;
}
interface Payload {
  value: unknown;
  issues: Issue[] & { count?: number };
}
type Context = { [LIMITED]?: true } | undefined;
type Parse = (payload: Payload, context: Context) => MaybePromise<Payload>;
type SafeResult = { data?: unknown; error?: { issues: StandardSchemaV1.Issue[] } };

export interface SafeParser {
  safeParse(value: unknown, params: object): SafeResult;
  safeParseAsync(value: unknown, params: object): Promise<SafeResult>;
}
interface Node extends SafeParser {
  _zod: {
    def: { type: string; checks?: unknown[]; keyType?: Node };
    run: Parse;
    parse: Parse;
    innerType?: Node;
  };
  clone(def: object): Node;
  /** zod/mini lacks it. */
  array?(): Node;
}

const LIMITED = Symbol("limited");
const CONTAINERS = new Set(["array", "tuple", "object", "record", "map", "set"]);
const patched = new WeakSet<Node>();
/** The sides of intersections. A key that one side refuses is no issue if the other takes it. */
const sides = new WeakSet<Node>();

export const zodLimiter: Limiter<Node> = {
  limit(schema) {
    patch(schema);
    return (value) => safeParse(schema, value, { [LIMITED]: true });
  },
  probes(schema) {
    const parts = partsOf(schema, childrenOf);
    const [array = schema.array?.(), object] = ["array", "object"].map((type) =>
      parts.find(({ _zod }) => _zod.def.type === type),
    );
    if (!array) return [];
    const lists = array.clone({ type: "array", element: array.clone({ type: "array", element: array }) });
    // zod compiles the parser of an object, which must still call that of its list.
    const inObject = object && this.limit(object.clone({ type: "object", shape: { lists } }));
    return [inObject ? (value) => inObject({ lists: value }) : this.limit(lists)];
  },
};

/** Validates as zod's `~standard` does, which takes no parameters. */
export function safeParse(schema: SafeParser, value: unknown, params: object): ReturnType<Validate> {
  const standard = ({ data, error }: SafeResult): StandardSchemaV1.Result<unknown> =>
    error ? { issues: error.issues } : { value: data };
  try {
    return standard(schema.safeParse(value, params));
  } catch {
    return schema.safeParseAsync(value, params).then(standard);
  }
}

/** The class that was given to `z.instanceof`. */
export function classOf<Class>(schema: {
  _zod: { def: object; bag?: { Class?: Class } };
}): Class | undefined {
  const found = schema._zod.bag?.Class;
  if (!found && schema.constructor.name === "ZodInstanceOf")
    warnOfChange(
      "zod",
      "It reads z.instanceof() as z.custom(), so write z.file() or z.date() where they fit.",
    );
  return found;
}

function patch(node: Node): void {
  if (patched.has(node)) return;
  const internals = node._zod;
  const { def, parse } = internals;
  if (typeof parse !== "function") throw new Error("_zod.parse is missing");
  patched.add(node);
  if (def.type === "intersection") childrenOf(node).forEach(markSide);
  let areChildrenPatched = false;
  internals.parse = (payload, context) => {
    if (!context?.[LIMITED]) return parse(payload, context);
    // Only when they are reached, because a getter may make new schemas without end.
    if (!areChildrenPatched) childrenOf(node).forEach(patch);
    areChildrenPatched = true;
    if (typeof payload.value === "object" || def.type === "transform") limitIssues(node, payload);
    const result = isSliceable(node, payload.value)
      ? parseSliced(node, parse, payload, context)
      : parse(payload, context);
    // A union or a pipe hands another payload on to its refinements.
    return def.checks?.length
      ? after(result, (next) => (typeof next.value === "object" ? limitIssues(node, next) : next))
      : result;
  };
  if (internals.run === parse) internals.run = internals.parse;
}

function markSide(node: Node): void {
  if (sides.has(node)) return;
  sides.add(node);
  if (!CONTAINERS.has(node._zod.def.type)) childrenOf(node).forEach(markSide);
}

function childrenOf({ _zod: { def, innerType } }: Node): Node[] {
  if (def.type === "lazy" && !innerType) throw new Error("_zod.innerType is missing");
  const { shape = {} } = def as { shape?: object };
  // The other getters are default values, which the app computes.
  const fields = Object.values(Object.getOwnPropertyDescriptors(def)).flatMap(
    ({ value }) => value as unknown,
  );
  const isNode = (field: unknown): field is Node =>
    typeof (field as Partial<Node> | undefined)?._zod?.parse === "function";
  return [innerType, ...fields, ...Object.values(shape)].filter(isNode);
}

function isSliceable(node: Node, value: unknown): boolean {
  const { type, keyType } = node._zod.def;
  if (type === "array") return Array.isArray(value) && isLarge(value);
  // A record whose keys are listed requires them all, so each slice would fail.
  const isListed = ({ _zod: { def } }: Node): boolean => def.type === "enum" || def.type === "literal";
  return (
    type === "record" &&
    !sides.has(node) &&
    isRecord(value) &&
    isLarge(value) &&
    !partsOf(keyType!, childrenOf).some(isListed)
  );
}

function parseSliced(node: Node, parse: Parse, payload: Payload, context: Context): MaybePromise<Payload> {
  const whole = parseInSlices<Issue>(
    payload.value as object,
    (slice) => parse(limitIssues(node, { value: slice, issues: [] }), context),
    ({ path }, by) => path?.length && (path[0] = (path[0] as number) + by),
  );
  return after(whole, ({ value, issues }) => {
    payload.value = value;
    for (const issue of issues) payload.issues.push(issue);
    return payload;
  });
}

function limitIssues(node: Node, payload: Payload): Payload {
  payload.issues.push = sides.has(node) ? pushOnSide : pushUntilEnough;
  return payload;
}

function pushOnSide(this: Payload["issues"], ...issues: Issue[]): number {
  for (const issue of issues) {
    if (issue.code === "invalid_key" && issue.path?.length === 1) this[this.length] = issue;
    else pushUntilEnough.call(this, issue);
  }
  return this.length;
}

function pushUntilEnough(this: Payload["issues"], ...issues: Issue[]): number {
  for (const issue of issues) {
    if ((this.count ??= 0) > MAX_ISSUES) break;
    this[this.length] = issue;
    this.count += countIssues([issue]);
    // A dropped issue may be a wrong type, so this one keeps later refinements and transforms from running.
    if (this.count > MAX_ISSUES)
      this[this.length] = { code: "custom", path: [], message: "Too many faults to list", continue: false };
  }
  return this.length;
}
