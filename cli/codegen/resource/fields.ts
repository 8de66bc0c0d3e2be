import { ConfigError } from "../../../src/support/errors.js";
import { camel, capital, wordsOf } from "./names.js";

/** What a type of field becomes, in each of the generated files. */
interface Kind {
  sql: string;
  column: (name: string) => string;
  /** The calls that make its zod schema. */
  rule: string[];
  /** Options for the partial that draws a field. */
  input: string;
  /** Code for two values that a test can send. */
  samples: [string, string];
}

const text = (name: string): string => `text("${name}").notNull()`;
const textRule = (max: number): string[] => [
  '.string("Fill this in.")',
  ".trim()",
  '.min(1, "Fill this in.")',
  `.max(${max}, "Use ${max.toLocaleString("en")} characters or fewer.")`,
];

const KINDS = {
  string: {
    sql: "TEXT NOT NULL",
    column: text,
    rule: textRule(200),
    input: 'type: "text", required: true, maxlength: 200',
    samples: ['"First words"', '"Other words"'],
  },
  text: {
    sql: "TEXT NOT NULL",
    column: text,
    rule: textRule(10_000),
    input: 'type: "textarea", required: true, maxlength: 10000',
    samples: ['"A first text"', '"Another text"'],
  },
  number: {
    sql: "REAL NOT NULL",
    column: (name) => `real("${name}").notNull()`,
    rule: ['.number("Enter a number.")'],
    input: 'type: "number", required: true, step: "any"',
    samples: ['"12.5"', '"34.5"'],
  },
  boolean: {
    sql: "INTEGER NOT NULL",
    column: (name) => `integer("${name}", { mode: "boolean" }).notNull()`,
    rule: ['.boolean("Tick this, or leave it empty.")'],
    input: 'type: "checkbox"',
    samples: ['"on"', '"off"'],
  },
  date: {
    sql: "TEXT NOT NULL",
    column: text,
    rule: ['.iso.date("Enter a date, such as 2030-12-31.")'],
    input: 'type: "date", required: true',
    samples: ['"2030-01-31"', '"2031-02-28"'],
  },
  image: {
    sql: "TEXT",
    column: (name) => `text("${name}")`,
    rule: [
      '.file("Choose a file.")',
      '.refine(isImage, "Choose a PNG, JPEG, GIF, WebP or AVIF image.")',
      ".optional()",
    ],
    input: 'type: "file", accept: "image/png,image/jpeg,image/gif,image/webp,image/avif"',
    samples: ["picture", "picture"],
  },
} satisfies Record<string, Kind>;

export interface Field {
  /** In code and in forms. */
  name: string;
  column: string;
  label: string;
  type: keyof typeof KINDS;
  kind: Kind;
}

const TYPES = "string, text, number, boolean, date and image";
const OWN_COLUMNS = new Set(["id", "owner_id", "created_at"]);
/** A column of such a name would hide a member that Drizzle calls on its table. */
const TABLE_MEMBERS = new Set(["getSQL", "enableRLS", "shouldOmitSQLParens"]);

export function fieldsOf(specs: string[]): Field[] {
  if (specs.length === 0)
    throw new ConfigError(`A resource needs a field, such as title:string. The types are ${TYPES}.`);
  const fields = specs.map(fieldOf);
  const repeated = fields.find((field, index) =>
    fields.slice(0, index).some(({ name, column }) => name === field.name || column === field.column),
  );
  if (repeated) throw new ConfigError(`The field "${repeated.name}" is given twice.`);
  return fields;
}

export const imagesOf = (fields: Field[]): Field[] => fields.filter(({ type }) => type === "image");

/** The field that a row is known by, in lists and headings. */
export const titleOf = (fields: Field[]): Field | undefined => fields.find(({ type }) => type === "string");

function fieldOf(spec: string): Field {
  const [given = "", type, ...rest] = spec.split(":");
  if (!type || rest.length > 0)
    throw new ConfigError(`Write ${JSON.stringify(spec)} as name:type. The types are ${TYPES}.`);
  if (!isType(type)) throw new ConfigError(`${JSON.stringify(type)} is not a type. The types are ${TYPES}.`);

  const words = wordsOf(given, "field", '"title" or "publishedOn"');
  const name = given.includes("-") ? camel(words) : given;
  const column = words.join("_");
  if (OWN_COLUMNS.has(column))
    throw new ConfigError(`Every resource has id, ownerId and createdAt already, so leave "${given}" out.`);
  if (name in Object.prototype || name === "prototype" || TABLE_MEMBERS.has(name))
    throw new ConfigError(`"${given}" cannot name a field, since objects have a member of that name.`);
  return { name, column, label: capital(words.join(" ")), type, kind: KINDS[type] };
}

const isType = (type: string): type is Field["type"] => Object.hasOwn(KINDS, type);
