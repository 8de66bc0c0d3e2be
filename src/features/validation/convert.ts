import { parseBoolean, parseNumber } from "../../support/text.js";
import { parseFormDate } from "./dates.js";
import { NATIVE } from "./marks.js";
import { Field } from "./nest.js";
import type { Shape } from "./shape.js";

// Turns text into the types that a schema expects. What does not convert is passed on as it is,
// so that the schema refuses it in its own words.

const NOTHING = new Field();

/** `isForm`: a checkbox that is not ticked sends nothing, so in a form no value means false. */
export function convertObject(
  field: Field,
  union: Shape,
  isForm: boolean,
  depth = 0,
): Record<string, unknown> {
  const shape = memberFor(field, union);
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
  const shape = union && memberFor(field, union);
  return Object.fromEntries(
    [...field.children].map(([key, child]) => [key, typed(child, shape?.property(key))]),
  );
}

function typed(field: Field, shape: Shape | undefined): unknown {
  if (shape && isList(field, shape))
    return field.items().map((item, index) => typed(item, shape.item(index)));
  return field.children.size > 0 && shape?.types.has("object") ? asTyped(field, shape) : field.raw();
}

/** The member of a union that the fields are meant for: by its constants, or else by its keys. */
export function memberFor(field: Field, union: Shape): Shape {
  if (union.options.length === 1) return union;
  const sent = [...field.children];
  const members = union.narrow(Object.fromEntries(sent.map(([key, child]) => [key, child.values.at(-1)])));
  if (members.length === 1) return members[0]!;
  const fitting = members.filter((member) => sent.every(([key]) => member.property(key)));
  const complete = fitting.filter((member) =>
    member.keys.every((key) => field.children.has(key) || !member.requires(key)),
  );
  return [fitting, complete].find((found) => found.length === 1)?.[0] ?? union;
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

/** A blank keeps its place, or the items after it would move into other rows. */
function convertList(field: Field, shape: Shape, isForm: boolean, depth: number): unknown[] {
  const items = field.items().map((item, index) => {
    const itemShape = shape.item(index);
    if (!itemShape) return item.raw();
    const value = convert(item, itemShape, isForm, depth);
    const isBlank = value === undefined || (value === "" && refusesEmpty(itemShape));
    return isBlank && itemShape.types.has("null") ? null : value;
  });
  // File inputs that were left alone, and spare inputs at the end, are no items.
  if (shape.item(0)?.options.every(({ format }) => format === "binary"))
    return items.filter((item) => item !== undefined);
  while (items.length > 0 && items.at(-1) === undefined && !hasDefault(shape.item(items.length - 1)))
    items.pop();
  return items;
}

function hasDefault(shape: Shape | undefined): boolean {
  return shape?.options.some((option) => "default" in option) ?? false;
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

export function convertText(text: string, { options, types }: Shape): unknown {
  const natives = options.map((option) => option[NATIVE]);
  const takesAnyText = options.some(
    (option) =>
      [option.type].flat().includes("string") &&
      !option[NATIVE] &&
      !option.enum &&
      !("const" in option) &&
      option.format !== "binary",
  );
  if (takesAnyText || options.some((option) => option.const === text || option.enum?.includes(text)))
    return text;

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
function refusesEmpty({ options }: Shape): boolean {
  return options.every(
    (option) => option.type === "null" || option.format || option.pattern || Number(option.minLength) > 0,
  );
}

// A schema may require an object of its own kind.
const MAX_IMPLIED_DEPTH = 8;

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
