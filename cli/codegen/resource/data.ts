import { lines, withChain } from "./code.js";
import { imagesOf, type Field } from "./fields.js";
import type { Names } from "./names.js";

export function migrationSource({ sqlTable }: Names, fields: Field[]): string {
  return `CREATE TABLE "${sqlTable}" (
  "id" INTEGER PRIMARY KEY AUTOINCREMENT,
${lines(...fields.map(({ column, kind }) => `  "${column}" ${kind.sql},`))}
  "owner_id" INTEGER,
  "created_at" INTEGER NOT NULL
);
`;
}

export function tableSource({ table, sqlTable, type }: Names, fields: Field[]): string {
  const imports = [
    "integer",
    ...(fields.some((field) => field.type === "number") ? ["real"] : []),
    "sqliteTable",
    ...(fields.some(({ kind }) => kind.sql.startsWith("TEXT")) ? ["text"] : []),
  ];
  return `import { ${imports.join(", ")} } from "drizzle-orm/sqlite-core";

export const ${table} = sqliteTable("${sqlTable}", {
  id: integer("id").primaryKey({ autoIncrement: true }),
${lines(...fields.map(({ name, column, kind }) => `  ${name}: ${kind.column(column)},`))}
  ownerId: integer("owner_id"),
  createdAt: integer("created_at", { mode: "timestamp" })
    .notNull()
    .$defaultFn(() => new Date()),
});

export type ${type} = typeof ${table}.$inferSelect;
`;
}

export function schemaSource({ pascal }: Names, fields: Field[]): string {
  return lines(
    imagesOf(fields).length > 0 && 'import { isImage } from "kwiscale/database";',
    'import { z } from "zod";',
    "",
    `export const ${pascal}Form = z.object({`,
    ...fields.map(({ name, kind }) => withChain("  ", `${name}: z`, kind.rule, ",")),
    "});\n",
  );
}
