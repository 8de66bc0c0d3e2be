import { isRecord } from "../../../support/json.js";
import { alternatives, resolveRef, typesOf } from "../alternatives.js";
import type { JsonSchema, Side, Subschema } from "../json-schema.js";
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
  side: Side,
  describe: (side: Side, options: Record<string, unknown>) => JsonSchema,
): JsonSchema {
  const described = describe(side, { fallback });
  if (side === "output") markMorphs(described, describe("input", { fallback }));
  return described;
}

/** Marks morphs' results as opaque. arktype writes them as `{}`, like `unknown`, which is `{}` as an input too. */
function markMorphs(outputRoot: JsonSchema, inputRoot: JsonSchema): void {
  const followed = new Set<string>();

  function visit(output: unknown, sources: Subschema[]): void {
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
    const descend = (pick: (parent: JsonSchema) => Subschema): void => visit(pick(schema), alike.map(pick));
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
