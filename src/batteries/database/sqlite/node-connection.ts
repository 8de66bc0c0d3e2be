import type * as NodeSqlite from "@photostructure/sqlite";
import { errorCode } from "../../../support/errors.js";
import type { Statement } from "../driver.js";
import { codeOf } from "../statements.js";
import type { Connection } from "./connection.js";
import { clientError, fromNodeError } from "./errors.js";
import { parametersOf, valuesFor, withPlaceholders } from "./parameters.js";
import { bindsIntegers, keepReals } from "./real-numbers.js";
import { ResultSet } from "./values.js";

export type SqliteModule = Pick<typeof NodeSqlite, "DatabaseSync">;
export type Database = NodeSqlite.DatabaseSyncInstance;

const MOST_KEPT = 250;
const LONGEST_KEPT = 10_000;
/** How many compiled variants of one statement are kept. */
const MOST_VARIANTS = 8;
/** V8 has no longer string, and some runtimes end the process on reading one. */
const LONGEST_VALUE = 500_000_000;

/** A pragma may do its work while it is prepared. */
const REUSABLE = /^\s*(?:select|insert|update|delete|with)\b/i;
const CHANGES_ROWS = /^[\s;]*(?:insert|replace|update|delete|with)\b/i;

interface Query {
  parameters: ReturnType<typeof parametersOf>;
  changesRows: boolean;
  /** What "*" stands for changes with the table. */
  hasStar: boolean;
  isReusable: boolean;
  asWritten: NodeSqlite.StatementSyncInstance;
  columns: { name: string; type: string | null }[];
  /** By their placeholders. */
  variants: Map<string, NodeSqlite.StatementSyncInstance>;
}

/** A connection through node:sqlite's API, which gives the results and errors of libsql's client. */
export class NodeConnection implements Connection {
  compiledCount = 0;
  readonly #database: Database;
  /** The oldest in the map is the least used. */
  readonly #kept = new Map<string, Query>();
  readonly #bindsIntegers: boolean;
  #schemaVersion: unknown;
  /** Whether a transaction may have changed the schema. The version ignores temporary tables, and is reused after a rollback. */
  #isChangingSchema = false;

  constructor(
    { DatabaseSync }: SqliteModule,
    file: string,
    readOnly: boolean,
    setUp?: (db: Database) => void,
  ) {
    try {
      const options = { readOnly, timeout: 0, limits: { length: LONGEST_VALUE } };
      this.#database = new DatabaseSync(file, options);
      this.#bindsIntegers = bindsIntegers(DatabaseSync);
      setUp?.(this.#database);
    } catch (error) {
      throw fromNodeError(error);
    }
  }

  get isInTransaction(): boolean {
    return this.#database.isOpen && this.#database.isTransaction;
  }

  execute({ sql, args = [] }: Statement): ResultSet {
    return this.#use(() => {
      const query = this.#find(sql);
      const given = valuesFor(query.parameters, args);
      const { placeholders, values } = this.#bindsIntegers
        ? keepReals(given)
        : { placeholders: given.map(() => "?"), values: given };
      const statement = this.#variantFor(sql, query, placeholders);
      if (query.columns.length > 0) {
        try {
          return new ResultSet(query.columns, statement.all(...values) as unknown[][]);
        } catch (error) {
          throw query.changesRows ? this.#withCode(error as Error, () => statement.run(...values)) : error;
        }
      }
      const { changes, lastInsertRowid } = statement.run(...values);
      // After any other statement, SQLite still gives the count of the last one that changed rows.
      return new ResultSet([], [], { changes: query.changesRows ? Number(changes) : 0, lastInsertRowid });
    });
  }

  script(sql: string): void {
    this.#noteSchemaChange(sql);
    this.#use(() => this.#database.exec(sql));
  }

  close(): void {
    this.#kept.clear();
    if (this.#database.isOpen) this.#database.close();
  }

  /** @photostructure/sqlite says which constraint failed only from `run`. So the write is tried that way, and undone. */
  #withCode(error: Error, run: () => unknown): Error {
    if ("errcode" in error || errorCode(error) !== "ERR_SQLITE_ERROR" || /disk|locked/.test(error.message))
      return error;
    this.#database.exec("savepoint kwiscale_retry");
    try {
      run();
      return error;
    } catch (again) {
      return (again as Error).message === error.message ? (again as Error) : error;
    } finally {
      if (this.isInTransaction) this.#database.exec("rollback to kwiscale_retry; release kwiscale_retry");
    }
  }

  #find(sql: string): Query {
    let query = this.#kept.get(sql);
    if (query?.hasStar && this.#isChangingSchema) query = undefined;
    if (this.#isChangingSchema && !this.isInTransaction) {
      this.#isChangingSchema = false;
      this.#kept.clear();
    }
    if (query?.hasStar && this.#hasSchemaChanged()) query = undefined;
    query ??= this.#analyse(sql);
    this.#kept.delete(sql);
    if (query.isReusable && this.#kept.set(sql, query).size > MOST_KEPT)
      this.#kept.delete(this.#kept.keys().next().value!);
    return query;
  }

  #analyse(sql: string): Query {
    const code = codeOf(sql, "sqlite");
    if (!/[^\s;]/.test(code)) throw clientError("The query is empty.", "SQLITE_ERROR");
    const hasStar = /(?<!\()\*/.test(code);
    if (hasStar) this.#hasSchemaChanged();
    if (!REUSABLE.test(code)) this.#noteSchemaChange(code);
    const asWritten = this.#compile(sql);
    return {
      parameters: parametersOf(sql),
      changesRows: CHANGES_ROWS.test(code),
      hasStar,
      isReusable: sql.length <= LONGEST_KEPT && REUSABLE.test(code),
      asWritten,
      columns: asWritten.columns(),
      variants: new Map(),
    };
  }

  #noteSchemaChange(sql: string): void {
    this.#isChangingSchema ||= /\b(?:create|drop|alter|attach|detach)\b/i.test(sql);
  }

  /** Tells whether the schema has changed. If it has, SQLite reads it again, and the compiled statements are dropped. */
  #hasSchemaChanged(): boolean {
    const version = this.execute({ sql: "select schema_version from pragma_schema_version" }).rows[0]![0];
    if (version === this.#schemaVersion) return false;
    this.#schemaVersion = version;
    this.#database.exec("select 1 from sqlite_master limit 1");
    this.#kept.clear();
    return true;
  }

  /** Every parameter becomes a plain `?`, since the runtimes differ in how they bind the other kinds. */
  #variantFor(sql: string, query: Query, placeholders: string[]): NodeSqlite.StatementSyncInstance {
    if (placeholders.every((text, index) => text === query.parameters[index]!.text)) return query.asWritten;
    const key = placeholders.join();
    let variant = query.variants.get(key);
    if (!variant) {
      if (query.variants.size === MOST_VARIANTS) query.variants.clear();
      variant = this.#compile(withPlaceholders(sql, query.parameters, placeholders));
      query.variants.set(key, variant);
    }
    return variant;
  }

  #compile(sql: string): NodeSqlite.StatementSyncInstance {
    this.compiledCount++;
    const statement = this.#database.prepare(sql);
    statement.setReadBigInts(true);
    statement.setReturnArrays(true);
    return statement;
  }

  #use<T>(action: () => T): T {
    if (!this.#database.isOpen) throw clientError("The database is closed.", "CLIENT_CLOSED");
    try {
      return action();
    } catch (error) {
      throw fromNodeError(error);
    }
  }
}
