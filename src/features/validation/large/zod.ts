import { isRecord } from "../../../support/json.js";
import { after, type MaybePromise } from "../../../support/maybe.js";
import type { Schema } from "../json-schema.js";
import { countFaults, ENOUGH_FAULTS, type Verdict } from "./faults.js";
import { isLarge } from "./size.js";
import { runInSlices } from "./slices.js";

// zod's own `abortEarly` goes on past a failed refinement and through a record. So each part of the schema
// is given a list of issues that stops growing. Only a run that is started here is affected.

interface Issue {
  code: string;
  path?: PropertyKey[];
  message?: string;
  continue?: boolean;
}
interface Payload {
  value: unknown;
  issues: Issue[] & { faults?: number };
}
interface Context {
  [BOUNDED]?: true;
}
type Run = (payload: Payload, context: Context) => MaybePromise<Payload>;
interface Node {
  _zod: {
    def: { type: string; checks?: unknown[]; keyType?: Node };
    run: Run;
    parse: Run;
    innerType?: Node;
    values?: unknown;
    constr: new (def: object) => Node & Schema;
  };
}

const BOUNDED = Symbol("bounded");
const CONTAINERS = new Set(["array", "tuple", "object", "record", "map", "set"]);
const prepared = new WeakSet<Node>();
/** The sides of intersections. A key that one side refuses is no fault if the other takes it. */
const sides = new WeakSet<Node>();

export function isZod(schema: object): schema is Node {
  return typeof (schema as Partial<Node>)._zod?.parse === "function";
}

export function validateZod(schema: Node): (value: unknown) => Verdict {
  prepare(schema);
  // A copy of the root, so that zod itself chooses between a plain and an asynchronous run, and words the issues.
  const root = new schema._zod.constr(schema._zod.def);
  root._zod.run = (payload, context) => schema._zod.run(payload, Object.assign(context, { [BOUNDED]: true }));
  return (value) => root["~standard"].validate(value);
}

function prepare(node: Node): void {
  if (prepared.has(node)) return;
  prepared.add(node);
  const inner = node._zod;
  if (inner.def.type === "intersection") childrenOf(node).forEach(markSide);
  const { parse } = inner;
  let isOpened = false;
  inner.parse = (payload, context) => {
    if (!context?.[BOUNDED]) return parse(payload, context);
    // On the way down, because a getter may make new schemas without end.
    if (!isOpened) childrenOf(node).forEach(prepare);
    isOpened = true;
    if (typeof payload.value === "object" || inner.def.type === "transform") bound(node, payload);
    const result = isSliceable(node, payload.value)
      ? parseInSlices(node, parse, payload, context)
      : parse(payload, context);
    // A union or a pipe hands another payload on to its refinements.
    return inner.def.checks?.length
      ? after(result, (next) => (typeof next.value === "object" ? bound(node, next) : next))
      : result;
  };
  if (inner.run === parse) inner.run = inner.parse;
}

function markSide(node: Node): void {
  if (sides.has(node)) return;
  sides.add(node);
  if (!CONTAINERS.has(node._zod.def.type)) childrenOf(node).forEach(markSide);
}

function childrenOf({ _zod: { def, innerType } }: Node): Node[] {
  const { shape = {} } = def as { shape?: object };
  // The other getters are default values, which the app computes.
  const members = Object.values(Object.getOwnPropertyDescriptors(def)).flatMap(
    ({ value }) => value as unknown,
  );
  return [innerType, ...members, ...Object.values(shape)].filter(
    (member): member is Node => typeof member === "object" && member !== null && isZod(member),
  );
}

function isSliceable(node: Node, value: unknown): boolean {
  const { def } = node._zod;
  const isMap = def.type === "record" && !def.keyType!._zod.values && !sides.has(node) && isRecord(value);
  return (isMap || (def.type === "array" && Array.isArray(value))) && isLarge(value);
}

function parseInSlices(node: Node, parse: Run, payload: Payload, context: Context): MaybePromise<Payload> {
  const whole = runInSlices<Issue>(
    payload.value as object,
    (slice) => parse(bound(node, { value: slice, issues: [] }), context),
    ({ path }, by) => path?.length && (path[0] = (path[0] as number) + by),
  );
  return after(whole, ({ value, issues }) => {
    payload.value = value;
    for (const issue of issues) payload.issues.push(issue);
    return payload;
  });
}

function bound(node: Node, payload: Payload): Payload {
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
    if ((this.faults ??= 0) > ENOUGH_FAULTS) break;
    this[this.length] = issue;
    this.faults += countFaults([issue]);
    // An issue that is dropped may be a wrong type, which no refinement or transform must meet.
    if (this.faults > ENOUGH_FAULTS)
      this[this.length] = { code: "custom", path: [], message: "Too many faults to list", continue: false };
  }
  return this.length;
}
