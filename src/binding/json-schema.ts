import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { isRecord } from "../support/json.js";
import { optionalPeer } from "../support/lazy.js";

export type Schema = StandardSchemaV1;

export interface JsonSchema {
  $ref?: string;
  type?: string | string[];
  format?: string;
  const?: unknown;
  enum?: unknown[];
  default?: unknown;
  properties?: Record<string, JsonSchema>;
  patternProperties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  items?: JsonSchema | boolean;
  prefixItems?: JsonSchema[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  allOf?: JsonSchema[];
  [keyword: string]: unknown;
}

const valibot = optionalPeer<typeof import("@valibot/to-json-schema")>(
  "@valibot/to-json-schema",
  "A valibot schema",
);

// JSON Schema has no word for these types, so each library is told how to write them. The mark tells
// them from a string of the same format, which must stay a string.
export const NATIVE = "x-native";
const NATIVE_SCHEMAS: Record<string, JsonSchema> = {
  date: { type: "string", format: "date-time", [NATIVE]: "date" },
  bigint: { type: "integer", [NATIVE]: "bigint" },
  file: { type: "string", format: "binary" },
  blob: { type: "string", format: "binary" },
};

const LIBRARY_OPTIONS: Record<string, Record<string, unknown>> = {
  zod: {
    unrepresentable: "any",
    override({
      zodSchema,
      jsonSchema,
    }: {
      zodSchema: { _zod: { def: { type: string }; bag: { Class?: { name: string } } } };
      jsonSchema: JsonSchema;
    }) {
      const { def, bag } = zodSchema._zod;
      Object.assign(jsonSchema, NATIVE_SCHEMAS[bag.Class?.name.toLowerCase() ?? def.type]);
    },
  },
  arktype: {
    fallback: ({
      code,
      base,
      proto,
      domain,
    }: {
      code: string;
      base: JsonSchema;
      proto?: { name: string };
      domain?: string;
    }) => NATIVE_SCHEMAS[proto?.name.toLowerCase() ?? domain ?? code] ?? base,
  },
};

export function isSchema(value: unknown): value is Schema {
  return typeof (value as Partial<Schema> | undefined)?.["~standard"]?.validate === "function";
}

/** Undefined if the schema's library cannot describe it. */
export function toJsonSchema(schema: Schema, side: "input" | "output"): JsonSchema | undefined {
  const { vendor, jsonSchema } = schema["~standard"] as Partial<StandardJSONSchemaV1.Props> & {
    vendor: string;
  };
  const target = "draft-2020-12";
  if (vendor === "valibot" && "kind" in schema) {
    return valibot().toJsonSchema(schema as never, {
      target,
      typeMode: side,
      errorMode: "ignore",
      overrideSchema: ({ valibotSchema: { type, expects } }) =>
        NATIVE_SCHEMAS[type === "instance" ? expects.toLowerCase() : type] as never,
    }) as JsonSchema;
  }
  const libraryOptions = vendor === "valibot" ? { errorMode: "ignore" } : LIBRARY_OPTIONS[vendor];
  return jsonSchema?.[side]({ target, libraryOptions });
}

export function resolveRef(root: JsonSchema, ref: string): JsonSchema {
  const keys = ref.split("/").slice(1);
  const unescape = (key: string): string =>
    decodeURIComponent(key).replaceAll("~1", "/").replaceAll("~0", "~");
  return keys.reduce<JsonSchema>((node, key) => (node[unescape(key)] as JsonSchema | undefined) ?? {}, root);
}

/** The plain schemas that a value may fit, with references followed, unions opened and intersections merged. */
export function alternatives(
  root: JsonSchema,
  schema: JsonSchema | boolean | undefined,
  seen: JsonSchema[] = [],
): JsonSchema[] {
  if (schema === false || seen.includes(schema as JsonSchema)) return [];
  if (!isRecord(schema)) return [{}];
  const { $ref, anyOf, oneOf, allOf = [], ...own } = schema as JsonSchema;
  const open = (part: JsonSchema): JsonSchema[] => alternatives(root, part, [...seen, schema]);
  const groups = [
    ...($ref === undefined ? [] : [open(resolveRef(root, $ref))]),
    ...[anyOf, oneOf].flatMap((union) => (union ? [union.flatMap(open)] : [])),
    ...allOf.map(open),
  ];
  return groups.reduce(
    (merged, group) => merged.flatMap((left) => group.map((right) => intersect(left, right))),
    [own],
  );
}

function intersect(left: JsonSchema, right: JsonSchema): JsonSchema {
  const merged = { ...right, ...left };
  if (left.properties && right.properties) {
    merged.properties = { ...left.properties, ...right.properties };
    for (const [key, property] of Object.entries(left.properties)) {
      if (Object.hasOwn(right.properties, key))
        merged.properties[key] = { allOf: [property, right.properties[key]!] };
    }
  }
  if (left.required && right.required) merged.required = [...left.required, ...right.required];
  return merged;
}

/** The JSON types that a plain schema allows. Empty if it does not say. */
export function typesOf(schema: JsonSchema): string[] {
  if (schema.type) return [schema.type].flat();
  const values = schema.enum ?? ("const" in schema ? [schema.const] : []);
  if (values.length > 0) return values.map((value) => (value === null ? "null" : typeof value));
  return schema.properties ? ["object"] : [];
}
