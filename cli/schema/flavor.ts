import type { Dialect } from "../../src/tooling.js";
import type { DeclaredColumn, DeclaredTable } from "./declared.js";
import type { TableChange } from "./diff.js";
import { foldAscii, type Column, type Scratch, type Table } from "./model.js";
import { alterPostgresTable, preparePostgres } from "./postgres/alter.js";
import { readPostgresSchema } from "./postgres/introspect.js";
import * as postgresTypes from "./postgres/types.js";
import { alterSqliteTable, FIND_BROKEN } from "./sqlite/alter.js";
import { readSqliteSchema } from "./sqlite/introspect.js";
import * as sqliteTypes from "./sqlite/types.js";

/** What comes of a column whose type is not the declared one: a query `fails`, or the database `converts` its values. */
export type Mismatch = "fails" | "converts" | undefined;

/** All that differs between the databases. */
export interface Flavor {
  readSchema(scratch: Scratch): Promise<Table[]>;
  /** A name as the model has it. */
  fold(name: string): string;
  /** `wider` holds every value of the old type. */
  compareTypes(from: string, to: string): "same" | "wider" | "other";
  findMismatch(declared: DeclaredColumn, column: Column, table: Table): Mismatch;
  /** Rewrites a user's SQL for a column's value, where values are not stored as they are written. */
  toStored?(value: string, column: Column, table: Table): string;
  /** Gives the statements for what must be there before the tables. */
  prepare(tables: DeclaredTable[], scratch: Scratch, replacesEnums: boolean): Promise<string[]>;
  alter(change: TableChange, scratch: Scratch): string[] | Promise<string[]>;
  /** What makes DROP TABLE pass over whatever depends on it. */
  cascade: string;
  /** Fails if something needs what was dropped, where the database has not refused that by itself. */
  findBroken?: string;
  /** Whether Drizzle inserts NULL for a column that was given no value, and not the database's default. */
  insertsNull: boolean;
}

export const FLAVORS: Record<Dialect, Flavor> = {
  sqlite: {
    ...sqliteTypes,
    readSchema: readSqliteSchema,
    fold: foldAscii,
    prepare: async () => [],
    alter: alterSqliteTable,
    cascade: "",
    findBroken: FIND_BROKEN,
    insertsNull: true,
  },
  postgres: {
    ...postgresTypes,
    readSchema: readPostgresSchema,
    fold: (name) => name,
    prepare: preparePostgres,
    alter: alterPostgresTable,
    cascade: " CASCADE",
    insertsNull: false,
  },
};
