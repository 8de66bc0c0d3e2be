import { isRecord } from "../../support/json.js";
import { convertText, isList, branchFor } from "./convert.js";
import { keysIn, keysOf } from "./names.js";
import type { Field } from "./nest.js";
import { INDEX, type Shape } from "./shape.js";

// Finds a field by name in the same way as a schema does, so that a guard reads what the verb will get.

/** What a schema takes for one field. */
export interface Found {
  values: (string | File)[];
  /** No single value stands for what the schema gets. */
  isAmbiguous: boolean;
  /** The name has an index, and the schema gets another item at that index. */
  isRenumbered?: boolean;
  /** Only for a field that takes a single value. */
  scalar?: Shape;
}

/** Undefined if the schema has no such field. Without a shape, names are taken whole and any may be a field. */
export function findField(root: Field, rootShape: Shape | undefined, name: string): Found | undefined {
  let field: Field | undefined = root;
  let shape = rootShape;
  let isRenumbered = false;
  for (const key of rootShape ? keysIn(name, rootShape) : [name]) {
    if (shape?.types.has("array") && INDEX.test(key) && (!field || isList(field, shape))) {
      const named: Field | undefined = field?.children.get(key);
      const placed: Field | undefined = field?.items()[Number(key)];
      isRenumbered ||= named !== undefined && placed !== undefined && named !== placed;
      field = named ?? placed;
      shape = shape.item(Number(key));
      continue;
    }
    const branch = shape && field ? branchOf(field, shape) : shape;
    shape = branch?.property(key);
    if (branch && !shape && !branch.isUntyped) return undefined;
    field = field?.children.get(key);
  }
  return { ...(field ? valuesOf(field, shape) : { values: [], isAmbiguous: false }), isRenumbered };
}

/** Choosing a union's branch walks all the fields, so it is not done again for each of them. */
const branches = new WeakMap<Field, Shape>();

function branchOf(field: Field, union: Shape): Shape {
  if (union.branches.length === 1) return union;
  if (!branches.has(field)) branches.set(field, branchFor(field, union));
  return branches.get(field)!;
}

function valuesOf(field: Field, shape: Shape | undefined): Found {
  const { values, children } = field;
  if (!shape || shape.types.size === 0) {
    const all = leavesOf(field);
    return { values: all, isAmbiguous: all.length > 1 || (values.length > 0 && children.size > 0) };
  }
  if (isList(field, shape)) {
    const all = field
      .items()
      .flatMap((item, index) => leavesOf(item).map((value) => asConverted(value, shape.item(index))));
    const mayBeSingle = [...shape.types].some((type) => type !== "array" && type !== "null");
    return { values: all, isAmbiguous: mayBeSingle && all.length > 1 };
  }
  if (children.size > 0) return { values, isAmbiguous: values.length > 0 || !shape.types.has("object") };
  // The schema takes the last, as a hidden "0" may stand before a checkbox.
  const taken = shape.types.has("boolean") ? values.slice(-1) : values;
  return {
    values: taken.map((value) => asConverted(value, shape)),
    isAmbiguous: taken.length > 1,
    scalar: shape.types.has("array") ? undefined : shape,
  };
}

function leavesOf(field: Field): (string | File)[] {
  return field.children.size > 0 && field.hasOnlyIndexes ? field.items().flatMap(leavesOf) : field.values;
}

/** "07", " 7" and "7.0" are one number to a schema, so they must be one text to a guard. */
export function asConverted<Value extends string | File>(
  value: Value,
  shape: Shape | undefined,
): Value | string {
  if (typeof value !== "string" || !shape || shape.types.size === 0) return value;
  const converted = convertText(value, shape);
  if (converted === undefined) return "";
  // A schema that coerces takes more spellings than we convert, such as "0x7".
  if (converted === value && isNumeric(shape) && Number.isFinite(Number(value))) return String(Number(value));
  return typeof converted === "number" || typeof converted === "bigint" ? String(converted) : value;
}

function isNumeric(shape: Shape | undefined): boolean {
  const types = shape?.types;
  return types !== undefined && !types.has("string") && (types.has("number") || types.has("integer"));
}

/** A name is a key of the document, or a path into it. */
export function findInJson(json: unknown, rootShape: Shape | undefined, name: string): Found {
  const keys = keysOf(name, undefined, Infinity).filter(Boolean);
  const paths = keys.length === 1 && keys[0] === name ? [keys] : [[name], keys];
  const values = paths
    .map((path) => path.reduce(ownValue, json))
    .flat(Infinity)
    .flatMap((value) => textOfJson(value) ?? []);
  const shape = keys.reduce<Shape | undefined>((parent, key) => parent?.property(key), rootShape);
  const isNumber = isNumeric(shape);
  return {
    values: isNumber ? values.map((text) => asConverted(text, shape)) : values,
    isAmbiguous: values.length > 1,
  };
}

function ownValue(parent: unknown, key: string): unknown {
  if (Array.isArray(parent)) return INDEX.test(key) ? parent[Number(key)] : undefined;
  return isRecord(parent) && Object.hasOwn(parent, key) ? parent[key] : undefined;
}

/** Undefined for null, a list or an object. */
export function textOfJson(value: unknown): string | undefined {
  if (typeof value === "string") return value;
  return typeof value === "number" || typeof value === "boolean" ? String(value) : undefined;
}
