import { createHash } from "node:crypto";
import { otherParents, type Blueprint } from "./blueprint.js";
import { lines, withChain, withObject } from "./code.js";
import { COLUMNS, columnTypeOf, declare } from "./columns.js";
import { ofType, type Field } from "./fields.js";

// A resource's table, in SQL and for Drizzle.

export const OWNER_SQL = 'REFERENCES "users" ("id") ON DELETE CASCADE';
export const OWNER_CALL = '.references(() => users.id, { onDelete: "cascade" })';
export const USERS_IMPORT = 'import { users } from "./users.js";';

/** PostgreSQL cuts a longer name, which could make two of them alike. */
const MAX_NAME_LENGTH = 63;

interface Index {
  name: string;
  isUnique: boolean;
  fields: Pick<Field, "name" | "column">[];
}

function indexesOf({ names, fields, isPrivate }: Blueprint): Index[] {
  const owner = { name: "ownerId", column: "owner_id" };
  const index = (isUnique: boolean, ...parts: Index["fields"]): Index => {
    const name = `${names.sqlTable}_${parts.at(-1)!.column}_${isUnique ? "unique" : "index"}`;
    const hash = createHash("sha256").update(name).digest("hex").slice(0, 8);
    const fitted = name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH - 9)}_${hash}` : name;
    return { name: fitted, isUnique, fields: parts };
  };
  // A value that was unique among all accounts would tell one of them what another has stored.
  const uniques = isPrivate ? fields.filter(({ isUnique }) => isUnique) : [];
  return [
    ...(isPrivate ? [index(false, owner)] : []),
    ...uniques.map((field) => index(true, owner, field)),
    ...ofType(fields, "references")
      .filter(({ isUnique }) => isPrivate || !isUnique)
      .map((field) => index(false, field)),
  ];
}

export function migrationSource(blueprint: Blueprint): string {
  const { names, fields, parents, dialect, isPrivate, hasUsers } = blueprint;
  const { id, createdAt, types } = COLUMNS[dialect];
  const column = (name: string, ...parts: (string | false | undefined)[]): string =>
    `  "${name}" ${parts.filter(Boolean).join(" ")}`;
  const columns = [
    column("id", id.sql),
    ...fields.map((field) => {
      const parent = parents.get(field.name);
      return column(
        field.column,
        columnTypeOf(field, dialect)[0],
        !field.isOptional && "NOT NULL",
        field.isUnique && !isPrivate && "UNIQUE",
        parent && `REFERENCES "${parent.names.sqlTable}" ("id")`,
      );
    }),
    column("owner_id", types.integer[0], isPrivate && "NOT NULL", hasUsers && OWNER_SQL),
    column("created_at", createdAt[0], "NOT NULL"),
    column("lock_version", types.integer[0], "NOT NULL DEFAULT 1"),
  ];
  return lines(
    `CREATE TABLE "${names.sqlTable}" (\n${columns.join(",\n")}\n);`,
    ...indexesOf(blueprint).map(({ name, isUnique, fields: parts }) => {
      const list = parts.map((part) => `"${part.column}"`).join(", ");
      return `CREATE ${isUnique ? "UNIQUE " : ""}INDEX "${name}" ON "${names.sqlTable}" (${list});`;
    }),
    "",
  );
}

export function tableSource(blueprint: Blueprint): string {
  const { names, dialect } = blueprint;
  const indexes = indexesOf(blueprint).map(({ name, isUnique, fields }) => {
    const columns = fields.map((field) => `table.${field.name}`).join(", ");
    return `${isUnique ? "uniqueIndex" : "index"}("${name}").on(${columns})`;
  });
  const opening = `export const ${names.table} = ${COLUMNS[dialect].table}(`;
  const table =
    indexes.length === 0
      ? lines(`${opening}"${names.sqlTable}", {`, columnsSource(blueprint, "  "), "});")
      : lines(
          opening,
          `  "${names.sqlTable}",`,
          "  {",
          columnsSource(blueprint, "    "),
          "  },",
          indexes.length === 1
            ? `  (table) => [${indexes[0]}],`
            : lines("  (table) => [", ...indexes.map((index) => `    ${index},`), "  ],"),
          ");",
        );
  return `${importsSource(blueprint, table)}

${table}

export type ${names.type} = typeof ${names.table}.$inferSelect;
`;
}

function columnsSource(
  { names, fields, parents, dialect, isPrivate, hasUsers }: Blueprint,
  indent: string,
): string {
  const { id, createdAt, types, anyColumn } = COLUMNS[dialect];
  const column = (name: string, start: string, ...calls: (string | false | undefined)[]): string =>
    withChain(
      indent,
      `${name}: ${start}`,
      calls.filter((call) => typeof call === "string"),
      ",",
    );
  return lines(
    column("id", id.code),
    ...fields.map((field) => {
      const parent = parents.get(field.name);
      return column(
        field.name,
        declare(field.column, columnTypeOf(field, dialect)),
        !field.isOptional && ".notNull()",
        field.isUnique && !isPrivate && ".unique()",
        parent && `.references(()${parent.isSelf ? `: ${anyColumn}` : ""} => ${parent.names.table}.id)`,
      );
    }),
    column("ownerId", declare("owner_id", types.integer), isPrivate && ".notNull()", hasUsers && OWNER_CALL),
    column("createdAt", declare("created_at", createdAt), ".notNull()", ".$defaultFn(() => new Date())"),
    `${indent}// Each update counts it up, which shows that a form is stale.`,
    column(
      "lockVersion",
      declare("lock_version", types.integer),
      ".notNull()",
      ".default(1)",
      `.$onUpdate((): SQL => sql\`\${${names.table}.lockVersion} + 1\`)`,
    ),
  );
}

function importsSource(blueprint: Blueprint, table: string): string {
  const { core, anyColumn } = COLUMNS[blueprint.dialect];
  const called = new Set(table.match(/(?<![\w.$])\w+(?=\(\s*")/g));
  const [hasDecimal, hasInstant] = [called.delete("decimal"), called.delete("instant")];
  const fromCore = [
    ...[...called].sort(),
    ...(table.includes(`(): ${anyColumn}`) ? [`type ${anyColumn}`] : []),
  ];
  return lines(
    'import { sql, type SQL } from "drizzle-orm";',
    withObject("", "import ", fromCore, ` from "${core}";`),
    hasDecimal && 'import { decimal } from "kwiscale/drizzle";',
    hasInstant && 'import { instant } from "./instant.js";',
    ...otherParents(blueprint).map(
      ({ names, tableModule }) => `import { ${names.table} } from "${tableModule}";`,
    ),
    blueprint.hasUsers && USERS_IMPORT,
  );
}
