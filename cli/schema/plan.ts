import { ConfigError, errorCode, toError } from "../../src/support/errors.js";
import type { DeclaredTable } from "./declared.js";
import { diffTable, type Context, type TableChange } from "./diff.js";
import { columnOf, type Column, type Scratch, type Table } from "./model.js";

/** Every resource has these, so they are no sign that one table is another under a new name. */
const COMMON_COLUMNS = ["id", "owner_id", "lock_version", "created_at", "updated_at"];
/** PostgreSQL's code for a value of an enum that is used in the transaction that added it. */
const NEW_ENUM_VALUE = "55P04";

/**
 * Gives the statements that turn the scratch database into what `tables/` declares. Each is run there as it is written,
 * so a migration that could not be applied is never offered.
 */
export async function planMigration(
  declared: DeclaredTable[],
  scratch: Scratch,
  context: Context,
): Promise<string[]> {
  const { flavor, hints, questions } = context;
  const statements: string[] = [];
  async function run(list: string[]): Promise<void> {
    await runAll(list, scratch, "This change cannot be made");
    statements.push(...list);
  }

  const wanted = await readWanted(declared, scratch, context);
  await run(tableRenames(await flavor.readSchema(scratch), wanted, context));
  await run(columnRenames(await flavor.readSchema(scratch), wanted, context));

  const actual = await flavor.readSchema(scratch);
  const created = declared.filter(({ id }) => !byId(actual, id));
  const dropped = droppedTables(actual, wanted, context);
  const changes = declared.flatMap((table): TableChange[] => {
    const present = byId(actual, table.id);
    return present?.isPlain ? [diffTable(present, byId(wanted, table.id)!, table, context)] : [];
  });
  if (questions.length > 0) return [];
  hints.refuseUnused();

  await run(await flavor.prepare(declared, scratch, false));
  await run(created.map((table) => table.create()));
  // A foreign key needs the columns and the unique constraints of its parent.
  const [later, first] = splitForeignKeys(created.flatMap((table) => table.complete()));
  await run(first);
  for (const change of changes) {
    const [keys, rest] = splitForeignKeys(await flavor.alter(change, scratch));
    await run(rest);
    later.push(...keys);
  }
  await run(later);
  await run(inDroppingOrder(dropped).map(({ quoted }) => `DROP TABLE ${quoted}`));

  if (
    flavor.findBroken &&
    (dropped.length > 0 || changes.some((change) => change.droppedConstraints.length > 0))
  )
    await scratch.script(flavor.findBroken).catch((error: unknown) => {
      throw new ConfigError(`Something still needs what this change drops: ${toError(error).message}`);
    });
  for (const table of await flavor.readSchema(scratch)) {
    const lost = table.constraints.find(({ parent }) => parent && byId(dropped, parent));
    if (lost)
      questions.push(
        `${lost.parent} cannot be dropped, since ${table.id}.${lost.columns.join()} refers to it.`,
      );
  }
  return statements;
}

/** Makes the declared tables for a moment, so that both sides are described in the database's own words. */
async function readWanted(
  declared: DeclaredTable[],
  scratch: Scratch,
  { flavor }: Context,
): Promise<Table[]> {
  await scratch.script("savepoint wanted");
  const present = await flavor.readSchema(scratch);
  const own = declared.filter(({ id }) => byId(present, id)?.isPlain !== false);
  // A parent that is declared outside tables/ must stay.
  const parents = own.flatMap(({ foreignKeys }) => foreignKeys.map(({ parent }) => parent));
  for (const { id, quoted, isPlain } of present)
    if (isPlain && (byId(own, id) || !parents.includes(id)))
      await scratch.script(`DROP TABLE IF EXISTS ${quoted}${flavor.cascade}`);
  const [keys, rest] = splitForeignKeys(own.flatMap((table) => table.complete()));
  const statements = [
    ...(await flavor.prepare(own, scratch, true)),
    ...own.map((table) => table.create()),
    ...rest,
    ...keys,
  ];
  await runAll(statements, scratch, "What tables/ declares cannot be made");
  const wanted = (await flavor.readSchema(scratch)).filter(({ id }) => byId(declared, id));
  await scratch.script("rollback to wanted");
  return wanted;
}

async function runAll(statements: string[], scratch: Scratch, failure: string): Promise<void> {
  for (const statement of statements) {
    await scratch.script(statement).catch((error: unknown) => {
      const start = statement
        .replace(/^--.*\n/, "")
        .replace(/\s+/g, " ")
        .slice(0, 120);
      const advice =
        errorCode(error) === NEW_ENUM_VALUE
          ? ". Add the value in one migration, and use it in the next."
          : "";
      throw new ConfigError(`${failure}: ${toError(error).message}, in: ${start}${advice}`);
    });
  }
}

function tableRenames(actual: Table[], wanted: Table[], { hints }: Context): string[] {
  return actual.flatMap(({ id, quoted }) => {
    const name = byId(wanted, id) ? undefined : hints.take("rename", id);
    if (name === undefined) return [];
    const target = byId(wanted, name);
    if (!target || byId(actual, name))
      throw new ConfigError(`${id} cannot be renamed, since ${name} is no new table in tables/.`);
    return `ALTER TABLE ${quoted} RENAME TO ${target.quoted.replace(/^".*?"\.(?=")/, "")}`;
  });
}

function columnRenames(actual: Table[], wanted: Table[], { hints }: Context): string[] {
  return actual.flatMap((table) =>
    table.columns.flatMap(({ name: old, quoted }) => {
      const name = hints.take("rename", `${table.id}.${old}`)?.replace(`${table.id}.`, "");
      if (name === undefined) return [];
      const target = byId(wanted, table.id)?.columns.find((column) => column.name === name);
      if (!target || columnOf(table, name))
        throw new ConfigError(
          `${table.id}.${old} cannot be renamed, since ${name} is no new column of ${table.id} in tables/.`,
        );
      return `ALTER TABLE ${table.quoted} RENAME COLUMN ${quoted} TO ${target.quoted}`;
    }),
  );
}

function droppedTables(actual: Table[], wanted: Table[], { hints, questions, leftOver }: Context): Table[] {
  const fresh = wanted.filter(({ id }) => !byId(actual, id));
  return actual.filter((table) => {
    const { id } = table;
    if (!table.isPlain || byId(wanted, id) || hints.has("keep", id)) return false;
    if (hints.has("drop", id)) return true;
    const telling = tellingColumns(table);
    const renames = fresh
      .filter(
        (other) =>
          [0, tellingColumns(other).length].includes(telling.length) ||
          telling.some(({ name }) => columnOf(other, name)),
      )
      .map((other) => `--rename ${id}=${other.id}`);
    if (renames.length === 0) leftOver.push(id);
    else
      questions.push(
        `${id} is not in tables/. Add ${renames.join(", ")}, --drop ${id} to delete its rows, or --keep ${id}.`,
      );
    return false;
  });
}

function tellingColumns({ columns }: Table): Column[] {
  return columns.filter(({ name }) => !COMMON_COLUMNS.includes(name));
}

/** Children before their parents. */
function inDroppingOrder(tables: Table[]): Table[] {
  const isParent = ({ id }: Table): boolean =>
    tables.some((other) => other.id !== id && other.constraints.some(({ parent }) => parent === id));
  const children = tables.filter((table) => !isParent(table));
  return children.length === 0 ? tables : [...children, ...inDroppingOrder(tables.filter(isParent))];
}

function splitForeignKeys(statements: string[]): [keys: string[], rest: string[]] {
  const isKey = (statement: string): boolean =>
    /^ALTER TABLE .* ADD (?:CONSTRAINT ".*" )?FOREIGN KEY /.test(statement);
  return [statements.filter(isKey), statements.filter((statement) => !isKey(statement))];
}

function byId<T extends { id: string }>(tables: T[], id: string): T | undefined {
  return tables.find((table) => table.id === id);
}
