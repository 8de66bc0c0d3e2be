import { isRecord } from "../../../support/json.js";
import { alternatives, resolveRef, typesOf } from "../alternatives.js";
import type { JsonSchema, Side } from "../json-schema.js";
import { instanceOf, native, NO_VALUE, opaque, OPAQUE, type Class } from "../marks.js";

interface Unrepresentable {
  code: string;
  base: JsonSchema;
  proto?: Class;
  domain?: string;
  unit?: unknown;
  value?: unknown;
}

function fallback({ code, base, proto, domain, unit, value }: Unrepresentable): unknown {
  if (code === "defaultValue") return value;
  if (proto) return instanceOf(proto);
  if (code === "unit") return unit === undefined ? NO_VALUE : (native(typeof unit) ?? opaque(false));
  return native(domain ?? code) ?? (saysNothing(base) ? { ...base, ...opaque(false) } : base);
}

export function describeArktype(
  schema: object,
  side: Side,
  describe: (side: Side, options: Record<string, unknown>) => JsonSchema,
): JsonSchema {
  const described = describe(side, { fallback });
  const { includesTransform = true, isCyclic } = schema as Record<string, boolean | undefined>;
  if (side === "output" && (includesTransform || isCyclic))
    markMorphs(described, describe("input", { fallback }));
  return described;
}

/** A morph's result is written as `{}`, as `unknown` is. Only `unknown` is `{}` on the input side too. */
function markMorphs(outputRoot: JsonSchema, inputRoot: JsonSchema): void {
  const followed = new Set<string>();

  function visit(output: unknown, sources: (JsonSchema | boolean | undefined)[]): void {
    if (!isRecord(output)) return;
    const schema: JsonSchema = output;
    const inputs = sources.flatMap((source) => (source === undefined ? [] : alternatives(inputRoot, source)));
    if (saysNothing(schema)) {
      const isUnknown = inputs.length > 0 && inputs.every(saysNothing);
      if (!isUnknown) Object.assign(schema, opaque(inputs.some(({ properties }) => properties)));
      return;
    }
    if (schema.$ref !== undefined && !followed.has(schema.$ref)) {
      followed.add(schema.$ref);
      visit(resolveRef(outputRoot, schema.$ref), inputs);
    }
    for (const member of [schema.anyOf, schema.oneOf, schema.allOf].flat()) visit(member, inputs);

    const alike = inputs.filter((input) => hasSameConstants(input, schema));
    const descend = (pick: (parent: JsonSchema) => JsonSchema | boolean | undefined): void =>
      visit(pick(schema), alike.map(pick));
    for (const key of Object.keys(schema.properties ?? {})) descend(({ properties }) => properties?.[key]);
    for (const key of Object.keys(schema.patternProperties ?? {}))
      descend(({ patternProperties }) => patternProperties?.[key]);
    for (const index of schema.prefixItems?.keys() ?? []) descend(({ prefixItems }) => prefixItems?.[index]);
    descend(({ additionalProperties }) => additionalProperties);
    // A list of morphs has no `items`, as a list of unknowns has none.
    if (schema.type === "array" && alike.some(({ items }) => isRecord(items))) schema.items ??= {};
    descend(({ items }) => items);
  }

  visit(outputRoot, [inputRoot]);
}

function saysNothing(schema: JsonSchema): boolean {
  return (
    typesOf(schema).length === 0 &&
    !["$ref", "anyOf", "oneOf", "allOf", "not", OPAQUE].some((key) => key in schema)
  );
}

function hasSameConstants(input: JsonSchema, output: JsonSchema): boolean {
  return Object.entries(output.properties ?? {}).every(([key, { const: constant }]) => {
    const other = input.properties?.[key]?.const;
    return constant === undefined || other === undefined || other === constant;
  });
}
