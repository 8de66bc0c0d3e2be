import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { MaybePromise } from "../../../support/maybe.js";
import { ENOUGH_FAULTS, type Verdict } from "./faults.js";

// zod 3 keeps a part's status apart from its issues, so dropping issues changes no verdict.
// Only a run that is started here is affected.

interface Issue extends StandardSchemaV1.Issue {
  unionErrors?: { issues: Issue[] }[];
}
interface Common {
  issues: Issue[] & { faults?: number };
  [BOUNDED]?: true;
}
interface Input {
  data: unknown;
  parent: { common: Common };
}
interface Node {
  _def: { shape?: () => object; getter?: () => Node };
  _parse: (this: Node, input: Input) => MaybePromise<{ status: string; value?: unknown }>;
}

const BOUNDED = Symbol("bounded");
const ABORTED = Object.freeze({ status: "aborted" });
const prepared = new WeakSet<Node>();

export function isZod3(schema: unknown): schema is Node {
  const { _parse: parse, _def: definition } = (schema ?? {}) as Partial<Node>;
  return typeof parse === "function" && definition !== undefined;
}

export function validateZod3(schema: Node): (value: unknown) => Verdict {
  prepare(schema);
  // An heir of the root, so that zod itself chooses between a plain and an asynchronous run.
  const root = Object.create(schema) as Node & { "~validate"(value: unknown): Verdict };
  root._parse = (input) => {
    input.parent.common[BOUNDED] = true;
    return schema._parse(input);
  };
  const { "~validate": validate } = Object.getPrototypeOf(schema) as typeof root;
  return (value) => validate.call(root, value);
}

function prepare(node: Node): Node {
  if (prepared.has(node)) return node;
  prepared.add(node);
  const { _parse: parse, _def: definition } = node;
  const { getter } = definition;
  if (getter) definition.getter = () => prepare(getter());
  let isOpened = false;
  node._parse = function (input) {
    const { common } = input.parent;
    if (common[BOUNDED]) {
      // What shares this list of issues has failed already.
      if ((common.issues.faults ?? 0) > ENOUGH_FAULTS) return ABORTED;
      // On the way down, because a shape may make new schemas without end.
      if (!isOpened) childrenOf(node).forEach(prepare);
      isOpened = true;
      if (typeof input.data === "object") common.issues.push = pushUntilEnough;
    }
    return parse.call(this, input);
  };
  return node;
}

function childrenOf({ _def: definition }: Node): Node[] {
  return [...Object.values(definition).flat(), ...Object.values(definition.shape?.() ?? {})].filter(isZod3);
}

function pushUntilEnough(this: Common["issues"], issue: Issue): number {
  if ((this.faults ??= 0) > ENOUGH_FAULTS) return this.length;
  this[this.length] = issue;
  this.faults += count(issue);
  return this.length;
}

function count({ unionErrors = [] }: Issue): number {
  return unionErrors.flatMap(({ issues }) => issues).reduce((sum, issue) => sum + count(issue), 1);
}
