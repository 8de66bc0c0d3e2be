import type { JsonSchema } from "./json-schema.js";

// Our own keywords, for what a schema knows and JSON Schema has no word for.

/** A `Date` or a bigint. The mark tells it from a string of the same format, which must stay a string. */
export const NATIVE = "x-native";

/**
 * A part whose result the schema does not describe, such as a transform's. It is `"keyed"` where
 * there is reason to expect an object, and `"any"` where only the value can tell.
 */
export const OPAQUE = "x-opaque";

/** An object that refuses other keys, where most only drop them. */
export const STRICT = "x-strict";

/** The app's own code sees the value before the part that is described does. */
export const PREPROCESSED = "x-preprocessed";

/** Its key must be there, but may hold undefined. */
export const UNDEFINABLE = "x-undefinable";

/** The flags of a part's patterns, by their source. */
export const FLAGS = "x-flags";

export const MARKS = [FLAGS, NATIVE, OPAQUE, STRICT, PREPROCESSED, UNDEFINABLE];

/** What `undefined` is in JSON. */
export const NO_VALUE: JsonSchema = { not: {} };

const NATIVE_SCHEMAS = new Map<string, JsonSchema>([
  ["date", { type: "string", format: "date-time", [NATIVE]: "date" }],
  ["bigint", { type: "integer", [NATIVE]: "bigint" }],
  ["file", { type: "string", format: "binary" }],
  ["blob", { type: "string", format: "binary" }],
]);

/** The JSON Schema of a date, a bigint or a file, by its type's name. It is a copy, since libraries write to it. */
export function native(name: string): JsonSchema | undefined {
  const schema = NATIVE_SCHEMAS.get(name.toLowerCase());
  return schema && { ...schema };
}

export function opaque(isKeyed: boolean): JsonSchema {
  return { [OPAQUE]: isKeyed ? "keyed" : "any" };
}

/** Notes the patterns' flags, but for `g` and `y`, which would make a pattern remember its last match. */
export function flagsOf(patterns: (RegExp | undefined)[]): JsonSchema | undefined {
  const flagged = patterns.flatMap((pattern) =>
    pattern?.flags ? [[pattern.source, pattern.flags.replace(/[gy]/g, "")]] : [],
  );
  return flagged.length > 0 ? { [FLAGS]: Object.fromEntries(flagged) } : undefined;
}

/** Compiles a pattern. Unknown flags are tried in turn, since some patterns need `u` and others refuse it. */
export function toRegExp(source: string | undefined, schema: JsonSchema): RegExp | undefined {
  if (source === undefined) return undefined;
  const known = (schema[FLAGS] as Record<string, string> | undefined)?.[source];
  for (const flags of typeof known === "string" ? [known] : ["u", "", "v"]) {
    try {
      return new RegExp(source, flags);
    } catch {
      continue;
    }
  }
  return undefined;
}

export interface Class {
  name: string;
  prototype: object;
}

/** Describes an instance. One with a `toJSON`, such as a URL or a decimal, may well be sent as text. */
export function instanceOf({ name, prototype }: Class): JsonSchema {
  return native(name) ?? opaque(!("toJSON" in prototype));
}
