import { classOf } from "../../../compat/zod.js";
import type { JsonSchema, Schema, Side } from "../json-schema.js";
import { flagsOf, instanceOf, native, NO_VALUE, opaque, PREPROCESSED, STRICT, type Class } from "../marks.js";

/** `_zod.def` is what zod documents for library authors. */
interface ZodSchema extends Schema {
  _zod: { def: Definition };
}

interface Definition {
  type: string;
  values?: unknown[];
  in?: ZodSchema;
  out?: ZodSchema;
  catchall?: ZodSchema;
  innerType?: ZodSchema;
  options?: ZodSchema[];
  keyType?: ZodSchema;
  pattern?: RegExp;
  checks?: ZodSchema[];
}

const UNDESCRIBED = new Set(["transform", "custom", "map", "set", "function", "symbol", "nan"]);

/** Fills in what zod leaves as `{}`, which would mean that anything is allowed. */
export function zodOptions(
  side: Side,
  describe: (schema: Schema, side: Side) => JsonSchema | undefined,
): Record<string, unknown> {
  function additions(schema: ZodSchema): JsonSchema | undefined {
    const { def } = schema._zod;
    const ofClass = classOf<Class>(schema);
    if (ofClass) return instanceOf(ofClass);
    if (def.type === "undefined" || def.type === "void") return NO_VALUE;
    if (def.type === "literal") return literal(def.values!);
    if (UNDESCRIBED.has(def.type)) return opaque(false);
    if (typeOf(def.catchall) === "never") return { [STRICT]: true };
    if (def.type !== "pipe") return native(def.type);

    if (side === "output") return typeOf(def.out) === "transform" ? opaque(holdsObject(def.in!)) : undefined;
    if (typeOf(def.in) === "transform") return { [PREPROCESSED]: true };
    if (typeOf(def.in) !== "unknown" && typeOf(def.in) !== "any") return undefined;
    // The value reaches the second schema as it is. References would point into another document.
    const { $schema: _, ...second } = describe(def.out!, "input") ?? {};
    return JSON.stringify(second).includes('"$ref"') ? undefined : second;
  }
  return {
    unrepresentable: "any",
    override: ({ zodSchema, jsonSchema }: { zodSchema: ZodSchema; jsonSchema: JsonSchema }) =>
      Object.assign(jsonSchema, additions(zodSchema), flagsOf(patternsOf(zodSchema))),
  };
}

function typeOf(schema: ZodSchema | undefined): string | undefined {
  return schema?._zod.def.type;
}

function patternsOf({ _zod: { def } }: ZodSchema): (RegExp | undefined)[] {
  if (def.keyType) return patternsOf(def.keyType);
  return [def.pattern, ...(def.checks ?? []).map((check) => check._zod.def.pattern)];
}

function literal(values: unknown[]): JsonSchema | undefined {
  if (values.every((value) => value === undefined)) return NO_VALUE;
  return values.every((value) => typeof value === "bigint") ? native("bigint") : undefined;
}

function holdsObject({ _zod: { def } }: ZodSchema): boolean {
  if (def.type === "object" || def.type === "intersection") return true;
  const next = typeOf(def.out) === "transform" ? def.in : def.out;
  return [next, def.innerType, ...(def.options ?? [])].some((part) => part && holdsObject(part));
}
