import type { DeclaredColumn, DeclaredTable } from "./declared.js";
import type { Flavor } from "./flavor.js";
import type { Hints } from "./hints.js";
import { columnOf, needsValue, uniqueSignature, type Column, type Constraint, type Table } from "./model.js";

// Works out what must change in one table. Whatever only the database has stays, unless a hint drops it.

export interface AddedColumn {
  column: Column;
  declared: DeclaredColumn;
  /** The SQL for its value in the rows that are there. */
  value: string | undefined;
}

export interface AlteredColumn extends Omit<AddedColumn, "declared"> {
  before: Column;
  /** Undefined for one that is kept, though `tables/` lacks it. */
  declared: DeclaredColumn | undefined;
  /** `value` is only for the rows that have none. */
  fillsBlanks: boolean;
  changesType: boolean;
  changesNull: boolean;
  changesDefault: boolean;
}

export interface TableChange {
  actual: Table;
  added: AddedColumn[];
  altered: AlteredColumn[];
  dropped: string[];
  addedConstraints: Constraint[];
  droppedConstraints: Constraint[];
}

export interface Context {
  flavor: Flavor;
  hints: Hints;
  /** What the user must decide before anything is written. */
  questions: string[];
  /** What stays in the database, though `tables/` lacks it, as `--drop` would name it. */
  leftOver: string[];
}

export function diffTable(
  actual: Table,
  wanted: Table,
  declared: DeclaredTable,
  context: Context,
): TableChange {
  const { hints, questions, leftOver } = context;
  const change: TableChange = {
    actual,
    added: [],
    altered: [],
    dropped: [],
    addedConstraints: [],
    droppedConstraints: [],
  };
  if (
    wanted.primaryKey.length > 0 &&
    wanted.primaryKey.toSorted().join() !== actual.primaryKey.toSorted().join()
  )
    questions.push(
      `The primary key of ${actual.id} has changed. Rename its column with --rename, or write that migration by hand, with --empty.`,
    );

  const fresh = wanted.columns.filter(({ name }) => !columnOf(actual, name));
  let isUndecided = false;
  for (const before of actual.columns.filter(({ name }) => !columnOf(wanted, name))) {
    const path = `${actual.id}.${before.name}`;
    if (hints.has("drop", path)) change.dropped.push(before.name);
    else if (hints.has("keep", path)) {
      // Inserts will no longer give it a value.
      if (needsValue(before))
        change.altered.push({
          column: { ...before, notNull: false },
          before,
          declared: undefined,
          value: undefined,
          fillsBlanks: false,
          changesType: false,
          changesNull: true,
          changesDefault: false,
        });
    } else if (fresh.length > 0 || needsValue(before)) {
      const renames = fresh.map(({ name }) => `--rename ${path}=${name}`);
      questions.push(
        `${path} is no longer in tables/. Add ${[...renames, `--drop ${path} to delete its data`, `or --keep ${path}`].join(", ")}.`,
      );
      isUndecided ||= fresh.length > 0;
    } else leftOver.push(path);
  }

  for (const column of wanted.columns) {
    const [before, own] = [columnOf(actual, column.name), columnOf(declared, column.name)!];
    const path = `${actual.id}.${column.name}`;
    if (before) {
      // A key cannot be null, whatever is declared.
      const notNull = column.notNull || actual.primaryKey.includes(column.name);
      if (!hints.has("keep", path))
        change.altered.push(...alteration(before, { ...column, notNull }, own, actual, context));
      continue;
    }
    const value = valueFor(column, actual, context);
    if (value === undefined && needsValue(column) && !isUndecided)
      questions.push(
        `${path} is new and required, so the rows that are there need a value. Give it a default, or add --set "${path}=SQL".`,
      );
    change.added.push({ column, declared: own, value });
  }
  diffConstraints(change, wanted, context);
  return change;
}

/** What `--set` gives a column, as the database stores it. */
function valueFor(column: Column, table: Table, { flavor, hints }: Context): string | undefined {
  const given = hints.take("set", `${table.id}.${column.name}`);
  return given && (flavor.toStored?.(given, column, table) ?? given);
}

function alteration(
  before: Column,
  column: Column,
  declared: DeclaredColumn,
  table: Table,
  context: Context,
): AlteredColumn[] {
  const { flavor, questions } = context;
  const path = `${table.id}.${column.name}`;
  if (before.isGenerated) return [];
  if (column.isGenerated || (column.isAuto && !before.isAuto && before.default === undefined)) {
    questions.push(
      `${path} is now made by the database. Write that migration by hand, with --empty, or add --keep ${path}.`,
    );
    return [];
  }
  const relation = flavor.compareTypes(before.type, column.type);
  const changesType = relation !== "same";
  const changesNull = before.notNull !== column.notNull && !before.isAuto;
  const changesDefault = column.default !== undefined && !column.isAuto && column.default !== before.default;
  const becomesRequired = changesNull && column.notNull;
  if (!changesType && !changesNull && !changesDefault) return [];

  // Any value fits the text that holds an enum, but not the enum.
  const needsConversion = relation === "other" || (changesType && declared.isChoice && !before.labels);
  const fillsBlanks = becomesRequired && !needsConversion;
  let value = changesType || becomesRequired ? valueFor(column, table, context) : undefined;
  if (needsConversion && value === undefined) {
    questions.push(
      `${path} changes from ${before.type} to ${column.type}, which could spoil its values. Say what each row gets with --set "${path}=SQL", where ${column.name} is its old value, or add --keep ${path}.`,
    );
  } else if (fillsBlanks) {
    const fallback = value ?? declared.default;
    if (fallback === undefined)
      questions.push(
        `${path} is now required, and rows may lack it. Say what they get, with --set "${path}=SQL". If none lacks it, write null.`,
      );
    value = fallback;
  }
  return [{ column, before, declared, value, fillsBlanks, changesType, changesNull, changesDefault }];
}

function diffConstraints(change: TableChange, wanted: Table, { hints, leftOver }: Context): void {
  const { actual } = change;
  const isWanted = ({ signature }: Constraint): boolean =>
    wanted.constraints.some((other) => other.signature === signature);
  const present = new Set([
    uniqueSignature(actual.primaryKey),
    ...actual.constraints.map(({ signature }) => signature),
  ]);
  const missing = wanted.constraints.filter(({ signature }) => !present.has(signature));

  for (const own of actual.constraints.filter((constraint) => !isWanted(constraint))) {
    const isReplaced = missing.some(({ kind, name, columns }) =>
      own.kind === "foreign"
        ? kind === "foreign" && columns.join() === own.columns.join()
        : name !== undefined && name === own.name,
    );
    const suffix = { unique: "unique", foreign: "references" }[own.kind as string];
    const path = suffix && `${actual.id}.${own.columns.join()}:${suffix}`;
    const isAskedFor = [path, own.name && `${actual.id}.${own.name}`].some(
      (each) => each && hints.has("drop", each),
    );
    if (isReplaced || isAskedFor || own.columns.some((name) => change.dropped.includes(name)))
      change.droppedConstraints.push(own);
    else if (path) leftOver.push(path);
  }

  // A renamed column leaves its constraint under the old name, which a new column may then ask for.
  const taken = new Set(
    actual.constraints.filter((own) => !change.droppedConstraints.includes(own)).map(({ name }) => name),
  );
  for (const constraint of missing) {
    let { name } = constraint;
    for (let count = 2; name !== undefined && taken.has(name); count++)
      name = `${constraint.name!.slice(0, 58)}_${count}`;
    change.addedConstraints.push({ ...constraint, name });
  }
}
