import { readFileSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type * as Orm from "drizzle-orm";
import type * as Pg from "drizzle-orm/pg-core";
import type * as Sqlite from "drizzle-orm/sqlite-core";
import { findPackage } from "../../src/support/lazy.js";
import { importModule, listModules, type Dialect } from "../../src/tooling.js";
import type { Sources } from "../sources.js";
import { foldAscii, literal, quote, quoteList } from "./model.js";

// Reads the Drizzle tables of `tables/`, and writes the SQL that would make them.

export interface DeclaredColumn {
  /** Its name in code. */
  key: string;
  name: string;
  type: string;
  notNull: boolean;
  /** As SQL. An expression is in parentheses. */
  default: string | undefined;
  /** Drizzle leaves it to the database when an insert has no value. */
  needsDefault: boolean;
  /** Drizzle has a value for it when an insert has none. */
  hasOwnDefault: boolean;
  isGenerated: boolean;
  /** A time of SQLite's that Drizzle cannot read from text. */
  isMilliseconds: boolean;
  /** It has a list of values. */
  isChoice: boolean;
  /** A PostgreSQL enum. */
  enum: { type: string; values: readonly string[] } | undefined;
  /** As in CREATE TABLE. */
  definition(notNull?: boolean): string;
}

export interface DeclaredTable {
  id: string;
  quoted: string;
  schema: string | undefined;
  file: string;
  exportName: string;
  columns: DeclaredColumn[];
  uniques: string[][];
  foreignKeys: { columns: string[]; parent: string }[];
  create(): string;
  /** The statements that follow once all tables are there. */
  complete(): string[];
}

type Config = ReturnType<typeof Pg.getTableConfig>;
type Casing = Orm.DrizzleConfig["casing"];

/** The tables of one dialect. Only the modules that seem to export one are run, so a script in the folder is not. */
export async function readDeclared(
  root: string,
  dialect: Dialect,
  sources: Sources,
): Promise<DeclaredTable[]> {
  const dir = join(root, "tables");
  if (!statSync(dir, { throwIfNoEntry: false })?.isDirectory() || !findPackage("drizzle-orm", root))
    return [];
  const found = new Map<unknown, DeclaredTable>();
  const casing = casingIn(sources);
  for (const file of listModules(dir)) {
    const text = sources.files.get(file) ?? readFileSync(file, "utf8");
    if (!/\bexport/.test(text) || !/drizzle-orm|table\s*\(/i.test(text)) continue;
    const module = await importModule(file);
    // A CommonJS module's exports may all be under `default`.
    const nested = isTable(module.default) ? {} : (module.default as object);
    for (const [exportName, value] of Object.entries({ ...nested, ...module })) {
      if (!isTable(value) || found.has(value)) continue;
      // A reader remembers the names of columns by their table's name, which two declarations may share.
      const reader = new TableReader(root, dialect, casing);
      if (reader.takes(value)) found.set(value, { ...reader.read(value), file, exportName });
    }
  }
  return [...found.values()];
}

/** An alias is only a second name within a query. */
function isTable(value: unknown): boolean {
  const marks = Object(value) as Record<symbol, unknown>;
  return marks[Symbol.for("drizzle:IsDrizzleTable")] === true && !marks[Symbol.for("drizzle:IsAlias")];
}

/** Drizzle's option that changes the names of columns. It is given inside `wrap`, which runs only for a request. */
function casingIn(sources: Sources): Casing {
  const texts = [...sources.files.values()].join("\n");
  return /\bcasing\b[^;\n]*?["'`](snake_case|camelCase)["'`]/.exec(texts)?.[1] as Casing;
}

/** Works through the app's own copy of Drizzle. */
class TableReader {
  readonly #dialect: Dialect;
  readonly #orm: typeof Orm;
  readonly #Table: typeof Pg.PgTable;
  readonly #configOf: (table: Pg.PgTable) => Config;
  readonly #writer: Pick<Pg.PgDialect, "sqlToQuery">;

  constructor(root: string, dialect: Dialect, casing: Casing) {
    const require = createRequire(findPackage("drizzle-orm", root)!);
    this.#dialect = dialect;
    this.#orm = require("drizzle-orm") as typeof Orm;
    if (dialect === "postgres") {
      const core = require("drizzle-orm/pg-core") as typeof Pg;
      this.#Table = core.PgTable;
      this.#configOf = core.getTableConfig;
      this.#writer = new core.PgDialect({ casing });
    } else {
      // SQLite's classes have a part of what PostgreSQL's have.
      const core = require("drizzle-orm/sqlite-core") as typeof Sqlite;
      this.#Table = core.SQLiteTable as never;
      this.#configOf = core.getTableConfig as never;
      this.#writer = new core.SQLiteSyncDialect({ casing });
    }
  }

  takes(value: unknown): value is Pg.PgTable {
    return this.#orm.is(value, this.#Table);
  }

  read(table: Pg.PgTable): Omit<DeclaredTable, "file" | "exportName"> {
    const config = this.#configOf(table);
    const isSqlite = this.#dialect === "sqlite";
    const quoted = this.#quotedName(table);
    const columns = Object.entries(this.#orm.getTableColumns(table)).map(([key, column]) =>
      this.#column(key, column),
    );
    const uniques = [
      ...config.columns
        .filter((column) => column.isUnique)
        .map((column) => ({
          name: column.uniqueName,
          columns: [column],
          nullsNotDistinct: column.uniqueType === "not distinct",
        })),
      ...config.uniqueConstraints,
    ];
    const foreignKeys = config.foreignKeys.map((key) => this.#foreignKey(key));
    const named = (name: string | undefined, definition: string): string =>
      name ? `CONSTRAINT ${quote(name)} ${definition}` : definition;
    return {
      id: this.#id(table),
      quoted,
      schema: config.schema,
      columns,
      uniques: uniques.map((unique) => unique.columns.map((column) => this.#key(column))),
      foreignKeys: config.foreignKeys.map((key) => ({
        columns: key.reference().columns.map((column) => this.#key(column)),
        parent: this.#id(key.reference().foreignTable),
      })),
      create: () => {
        const items = [
          ...columns.map((column) => column.definition()),
          ...config.primaryKeys.map((key) => named(key.name, `PRIMARY KEY ${this.#list(key.columns)}`)),
          ...config.checks.map(({ name, value }) => named(name, `CHECK (${this.#sql(value)})`)),
          // SQLite cannot add one later, and does not mind a table that is not there yet.
          ...(isSqlite ? foreignKeys : []),
        ];
        return `CREATE TABLE ${quoted} (\n  ${items.join(",\n  ")}\n)`;
      },
      complete: () => [
        ...uniques.map(({ name, columns: parts, nullsNotDistinct }) =>
          isSqlite
            ? `CREATE UNIQUE INDEX ${quote(name!)} ON ${quoted} ${this.#list(parts)}`
            : `ALTER TABLE ${quoted} ADD ${named(name, `UNIQUE ${nullsNotDistinct ? "NULLS NOT DISTINCT " : ""}${this.#list(parts)}`)}`,
        ),
        ...config.indexes.map((index) => this.#index(index.config, table)),
        ...(isSqlite ? [] : foreignKeys.map((key) => `ALTER TABLE ${quoted} ADD ${key}`)),
      ],
    };
  }

  #column(key: string, column: Pg.PgColumn): DeclaredColumn {
    const isSqlite = this.#dialect === "sqlite";
    const { baseColumn = column } = column as { baseColumn?: Pg.PgColumn };
    const pgEnum = (baseColumn as { enum?: Pg.PgEnum<[string]> }).enum;
    const enumType = pgEnum && [pgEnum.schema ?? [], pgEnum.enumName].flat().map(quote).join(".");
    const type = enumType ? enumType + (baseColumn === column ? "" : "[]") : column.getSQLType();
    const { generated, generatedIdentity: identity } = column;
    const hasFunction = (column.defaultFn ?? column.onUpdateFn) !== undefined;
    const hasOwnDefault =
      hasFunction || (isSqlite && column.default !== undefined && column.default !== null);
    const fallback = column.default === undefined ? undefined : this.#value(column, column.default);
    return {
      key,
      name: this.#key(column),
      type,
      notNull: column.notNull,
      default: fallback,
      needsDefault: column.hasDefault && !hasOwnDefault && !generated,
      hasOwnDefault,
      isGenerated: generated !== undefined,
      isMilliseconds: (column as { mode?: string }).mode === "timestamp_ms",
      isChoice: Boolean(column.enumValues?.length),
      enum: pgEnum && { type: enumType!, values: pgEnum.enumValues },
      definition: (notNull = column.notNull) => {
        const expression =
          typeof generated?.as === "function" ? (generated.as as () => unknown)() : generated?.as;
        const parts = [
          this.#quotedColumn(column),
          /^[a-z\d ,()[\]]+$/.test(type) ? type.toUpperCase() : type,
          column.primary && "PRIMARY KEY",
          (column as { autoIncrement?: boolean }).autoIncrement && "AUTOINCREMENT",
          identity &&
            `GENERATED ${identity.type === "always" ? "ALWAYS" : "BY DEFAULT"} AS IDENTITY${sequenceOptions(identity)}`,
          notNull && "NOT NULL",
          fallback !== undefined && `DEFAULT ${fallback}`,
          generated &&
            `GENERATED ALWAYS AS (${this.#sql(expression)}) ${isSqlite ? (generated.mode ?? "virtual").toUpperCase() : "STORED"}`,
        ];
        return parts.filter(Boolean).join(" ");
      },
    };
  }

  #value(column: Pg.PgColumn, value: unknown): string {
    if (this.#orm.is(value, this.#orm.SQL)) return `(${this.#sql(value)})`;
    const stored: unknown = value === null ? null : column.mapToDriverValue(value);
    if (this.#orm.is(stored, this.#orm.SQL)) return this.#value(column, stored);
    if (stored instanceof Uint8Array) {
      const hex = Buffer.from(stored).toString("hex");
      return this.#dialect === "sqlite" ? `x'${hex}'` : `'\\x${hex}'`;
    }
    if (typeof stored === "string") return literal(stored);
    return typeof stored === "object" && stored ? literal(JSON.stringify(stored)) : String(stored as number);
  }

  #foreignKey(key: Pg.ForeignKey): string {
    const { name, columns, foreignTable, foreignColumns } = key.reference();
    const actions = Object.entries({ DELETE: key.onDelete, UPDATE: key.onUpdate })
      .filter(([, action]) => action && action !== "no action")
      .map(([event, action]) => ` ON ${event} ${action!.toUpperCase()}`);
    const target = `${this.#quotedName(foreignTable)} ${this.#list(foreignColumns)}`;
    return `${name ? `CONSTRAINT ${quote(name)} ` : ""}FOREIGN KEY ${this.#list(columns)} REFERENCES ${target}${actions.join("")}`;
  }

  #index(
    { name, unique, columns, where, method, with: storage }: Pg.Index["config"],
    table: Pg.PgTable,
  ): string {
    const config = this.#configOf(table);
    const parts = columns.map((part) => {
      if (this.#dialect === "sqlite" || this.#orm.is(part, this.#orm.SQL)) return this.#sql(part);
      const { name: own, indexConfig } = part as Pg.IndexedColumn;
      const { opClass, order, nulls } = indexConfig;
      const column = this.#quotedColumn(config.columns.find((each) => each.name === own)!);
      const isUsualOrder = order !== "desc" && nulls !== "first";
      return [column, opClass, !isUsualOrder && `${order} NULLS ${nulls}`.toUpperCase()]
        .filter(Boolean)
        .join(" ");
    });
    const settings = Object.entries(storage ?? {}).map(([key, value]) => `${key} = ${String(value)}`);
    return [
      `CREATE ${unique ? "UNIQUE " : ""}INDEX ${name ? `${quote(name)} ` : ""}ON ${this.#quotedName(table)}`,
      method && method !== "btree" && `USING ${method}`,
      `(${parts.join(", ")})`,
      settings.length > 0 && `WITH (${settings.join(", ")})`,
      where && `WHERE ${this.#sql(where)}`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  /** With its values written out, and its columns without their table. */
  #sql(expression: unknown): string {
    if (typeof expression === "string") return expression;
    return this.#writer.sqlToQuery(this.#orm.sql`${expression}`.inlineParams(), "indexes").sql;
  }

  #quotedColumn(column: Orm.Column): string {
    return this.#sql(column);
  }

  #id(table: Pg.PgTable): string {
    const { schema = "public", name } = this.#configOf(table);
    if (this.#dialect === "sqlite") return foldAscii(name);
    return schema === "public" ? name : `${schema}.${name}`;
  }

  #quotedName(table: Pg.PgTable): string {
    const { schema, name } = this.#configOf(table);
    return [schema ?? [], name].flat().map(quote).join(".");
  }

  #list(columns: Orm.Column[]): string {
    return quoteList(columns.map((column) => unquote(this.#quotedColumn(column))));
  }

  /** A column's name as the model has it. */
  #key(column: Orm.Column): string {
    const name = unquote(this.#quotedColumn(column));
    return this.#dialect === "sqlite" ? foldAscii(name) : name;
  }
}

function unquote(quoted: string): string {
  return quoted.slice(1, -1).replaceAll('""', '"');
}

function sequenceOptions({
  sequenceOptions: options = {},
}: {
  sequenceOptions?: Pg.PgSequenceOptions;
}): string {
  const { increment, minValue, maxValue, startWith, cache, cycle } = options;
  const given = Object.entries({
    "INCREMENT BY": increment,
    MINVALUE: minValue,
    MAXVALUE: maxValue,
    "START WITH": startWith,
    CACHE: cache,
  })
    .flatMap(([word, value]) => (value === undefined ? [] : `${word} ${value}`))
    .concat(cycle ? "CYCLE" : []);
  return given.length > 0 ? ` (${given.join(" ")})` : "";
}
