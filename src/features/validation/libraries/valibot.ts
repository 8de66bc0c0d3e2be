import { optionalPeer } from "../../../support/lazy.js";
import type { JsonSchema, Side, Subschema } from "../json-schema.js";
import {
  flagsOf,
  instanceOf,
  native,
  NO_VALUE,
  opaque,
  OPAQUE,
  STRICT,
  UNDEFINABLE,
  type Class,
} from "../marks.js";

const converter = optionalPeer<typeof import("@valibot/to-json-schema")>(
  "@valibot/to-json-schema",
  "A valibot schema",
);

/** A schema, or an action in a pipe. */
interface Part {
  kind: string;
  type: string;
  /** Its type before it got a stand-in. */
  was?: string;
  class?: Class;
  literal?: unknown;
  getter?: (input: unknown) => Part;
  entries?: Record<string, Part>;
  options?: unknown[];
  pipe?: Part[];
  [field: string]: unknown;
}

const UNKNOWN: Part = { kind: "schema", type: "unknown" };

/** Stand-ins for the types that the converter does not know, or misreads. */
const STAND_INS: Record<string, Partial<Part>> = {
  non_optional: { type: "undefinedable" },
  non_nullable: { type: "undefinedable" },
  non_nullish: { type: "undefinedable" },
  loose_object: { type: "object_with_rest", rest: UNKNOWN },
  loose_tuple: { type: "tuple_with_rest", rest: UNKNOWN },
};

const UNDESCRIBED = new Set(["custom", "map", "set", "function", "promise", "symbol", "nan"]);
const FREE_TRANSFORMS = new Set(["transform", "raw_transform", "parse_json", "reduce_items", "find_item"]);
const RESULT_TYPES: Record<string, string> = {
  to_number: "number",
  to_boolean: "boolean",
  parse_boolean: "boolean",
  to_string: "string",
  stringify_json: "string",
  to_date: "date",
  to_bigint: "bigint",
};

export function describeValibot(schema: object, side: Side): object {
  return converter().toJsonSchema(withStandIns(schema as Part, new Map()) as never, {
    target: "draft-2020-12",
    typeMode: side,
    errorMode: "ignore",
    overrideSchema: ({ valibotSchema, jsonSchema }) =>
      correct(valibotSchema as unknown as Part, jsonSchema as JsonSchema) as never,
    overrideAction: ({ valibotAction, jsonSchema }) =>
      correctAction(valibotAction as unknown as Part, jsonSchema as JsonSchema, side) as never,
  });
}

/** Copies a schema with the stand-ins. A part without any stays the same object, by which the converter knows it. */
function withStandIns(part: Part, done: Map<object, unknown>): Part {
  if (done.has(part)) return done.get(part) as Part;
  const inner = (child: unknown): unknown => (isPart(child) ? withStandIns(child, done) : child);
  const changes: Partial<Part> = part.type in STAND_INS ? { ...STAND_INS[part.type], was: part.type } : {};

  for (const field of ["wrapped", "item", "key", "value", "rest"])
    if (inner(part[field]) !== part[field]) changes[field] = inner(part[field]);
  for (const field of ["items", "options", "pipe"]) {
    const list = part[field] as unknown[] | undefined;
    if (list?.some((child) => inner(child) !== child)) changes[field] = list.map(inner);
  }
  const entries = Object.entries(part.entries ?? {});
  if (entries.some(([, child]) => inner(child) !== child))
    changes.entries = Object.fromEntries(entries.map(([key, child]) => [key, withStandIns(child, done)]));

  const { getter } = part;
  if (getter) {
    // The converter knows a cycle by its getter.
    if (!done.has(getter)) done.set(getter, (input: unknown) => withStandIns(getter(input), done));
    changes.getter = done.get(getter) as Part["getter"];
  }
  const [first, ...later] = changes.pipe ?? part.pipe ?? [];
  const passesAnything = first && !first.pipe && (first.type === "unknown" || first.type === "any");
  if (passesAnything && later[0]?.kind === "schema") changes.pipe = later;

  const result = Object.keys(changes).length > 0 ? { ...part, ...changes } : part;
  done.set(part, result);
  return result;
}

function isPart(value: unknown): value is Part {
  return (value as Partial<Part> | undefined)?.kind === "schema";
}

function correct(part: Part, described: JsonSchema): JsonSchema | undefined {
  const { type, was } = part;
  if (was?.startsWith("non_")) return refuseAbsent(was, described);
  if (type === "instance") return instanceOf(part.class!);
  if (type === "undefined" || type === "void") return NO_VALUE;
  if (type === "undefinedable") return { ...described, [UNDEFINABLE]: true };
  if (type === "strict_object") return { ...described, [STRICT]: true };
  if (UNDESCRIBED.has(type)) return opaque(false);
  const constants = type === "literal" ? [part.literal] : type === "picklist" ? part.options! : [];
  return native(constants.some((value) => typeof value === "bigint") ? "bigint" : type);
}

function refuseAbsent(wrapper: string, described: JsonSchema): JsonSchema {
  const schema = { ...described };
  if (wrapper !== "non_nullable") delete schema.default;
  if (wrapper !== "non_optional" && schema.anyOf)
    schema.anyOf = schema.anyOf.filter(({ type }) => type !== "null");
  return schema;
}

/** Notes a pattern's flags, and describes a transform's result, where the converter would go on describing its input. */
function correctAction({ type, requirement }: Part, before: JsonSchema, side: Side): JsonSchema | undefined {
  if (requirement instanceof RegExp) return { ...before, ...flagsOf([requirement]) };
  if (side === "input") return undefined;
  const result = RESULT_TYPES[type];
  if (result) return native(result) ?? { type: result };
  if (type === "map_items") return { type: "array", items: opaque(holdsObject(before.items)) };
  return FREE_TRANSFORMS.has(type) ? opaque(holdsObject(before)) : undefined;
}

function holdsObject(schema: Subschema): boolean {
  if (typeof schema !== "object") return false;
  const { properties, anyOf = [], oneOf = [], allOf = [] } = schema;
  return !!properties || schema[OPAQUE] === "keyed" || [...anyOf, ...oneOf, ...allOf].some(holdsObject);
}
