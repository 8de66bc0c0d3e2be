import { countIssues, MAX_ISSUES, type Limiter } from "./issue-limit.js";
import { safeParse, type SafeParser } from "./zod.js";

// zod 3 keeps a part's status apart from its issues, so dropping issues changes no result. We wrap `_parse` of
// each part of a schema, and find the parts in `_def`. The app's own calls are not affected.

type Issues = object[] & { count?: number };
interface Input {
  data: unknown;
  parent: { common: { issues: Issues; contextualErrorMap?: unknown } };
}
interface Node extends SafeParser {
  _def: { shape?: () => object; getter?: () => Node };
  _parse: (this: Node, input: Input) => unknown;
  array(): Node;
}

const ABORTED = Object.freeze({ status: "aborted" });
const patched = new WeakSet<Node>();

/** Changes no message. It marks the runs that are limited. */
const errorMap = (_issue: unknown, { defaultError }: { defaultError: string }): object => ({
  message: defaultError,
});

export const zod3Limiter: Limiter<Node> = {
  limit(schema) {
    patch(schema);
    return (value) => safeParse(schema, value, { errorMap });
  },
  probes(schema) {
    return [this.limit(schema.array().array())];
  },
};

function patch(node: Node): Node {
  if (patched.has(node)) return node;
  const { _parse: parse, _def: definition } = node;
  const { getter } = definition;
  patched.add(node);
  if (getter) definition.getter = () => patch(getter());
  let areChildrenPatched = false;
  node._parse = function (input) {
    const { issues, contextualErrorMap } = input.parent.common;
    if (contextualErrorMap === errorMap) {
      // What shares this list of issues has failed already.
      if ((issues.count ?? 0) > MAX_ISSUES) return ABORTED;
      // Only when they are reached, because a shape may make new schemas without end.
      if (!areChildrenPatched) childrenOf(node).forEach(patch);
      areChildrenPatched = true;
      if (typeof input.data === "object") issues.push = pushUntilEnough;
    }
    return parse.call(this, input);
  };
  return node;
}

function childrenOf({ _def: definition }: Node): Node[] {
  const fields: unknown[] = [
    ...Object.values(definition).flat(),
    ...Object.values(definition.shape?.() ?? {}),
  ];
  return fields.filter(
    (field): field is Node => typeof (field as Partial<Node> | undefined)?._parse === "function",
  );
}

function pushUntilEnough(this: Issues, issue: object): number {
  if ((this.count ??= 0) > MAX_ISSUES) return this.length;
  this[this.length] = issue;
  this.count += countIssues([issue]);
  return this.length;
}
