import { ConfigError } from "../../../src/support/errors.js";
import { quoted } from "./code.js";
import { camel, capital, wordsOf } from "./names.js";
import { singularOf } from "./plural.js";

const TYPES = [
  "string",
  "text",
  "integer",
  "decimal",
  "number",
  "boolean",
  "enum",
  "date",
  "datetime",
  "image",
  "references",
] as const;

export type FieldType = (typeof TYPES)[number];

export interface Field {
  /** In code and in forms. */
  name: string;
  column: string;
  label: string;
  type: FieldType;
  isOptional: boolean;
  isUnique: boolean;
  /** An enum's. */
  values: string[];
  /** A decimal's digits after the point. */
  scale: number;
  /** The name of the resource that a reference points to. */
  target: string;
}

const TYPE_LIST = `The types are ${TYPES.slice(0, -1).join(", ")} and ${TYPES.at(-1)}.`;
const MODIFIERS = ["optional", "unique"];
const OWN_COLUMNS = new Set(["id", "owner_id", "created_at", "lock_version"]);
/** A column of such a name would hide a member that Drizzle calls on its table. */
const TABLE_MEMBERS = new Set(["getSQL", "enableRLS", "shouldOmitSQLParens"]);

const NEVER_UNIQUE: Partial<Record<FieldType, string>> = {
  text: "it may be too long for an index. Use a string",
  boolean: "the table could then hold only two rows",
  image: "each file gets a name of its own",
};

export function fieldsOf(specs: string[]): Field[] {
  if (specs.length === 0)
    throw new ConfigError(`A resource needs a field, such as title:string. ${TYPE_LIST}`);
  const fields = specs.map(fieldOf);
  const repeated = fields.find((field, index) =>
    fields.slice(0, index).some(({ name, column }) => name === field.name || column === field.column),
  );
  if (repeated) throw new ConfigError(`The field "${repeated.name}" is given twice.`);
  return fields;
}

export const ofType = (fields: Field[], ...types: FieldType[]): Field[] =>
  fields.filter(({ type }) => types.includes(type));

/** The field that a row is known by, in lists and headings. */
export const titleOf = (fields: Field[]): Field | undefined =>
  fields.find(({ type, isOptional }) => type === "string" && !isOptional);

function fieldOf(spec: string): Field {
  const [given = "", type, ...rest] = spec.split(":");
  if (!type) throw new ConfigError(`Write ${quoted(spec)} as name:type. ${TYPE_LIST}`);
  if (!isType(type)) throw new ConfigError(`${quoted(type)} is not a type. ${TYPE_LIST}`);

  const others = rest.filter((part) => !MODIFIERS.includes(part));
  const argument = ["enum", "decimal", "references"].includes(type) ? others.shift() : undefined;
  if (others.length > 0)
    throw new ConfigError(`In ${quoted(spec)}, ${quoted(others[0]!)} must be "optional" or "unique".`);
  const isUnique = rest.includes("unique");
  if (isUnique && NEVER_UNIQUE[type])
    throw new ConfigError(`The ${type} ${quoted(given)} cannot be unique, since ${NEVER_UNIQUE[type]}.`);

  const words = wordsOf(given, "field", '"title" or "publishedOn"');
  const isReference = type === "references";
  const hasId = words.length > 1 && words.at(-1) === "id";
  const subject = isReference && hasId ? words.slice(0, -1) : words;
  const column = (isReference ? [...subject, "id"] : words).join("_");
  const name = isReference || given.includes("-") ? camel(column.split("_")) : given;
  if (OWN_COLUMNS.has(column))
    throw new ConfigError(
      `Every resource has id, ownerId, createdAt and lockVersion already, so leave "${given}" out.`,
    );
  if (name in Object.prototype || name === "prototype" || TABLE_MEMBERS.has(name))
    throw new ConfigError(`"${given}" cannot name a field, since objects have a member of that name.`);
  return {
    name,
    column,
    label: capital(subject.join(" ")),
    type,
    isOptional: rest.includes("optional") || type === "image",
    isUnique,
    values: type === "enum" ? valuesOf(given, argument) : [],
    scale: type === "decimal" ? scaleOf(spec, argument) : 0,
    target: isReference
      ? targetOf(argument === undefined ? subject : wordsOf(argument, "parent", '"club"'))
      : "",
  };
}

function valuesOf(field: string, list = ""): string[] {
  const values = list.split(",").map((value) => value.trim());
  if (!values.every((value) => /^[\p{L}\d][\p{L}\p{M}\d _.+-]{0,59}$/u.test(value)))
    throw new ConfigError(
      `The enum "${field}" needs its values, as in ${field}:enum:draft,live. Each may have letters, digits, spaces and _.+-`,
    );
  const repeated = values.find((value, index) => values.indexOf(value) !== index);
  if (repeated) throw new ConfigError(`The enum "${field}" has the value "${repeated}" twice.`);
  return values;
}

function scaleOf(spec: string, digits = "2"): number {
  if (/^[1-8]$/.test(digits)) return Number(digits);
  throw new ConfigError(
    `In ${quoted(spec)}, ${quoted(digits)} must be "optional", "unique", or from 1 to 8 digits after the point.`,
  );
}

const targetOf = (words: string[]): string => words.with(-1, singularOf(words.at(-1)!)).join("-");

const isType = (type: string): type is FieldType => (TYPES as readonly string[]).includes(type);
