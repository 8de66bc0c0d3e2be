import type { TableChange } from "../diff.js";
import { columnOf, foldAscii, literal, quote, type Constraint, type Scratch } from "../model.js";
import {
  formatTable,
  normalize,
  parseColumn,
  parseTable,
  splitList,
  withoutQualifier,
  type Clause,
  type TableDefinition,
} from "./definition.js";

/** SQLite drops what a key, a view or a trigger needs without a word. It reads them all again for these. */
export const FIND_BROKEN = `pragma foreign_key_check;
  create table kwiscale_probe (a); alter table kwiscale_probe rename to kwiscale_probed`;

/** Gives the statements for a table's change. SQLite alters little in place, so the table is often built anew. */
export async function alterSqliteTable(change: TableChange, scratch: Scratch): Promise<string[]> {
  const { actual, added, altered, dropped, addedConstraints, droppedConstraints } = change;
  const needsRebuild =
    altered.length > 0 ||
    [...addedConstraints, ...droppedConstraints].some(({ index }) => !index) ||
    // A column can be added in place only if the rows that are there get a constant.
    added.some(
      ({ column, declared, value }) =>
        value !== undefined || column.isGenerated || declared.default?.startsWith("("),
    );
  const droppedIndexes = droppedConstraints.filter(({ index }) => index).map(({ name }) => name!);
  return [
    ...(needsRebuild
      ? await rebuild(change, droppedIndexes, scratch)
      : [
          ...droppedIndexes.map((name) => `DROP INDEX ${quote(name)}`),
          ...added.map(({ declared }) => `ALTER TABLE ${actual.quoted} ADD COLUMN ${declared.definition()}`),
        ]),
    // SQLite's own command refuses a column that a view or a trigger uses, which a rebuild would break unseen.
    ...dropped.map((name) => `ALTER TABLE ${actual.quoted} DROP COLUMN ${quote(name)}`),
    ...addedConstraints.flatMap(({ index, name, definition }) =>
      index ? `CREATE ${index} ${quote(name!)} ${definition}` : [],
    ),
  ];
}

/** Starts from the table's own text, so that all which `tables/` does not declare stays as it is. */
async function rebuild(change: TableChange, droppedIndexes: string[], scratch: Scratch): Promise<string[]> {
  const { actual, added, altered } = change;
  const objects = await scratch.query<{ type: string; name: string; sql: string }>(
    `select type, name, sql from sqlite_master where lower(tbl_name) = ${literal(actual.id)} and sql is not null order by rowid`,
  );
  const own = objects.find(({ type }) => type === "table")!;
  const definition = changedDefinition(parseTable(withoutQualifier(own.sql, actual.id)), change);
  const draft = `kwiscale_new_${own.name}`;

  const values = new Map(
    actual.columns.filter((column) => !column.isGenerated).map(({ quoted }) => [foldAscii(quoted), quoted]),
  );
  // Other tables, such as a search index, may know a row by it.
  if (!/without\s+rowid/i.test(definition.options) && !actual.columns.some(({ isAuto }) => isAuto))
    values.set("_rowid_", "_rowid_");
  for (const { column, value } of added) if (value !== undefined) values.set(foldAscii(column.quoted), value);
  for (const { column, value, fillsBlanks } of altered)
    if (value !== undefined)
      values.set(foldAscii(column.quoted), fillsBlanks ? `coalesce(${column.quoted}, ${value})` : value);

  const keepsCounter =
    definition.columns.some(({ clauses }) => clauses.some(({ text }) => /\bautoincrement$/i.test(text))) ||
    definition.constraints.some(({ inner }) => inner.at(-1)?.word === "autoincrement");
  const attached = objects.filter(
    ({ type, name }) => type === "trigger" || (type === "index" && !droppedIndexes.includes(foldAscii(name))),
  );
  return [
    `-- SQLite cannot make this change in place, so ${JSON.stringify(own.name)} is copied into a new table.\n${formatTable(quote(draft), definition)}`,
    `INSERT INTO ${quote(draft)} (${[...values.keys()].join(", ")})\n  SELECT ${[...values.values()].join(", ")} FROM ${actual.quoted}`,
    ...(keepsCounter
      ? [
          `-- The ids of deleted rows stay used up.\nDELETE FROM sqlite_sequence WHERE name = ${literal(draft)}`,
          `INSERT INTO sqlite_sequence SELECT ${literal(draft)}, seq FROM sqlite_sequence WHERE name = ${literal(own.name)}`,
        ]
      : []),
    `DROP TABLE ${actual.quoted}`,
    "-- Without this, a view or a trigger that names the table would stop the renaming.\nPRAGMA legacy_alter_table = ON",
    `ALTER TABLE ${quote(draft)} RENAME TO ${actual.quoted}`,
    "PRAGMA legacy_alter_table = OFF",
    ...attached.map(({ sql }) => sql.replace(/--[^\n']*$/, "$&\n")),
  ];
}

function changedDefinition(definition: TableDefinition, change: TableChange): TableDefinition {
  const isKept = (clause: Clause, columns: string[]): boolean =>
    !change.droppedConstraints.some(
      (constraint) => !constraint.index && isClauseOf(constraint, clause, columns),
    );
  for (const column of definition.columns)
    column.clauses = column.clauses.filter((clause) => isKept(clause, [column.name]));
  definition.constraints = definition.constraints.filter((clause) =>
    isKept(
      clause,
      splitList(clause.inner).flatMap(([first]) => first?.word ?? []),
    ),
  );

  for (const {
    column: { name, notNull },
    declared,
    changesType,
    changesNull,
    changesDefault,
  } of change.altered) {
    const column = columnOf(definition, name)!;
    const wanted = declared && parseColumn(declared.definition(notNull));
    const replace = (...kinds: string[]): void => {
      column.clauses = [
        ...column.clauses.filter(({ kind }) => !kinds.includes(kind)),
        ...(wanted?.clauses.filter(({ kind }) => kinds.includes(kind)) ?? []),
      ];
    };
    if (changesType) column.type = wanted!.type;
    if (changesNull) replace("not", "null");
    if (changesDefault) replace("default");
  }
  definition.columns.push(...change.added.map(({ declared }) => parseColumn(declared.definition())));
  for (const { index, kind, name, definition: text } of change.addedConstraints)
    if (!index)
      definition.constraints.push({
        kind,
        name,
        inner: [],
        text: name ? `CONSTRAINT ${quote(name)} ${text}` : text,
      });
  return definition;
}

function isClauseOf(constraint: Constraint, { kind, inner }: Clause, columns: string[]): boolean {
  if (kind === "check") return constraint.signature === `check ${normalize(inner)}`;
  return (
    constraint.kind === (kind === "references" ? "foreign" : kind) &&
    constraint.columns.join() === columns.join()
  );
}
