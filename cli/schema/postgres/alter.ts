import type { DeclaredTable } from "../declared.js";
import type { TableChange } from "../diff.js";
import { literal, quote, type Constraint, type Scratch } from "../model.js";

/** Gives the statements for a table's change. */
export function alterPostgresTable({
  actual,
  added,
  altered,
  dropped,
  addedConstraints,
  droppedConstraints,
}: TableChange): string[] {
  const alter = (action: string): string => `ALTER TABLE ${actual.quoted} ${action}`;
  const update = (name: string, value: string): string =>
    `UPDATE ${actual.quoted} SET ${quote(name)} = ${value}`;
  const schema = /^("(?:[^"]|"")*"\.)?/.exec(actual.quoted)![0];
  const statements = droppedConstraints.map(({ index, name }) =>
    index ? `DROP INDEX ${schema}${quote(name!)}` : alter(`DROP CONSTRAINT ${quote(name!)}`),
  );

  for (const { column, declared, value } of added) {
    statements.push(alter(`ADD COLUMN ${declared.definition(column.notNull && value === undefined)}`));
    if (value === undefined) continue;
    statements.push(update(column.name, value));
    if (column.notNull) statements.push(alter(`ALTER COLUMN ${quote(column.name)} SET NOT NULL`));
  }

  for (const { column, before, value, fillsBlanks, changesType, changesNull, changesDefault } of altered) {
    const alterColumn = (action: string): number =>
      statements.push(alter(`ALTER COLUMN ${quote(column.name)} ${action}`));
    if (changesNull && !column.notNull) alterColumn("DROP NOT NULL");
    // The old default may not fit the new type.
    const losesDefault = changesType && before.default !== undefined && !before.isAuto;
    if (losesDefault) alterColumn("DROP DEFAULT");
    if (changesType)
      alterColumn(`TYPE ${column.type}${value === undefined || fillsBlanks ? "" : ` USING ${value}`}`);
    if (value !== undefined && fillsBlanks)
      statements.push(`${update(column.name, value)} WHERE ${quote(column.name)} IS NULL`);
    // A serial's sequence has a type of its own.
    const sequence = changesType && /^nextval\('(.*)'::regclass\)$/.exec(before.default ?? "")?.[1];
    if (sequence && column.isAuto) statements.push(`ALTER SEQUENCE ${sequence} AS ${column.type}`);
    if (changesDefault || (losesDefault && column.default !== undefined))
      alterColumn(`SET DEFAULT ${column.default}`);
    if (changesNull && column.notNull) alterColumn("SET NOT NULL");
  }

  return [
    ...statements,
    ...dropped.map((name) => alter(`DROP COLUMN ${quote(name)}`)),
    ...addedConstraints.map((constraint) => addConstraint(actual.quoted, constraint)),
  ];
}

function addConstraint(table: string, { index, name, definition }: Constraint): string {
  return index
    ? `CREATE ${index} ${quote(name!)} ${definition}`
    : `ALTER TABLE ${table} ADD CONSTRAINT ${quote(name!)} ${definition}`;
}

/** Gives the statements for the schemas and enums that the tables need. A value that only the database has stays. */
export async function preparePostgres(
  tables: DeclaredTable[],
  scratch: Scratch,
  replacesEnums: boolean,
): Promise<string[]> {
  const enums = new Map(
    tables.flatMap(({ columns }) =>
      columns.flatMap((column) => (column.enum ? [[column.enum.type, column.enum.values] as const] : [])),
    ),
  );
  const statements: string[] = [];
  for (const schema of new Set(tables.flatMap((table) => table.schema ?? []))) {
    const found = await scratch.query(`select from pg_namespace where nspname = ${literal(schema)}`);
    if (found.length === 0) statements.push(`CREATE SCHEMA ${quote(schema)}`);
  }
  for (const [type, values] of enums) {
    const rows = await scratch.query<{ enumlabel: string }>(
      `select enumlabel from pg_enum where enumtypid = to_regtype(${literal(type)})`,
    );
    if (replacesEnums && rows.length > 0) statements.push(`DROP TYPE ${type} CASCADE`);
    if (replacesEnums || rows.length === 0) {
      statements.push(`CREATE TYPE ${type} AS ENUM (${values.map(literal).join(", ")})`);
      continue;
    }
    const has = (value: string): boolean => rows.some(({ enumlabel }) => enumlabel === value);
    for (const [at, value] of values.entries()) {
      const next = values.slice(at).find(has);
      if (!has(value))
        statements.push(
          `ALTER TYPE ${type} ADD VALUE ${literal(value)}${next === undefined ? "" : ` BEFORE ${literal(next)}`}`,
        );
    }
  }
  return statements;
}
