import type { Blueprint } from "./blueprint.js";
import { lines, withChain } from "./code.js";
import { PRECISION } from "./columns.js";
import { ofType, type Field } from "./fields.js";
import type { Names } from "./names.js";

export const MAX_LENGTH = { string: 200, text: 10_000 };

/** The zod schema of a resource's form. */
export function formSource({ names, fields }: Blueprint): string {
  const times = [...new Set(ofType(fields, "datetime").map(timeSchemaOf))].sort();
  return lines(
    ofType(fields, "image").length > 0 && 'import { isImage } from "kwiscale/database";',
    'import { z } from "zod";',
    ofType(fields, "enum").length > 0 && `import { ${names.table} } from "../tables/${names.slug}.js";`,
    times.length > 0 && `import { ${times.join(", ")} } from "./time.js";`,
    "",
    `export const ${names.pascal}Form = z.object({`,
    ...fields.map((field) =>
      field.type === "datetime"
        ? `  ${field.name}: ${timeSchemaOf(field)},`
        : withChain("  ", `${field.name}: z`, callsOf(field, names), ","),
    ),
    "  // The edit page sends the version that it showed.",
    "  lockVersion: z.int().optional(),",
    "});\n",
  );
}

const timeSchemaOf = ({ isOptional }: Field): string => (isOptional ? "OptionalTime" : "Time");

function callsOf({ name, type, isOptional, scale }: Field, { table }: Names): string[] {
  const orBlank = (...calls: string[]): string[] => (isOptional ? [...calls, ".nullable()"] : calls);
  switch (type) {
    case "string":
    case "text": {
      const max = `.max(${MAX_LENGTH[type]}, "Use ${MAX_LENGTH[type].toLocaleString("en")} characters or fewer.")`;
      return isOptional
        ? [".string()", ".trim()", max, ".nullable()", ".transform((text) => text || null)"]
        : ['.string("Fill this in.")', ".trim()", '.min(1, "Fill this in.")', max];
    }
    case "integer":
      return orBlank('.int("Enter a whole number.")');
    case "number":
      return orBlank('.number("Enter a number.")');
    case "decimal": {
      const pattern = String.raw`/^-?(?=\.?\d)\d{0,${PRECISION - scale}}(\.\d{1,${scale}}0*)?$/`;
      const advice = `Use up to ${PRECISION - scale} digits, and ${scale} after the point.`;
      return orBlank('.string("Enter a number.")', ".trim()", `.regex(${pattern}, "${advice}")`);
    }
    case "boolean":
      return isOptional
        ? orBlank('.boolean("Choose yes or no.")')
        : ['.boolean("Tick this, or leave it empty.")'];
    case "enum":
      return orBlank(`.enum(${table}.${name}.enumValues, "Choose one of these.")`);
    case "references":
      return orBlank('.int("Choose one of these.")');
    case "date":
      // PostgreSQL has no year 0.
      return orBlank(
        ".iso",
        '.date("Enter a date, such as 2030-12-31.")',
        '.regex(/^(?!0000)/, "Enter a year from 1.")',
      );
    default:
      return [
        '.file("Choose a file.")',
        '.refine(isImage, "Choose a PNG, JPEG, GIF, WebP or AVIF image.")',
        ".optional()",
      ];
  }
}
