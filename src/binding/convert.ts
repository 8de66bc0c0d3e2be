import { parseBoolean, parseNumber } from "../support/text.js";
import { NATIVE } from "./json-schema.js";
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
  const narrowed = union.options.length > 1 ? union.narrow(field.rawRecord()) : [];
  const shape = narrowed.length === 1 ? narrowed[0]! : union;
  const result: Record<string, unknown> = {};
  for (const [key, child] of field.children) {
    const property = shape.property(key);
    // An optional group of inputs, such as an address, that was left alone.
    if (child.children.size > 0 && shape.declares(key) && !shape.requires(key) && child.isBlank) continue;
    const value = property ? convert(child, property, isForm, depth) : child.raw();
    const isBlankText =
      value === "" && shape.declares(key) && !shape.requires(key) && refusesEmpty(property!);
    if (value !== undefined && !isBlankText) result[key] = value;
  }
  for (const key of shape.keys) {
    if (Object.hasOwn(result, key) || key === "__proto__") continue;
    const value = absent(shape.property(key)!, shape.requires(key), isForm, depth);
    if (value !== undefined) result[key] = value;
  }
  return result;
}

function convert(field: Field, shape: Shape, isForm: boolean, depth: number): unknown {
  const { types } = shape;
  if (types.size === 0) return field.raw();
  const isSingle = field.values.length === 1 && field.children.size === 0;
  if (types.has("array") && !(isSingle && types.has("string"))) {
    const items = field.items().map((item, index) => {
      const itemShape = shape.item(index);
      return itemShape ? convert(item, itemShape, isForm, depth) : item.raw();
    });
    if (items.length > 0) return items.filter((item) => item !== undefined);
  }
  if (field.children.size > 0)
    return types.has("object") ? convertObject(field, shape, isForm, depth) : field.raw();
  // A hidden "0" before a checkbox of the same name is a common way to send false.
  if (!isSingle && !types.has("boolean")) return field.raw();
  const value = field.values.at(-1)!;
  return typeof value === "string" ? convertText(value, shape) : value;
}

function convertText(text: string, { options, types }: Shape): unknown {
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
  if (natives.includes("date")) return parseDate(trimmed) ?? text;
  const number = types.has("number") || types.has("integer") ? parseNumber(trimmed) : undefined;
  // A longer run of digits would be rounded, and so become another id.
  if (number !== undefined && (Number.isSafeInteger(number) || !/^[-+]?\d+$/.test(trimmed))) return number;
  return (types.has("boolean") ? parseBoolean(trimmed) : undefined) ?? text;
}

/** ISO 8601 only, in UTC unless it names an offset: the server's time zone is not the visitor's. */
function parseDate(text: string): Date | undefined {
  const [, day, time = "T00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const date = new Date(`${day}${time}${zone}`);
  // JavaScript rolls 30 February over into March.
  return !Number.isNaN(date.getTime()) && new Date(day!).toISOString().startsWith(day!) ? date : undefined;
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
  if (isForm && types.has("boolean") && [...types].every((type) => type === "boolean" || type === "null"))
    return false;
  const hasDefault = shape.options.some((option) => "default" in option);
  if (types.has("array") && types.size === 1 && (isRequired || (isForm && !hasDefault))) return [];
  if (!isRequired) return undefined;
  if (types.has("null")) return null;
  return types.has("object") && depth < MAX_IMPLIED_DEPTH
    ? convertObject(NOTHING, shape, isForm, depth + 1)
    : undefined;
}
