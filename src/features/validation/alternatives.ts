import { isRecord } from "../../support/json.js";
import type { JsonSchema, Subschema } from "./json-schema.js";

export function resolveRef(root: JsonSchema, ref: string): JsonSchema {
  const keys = ref.split("/").slice(1);
  const unescape = (key: string): string =>
    decodeURIComponent(key).replaceAll("~1", "/").replaceAll("~0", "~");
  return keys.reduce<JsonSchema>((node, key) => (node[unescape(key)] as JsonSchema | undefined) ?? {}, root);
}

/** The plain schemas that a value may fit, with references followed, unions opened and intersections merged. */
export function alternatives(root: JsonSchema, schema: Subschema, seen: JsonSchema[] = []): JsonSchema[] {
  if (schema === false || seen.includes(schema as JsonSchema)) return [];
  if (!isRecord(schema)) return [{}];
  if (isRecord(schema.not) && Object.keys(schema.not).length === 0) return [];
  const { $ref, anyOf, oneOf, allOf = [], ...own } = schema as JsonSchema;
  const open = (part: JsonSchema): JsonSchema[] => alternatives(root, part, [...seen, schema]);
  const groups = [
    ...($ref === undefined ? [] : [open(resolveRef(root, $ref))]),
    ...[anyOf, oneOf].flatMap((union) => (union ? [union.flatMap(open)] : [])),
    ...allOf.map(open),
  ];
  return groups.reduce(
    (merged, group) => merged.flatMap((left) => group.flatMap((right) => intersect(left, right))),
    [own],
  );
}

/** Merges two plain schemas. The list is empty if no value is of both types. */
function intersect(left: JsonSchema, right: JsonSchema): JsonSchema[] {
  const merged = { ...right, ...left };
  if (left.type && right.type) {
    const types = commonTypes(typesOf(left), typesOf(right));
    if (types.length === 0) return [];
    merged.type = types.length === 1 ? types[0] : types;
  }
  if (merged.properties) {
    const keys = Object.keys({ ...left.properties, ...right.properties });
    merged.properties = Object.fromEntries(
      keys.map((key) => [key, both(propertyOf(left, key), propertyOf(right, key)) as JsonSchema]),
    );
  }
  if (merged.prefixItems) {
    const length = Math.max(left.prefixItems?.length ?? 0, right.prefixItems?.length ?? 0);
    merged.prefixItems = Array.from({ length }, (_, index) =>
      both(left.prefixItems?.[index] ?? left.items, right.prefixItems?.[index] ?? right.items),
    ) as JsonSchema[];
  }
  for (const rest of ["items", "additionalProperties"] as const)
    if (rest in merged) merged[rest] = both(left[rest], right[rest]);
  if (left.patternProperties)
    merged.patternProperties = { ...right.patternProperties, ...left.patternProperties };
  if (left.required && right.required) merged.required = [...left.required, ...right.required];
  return [merged];
}

function commonTypes(left: string[], right: string[]): string[] {
  const allows = (types: string[], type: string): boolean =>
    types.includes(type) || (type === "integer" && types.includes("number"));
  return [...new Set([...left, ...right])].filter((type) => allows(left, type) && allows(right, type));
}

function propertyOf({ properties = {}, additionalProperties }: JsonSchema, key: string): Subschema {
  return Object.hasOwn(properties, key) ? properties[key] : additionalProperties;
}

/** Intersects two subschemas. A key that one side only drops may be declared by the other. */
function both(left: Subschema, right: Subschema): Subschema {
  if (isRecord(left) && isRecord(right)) return { allOf: [left, right] };
  return [left, right].find(isRecord) ?? (left || (right ?? left));
}

/** The JSON types that a plain schema allows. Empty if it does not say. */
export function typesOf(schema: JsonSchema): string[] {
  if (schema.type) return [schema.type].flat();
  const values = schema.enum ?? ("const" in schema ? [schema.const] : []);
  if (values.length > 0) return values.map((value) => (value === null ? "null" : typeof value));
  return schema.properties ? ["object"] : [];
}
