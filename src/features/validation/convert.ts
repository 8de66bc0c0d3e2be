import { parseBoolean, parseNumber } from "../../support/text.js";
import { parseFormDate } from "./dates.js";
import { Field } from "./nest.js";
import type { Branch, Shape } from "./shape.js";

// Turns text into the types that a schema expects. What does not convert is passed on as it is,
// so that the schema refuses it in its own words.

const NOTHING = new Field();

/** Converts the fields of an object. In a form, a boolean that was not sent is an unticked checkbox, and so false. */
export function convertObject(
  field: Field,
  union: Shape,
  isForm: boolean,
  depth = 0,
): Record<string, unknown> {
  const shape = branchFor(field, union);
  const result: Record<string, unknown> = {};
  for (const [key, child] of field.children) {
    const property = shape.property(key);
    const isOptional = shape.declares(key) && !shape.requires(key);
    // An optional group of inputs, such as an address, that was left alone.
    if (isOptional && child.children.size > 0 && child.isBlank && !isColumn(property!)) continue;
    let value = property ? convert(child, property, isForm, depth) : child.raw();
    if (value === "" && property && refusesEmpty(property) && (isOptional || property.types.has("null")))
      value = undefined;
    // A blank choice among yes and no is not a checkbox that was left unticked.
    if (
      value === undefined &&
      property?.types.has("null") &&
      (!isOptional || (isForm && isCheckbox(property)))
    )
      value = null;
    if (value !== undefined) result[key] = value;
  }
  for (const key of shape.keys) {
    if (Object.hasOwn(result, key) || key === "__proto__") continue;
    const value = absent(shape.property(key)!, shape.requires(key), isForm, depth);
    if (value !== undefined) result[key] = value;
  }
  return result;
}

/** What was typed, still as text, but in the lists and objects that the schema has. */
export function asTyped(field: Field, union: Shape | undefined): Record<string, unknown> {
  const shape = union && branchFor(field, union);
  return Object.fromEntries(
    [...field.children].map(([key, child]) => [key, typed(child, shape?.property(key))]),
  );
}

function typed(field: Field, shape: Shape | undefined): unknown {
  if (shape && isList(field, shape))
    return field.items().map((item, index) => typed(item, shape.item(index)));
  return field.children.size > 0 && shape?.types.has("object") ? asTyped(field, shape) : field.raw();
}

/** The branch of a union that the fields are meant for: by its constants, or else by its keys. */
export function branchFor(field: Field, union: Shape): Shape {
  if (union.branches.length === 1) return union;
  const sent = [...field.children.keys()];
  let branches = union.objects;
  const unsent: string[] = [];
  for (const key of union.keys) {
    const text = field.children.get(key)?.values.at(-1);
    const isBlank =
      typeof text !== "string" || (!text.trim() && convertText(text, union.property(key)!) === undefined);
    if (isBlank) unsent.push(key);
    else branches = branches.filter((branch) => !branch.declares(key) || takes(branch.property(key)!, text));
  }
  // A checkbox that is not ticked sends nothing, and so chooses the branch that can do without it.
  for (const key of unsent) {
    const rest = branches.filter((branch) => !needsConstant(branch, key));
    if (rest.some((branch) => branch.declares(key))) branches = rest;
  }
  if (branches.length === 1) return branches[0]!;
  const fitting = branches.filter((branch) => sent.every((key) => branch.property(key)));
  const complete = fitting.filter((branch) =>
    branch.keys.every((key) => field.children.has(key) || !branch.requires(key)),
  );
  return [fitting, complete].find((found) => found.length === 1)?.[0] ?? union;
}

/** False if constants rule the text out. "on" is a spelling of true, as "01" is of 1. */
function takes(shape: Shape, text: string): boolean {
  const isSpelled = (constant: unknown): boolean =>
    String(constant) === text || constant === convertText(text, shape);
  return shape.branches.some(({ constants }) => constants?.some(isSpelled) ?? true);
}

/** Whether the key must hold a constant that has to be sent, as false and null do not. */
function needsConstant(shape: Shape, key: string): boolean {
  if (!shape.declares(key) || !shape.requires(key)) return false;
  return shape
    .property(key)!
    .branches.every(({ constants }) => constants?.every((one) => one !== false && one !== null));
}

export function isList(field: Field, { types }: Shape): boolean {
  if (!types.has("array") || !field.hasOnlyIndexes) return false;
  const isSingle = field.values.length === 1 && field.children.size === 0 && !field.isMarkedList;
  return !(isSingle && types.has("string"));
}

/** A list of single inputs. */
function isColumn(shape: Shape): boolean {
  return shape.item(0)?.types.has("object") === false;
}

function isCheckbox({ types }: Shape): boolean {
  return types.has("boolean") && [...types].every((type) => type === "boolean" || type === "null");
}

/** Converts a list's items. A blank keeps its index, or the items after it would move into other rows. */
function convertList(field: Field, shape: Shape, isForm: boolean, depth: number): unknown[] {
  const items = field.items().map((item, index) => {
    const itemShape = shape.item(index);
    if (!itemShape) return item.raw();
    const value = convert(item, itemShape, isForm, depth);
    const isBlank = value === undefined || (value === "" && refusesEmpty(itemShape));
    return isBlank && itemShape.types.has("null") ? null : value;
  });
  // File inputs that were left alone, and spare inputs at the end, are no items.
  if (shape.item(0)?.branches.every(({ schema }) => schema.format === "binary"))
    return items.filter((item) => item !== undefined);
  while (items.length > 0 && items.at(-1) === undefined && !hasDefault(shape.item(items.length - 1)))
    items.pop();
  return items;
}

function hasDefault(shape: Shape | undefined): boolean {
  return shape?.branches.some(({ schema }) => "default" in schema) ?? false;
}

function convert(field: Field, shape: Shape, isForm: boolean, depth: number): unknown {
  const { types } = shape;
  if (types.size === 0) return field.raw();
  const isSingle = field.values.length === 1;
  if (isList(field, shape)) return convertList(field, shape, isForm, depth);
  if (field.children.size > 0) {
    if (!types.has("object")) return field.raw();
    const object = convertObject(field, shape, isForm, depth);
    const isLeftAlone =
      types.has("null") &&
      field.isBlank &&
      shape.keys.some((key) => shape.requires(key) && !Object.hasOwn(object, key));
    return isLeftAlone ? null : object;
  }
  // A hidden "0" before a checkbox of the same name is a common way to send false.
  if (!isSingle && !types.has("boolean")) return field.raw();
  const value = field.values.at(-1)!;
  return typeof value === "string" ? convertText(value, shape) : value;
}

export function convertText(text: string, { branches, types }: Shape): unknown {
  const isText = ({ constants, types: own, native, schema }: Branch): boolean =>
    constants?.includes(text) ?? (own.includes("string") && !native && schema.format !== "binary");
  if (branches.some(isText)) return text;

  const natives = branches.map(({ native }) => native);
  const trimmed = text.trim();
  if (trimmed === "") return undefined;
  if (natives.includes("bigint") && /^-?\d{1,400}$/.test(trimmed)) return BigInt(trimmed);
  const date = natives.includes("date") ? parseFormDate(trimmed) : undefined;
  if (date) return date;
  const number = types.has("number") || types.has("integer") ? parseNumber(trimmed) : undefined;
  // A longer run of digits would be rounded, and so become another id.
  if (number !== undefined && (Number.isSafeInteger(number) || !/^[-+]?\d+$/.test(trimmed))) return number;
  return (types.has("boolean") ? parseBoolean(trimmed) : undefined) ?? text;
}

/** Whether "" cannot be meant as a value, as for an optional e-mail address that was left blank. */
function refusesEmpty({ branches }: Shape): boolean {
  return branches.every(
    ({ schema }) => schema.type === "null" || schema.format || schema.pattern || Number(schema.minLength) > 0,
  );
}

// A schema may require an object of its own kind.
const MAX_IMPLIED_DEPTH = 8;

/** The value of a field that was not sent. */
function absent(shape: Shape, isRequired: boolean, isForm: boolean, depth: number): unknown {
  const { types } = shape;
  if (isForm && isCheckbox(shape)) return false;
  if (types.has("array") && types.size === 1 && (isRequired || (isForm && !hasDefault(shape)))) return [];
  if (!isRequired) return undefined;
  if (types.has("null")) return null;
  return types.has("object") && depth < MAX_IMPLIED_DEPTH
    ? convertObject(NOTHING, shape, isForm, depth + 1)
    : undefined;
}
