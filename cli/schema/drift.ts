import type { DeclaredColumn, DeclaredTable } from "./declared.js";
import type { Flavor } from "./flavor.js";
import { columnOf, needsValue, uniqueSignature, type Column, type Table } from "./model.js";

/** A way in which a table in the database is not as `tables/` declares it. */
export interface Drift {
  /** Which of Drizzle's queries fail because of it. `omissions` are the inserts that give the column no value. */
  fails: "all" | "inserts" | "omissions" | "none";
  column: string;
  message: string;
}

/** `source` gives the place in the migrations that a column comes from. */
export function findDrift(
  declared: DeclaredTable,
  table: Table,
  flavor: Flavor,
  source: (column: string) => string,
): Drift[] {
  const found: Drift[] = [];
  const add = (fails: Drift["fails"], column: string, message: string): number =>
    found.push({ fails, column, message: `${table.id}.${column} ${message}` });
  const canBeFilled = !table.isPlain || table.hasInsertTrigger;

  for (const own of declared.columns) {
    const column = columnOf(table, own.name);
    const there = source(own.name);
    if (!column) {
      if (!/^(?:rowid|oid|_rowid_|ctid|xmin|xmax)$/.test(own.name))
        add("all", own.name, `is not in the database after ${there}.`);
      continue;
    }
    const mismatch = table.isPlain && flavor.findMismatch(own, column, table);
    if (mismatch)
      add(
        mismatch === "fails" ? "all" : "none",
        own.name,
        `is ${own.type} here, but ${column.type} in ${there}.`,
      );
    const label = column.labels && own.enum?.values.find((value) => !column.labels!.includes(value));
    if (label) add("inserts", own.name, `may be ${JSON.stringify(label)} here, but not in ${there}.`);
    if (!table.isPlain) continue;

    if (column.isGenerated && !own.isGenerated && flavor.insertsNull)
      add("inserts", own.name, `is generated in ${there}, but not here.`);
    else if (!canBeFilled && lacksValue(own, column, flavor))
      add(
        "omissions",
        own.name,
        own.notNull
          ? `has a default here, but none in ${there}.`
          : `may be null here, but is NOT NULL in ${there}.`,
      );
    else if (own.notNull && !column.notNull && !column.isGenerated)
      add("none", own.name, `is required here, but may be null in ${there}.`);
  }

  for (const column of table.columns)
    if (!canBeFilled && !columnOf(declared, column.name) && needsValue(column))
      add(
        "inserts",
        column.name,
        `is NOT NULL in ${source(column.name)}, but is not declared here, so no row can be added.`,
      );

  const exists = (columns: string[]): boolean =>
    table.isPlain && columns.every((name) => columnOf(table, name));
  const uniques = [uniqueSignature(table.primaryKey), ...table.constraints.map(({ signature }) => signature)];
  for (const columns of declared.uniques.filter(exists))
    if (!uniques.includes(uniqueSignature(columns)))
      add("none", columns.at(-1)!, `is unique here, but not in ${source(columns.at(-1)!)}.`);
  for (const columns of declared.foreignKeys.map((key) => key.columns).filter(exists))
    if (!table.constraints.some((own) => own.kind === "foreign" && own.columns.join() === columns.join()))
      add("none", columns[0]!, `refers to a table here, but not in ${source(columns[0]!)}.`);
  return found;
}

/** Whether an insert that the declaration allows would leave a NOT NULL column without a value. */
function lacksValue(own: DeclaredColumn, column: Column, { insertsNull }: Flavor): boolean {
  if (!column.notNull || column.isAuto || column.isGenerated || own.hasOwnDefault) return false;
  return (!own.notNull || own.needsDefault) && (insertsNull || column.default === undefined);
}
