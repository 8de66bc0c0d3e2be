import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { describeArktype } from "./libraries/arktype.js";
import { describeValibot } from "./libraries/valibot.js";
import { zodOptions } from "./libraries/zod.js";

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

export type Subschema = JsonSchema | boolean | undefined;

/** What holds other values in JSON. */
export type Container = Record<string, unknown> | unknown[];

export type Side = "input" | "output";

export function isSchema(value: unknown): value is Schema {
  return typeof (value as Partial<Schema> | undefined)?.["~standard"]?.validate === "function";
}

export function isContainer(value: unknown): value is Container {
  return typeof value === "object" && value !== null;
}

export function pathOf({ path = [] }: StandardSchemaV1.Issue): PropertyKey[] {
  return Array.from(path, (step) => (typeof step === "object" ? step.key : step));
}

/** Undefined if the schema's library cannot describe it. */
export function toJsonSchema(schema: Schema, side: Side): JsonSchema | undefined {
  const { vendor, jsonSchema } = schema["~standard"] as Partial<StandardJSONSchemaV1.Props>;
  if (vendor === "valibot" && "kind" in schema) return asJson(describeValibot(schema, side));
  if (!jsonSchema) return undefined;

  const describe = (which: Side, libraryOptions?: Record<string, unknown>): JsonSchema =>
    asJson(jsonSchema[which]({ target: "draft-2020-12", libraryOptions }));
  if (vendor === "arktype") return describeArktype(side, describe);
  if (vendor === "zod") return describe(side, zodOptions(side, toJsonSchema));
  return describe(side, vendor === "valibot" ? { errorMode: "ignore" } : undefined);
}

/** A JSON body needs no JSON Schema, so one that cannot be made is no mistake. */
export function describeBody(schema: Schema): JsonSchema | undefined {
  try {
    return toJsonSchema(schema, "input");
  } catch {
    return undefined;
  }
}

/** Defaults and bounds arrive as the app wrote them, and may be dates or bigints. */
function asJson(schema: object): JsonSchema {
  const text = JSON.stringify(schema, (_key, value: unknown) => {
    if (typeof value !== "bigint") return value;
    return Number.isSafeInteger(Number(value)) ? Number(value) : undefined;
  });
  return JSON.parse(text) as JsonSchema;
}
