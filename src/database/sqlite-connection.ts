import type * as Client from "@libsql/client";
import type Libsql from "libsql";
import { addOnOf, lazy, optionalPeer } from "../support/lazy.js";
import { SqliteResult, toParameters } from "./sqlite-values.js";
import { hasNamelessParameter } from "./statements.js";

const client = optionalPeer<typeof Client>("@libsql/client", "A SQLite database");

/** The add-on under libsql's client. */
export const addOn: () => typeof Libsql = lazy(() => {
  client();
  return addOnOf("@libsql/client", "libsql") as typeof Libsql;
});

const MOST_KEPT = 250;
const LONGEST_KEPT = 10_000;
/** A pragma may do its work while it is prepared. */
const REUSABLE = /^\s*(?:select|insert|update|delete|with)\b/i;

interface Prepared {
  statement: Libsql.Statement;
  givesRows: boolean;
  /** The last run's values stay bound, so a run with fewer of them would use another request's. */
  parameterCount: number | undefined;
  columns: Libsql.ColumnDefinition[] | undefined;
}

/**
 * One connection, which gives the results and errors of libsql's client. That client prepares a statement anew for
 * each run, which is most of a small query's cost, so this keeps the recent ones.
 */
export class SqliteConnection {
  readonly #database: Libsql.Database;
  readonly #kept = new Map<string, Prepared>();

  constructor(file: string) {
    // SQLite's own waiting would block the event loop.
    this.#database = new (addOn())(file, { timeout: 0 });
  }

  /** Asking a closed connection would end the process. */
  get isInTransaction(): boolean {
    return this.#database.open && this.#database.inTransaction;
  }

  execute(given: Client.InStatement): Client.ResultSet {
    const { sql, args = [] } = typeof given === "string" ? { sql: given } : given;
    const parameters = toParameters(args);
    const count = Array.isArray(parameters) ? parameters.length : undefined;
    // The add-on would end the process.
    if (count === undefined && hasNamelessParameter(sql))
      throw new TypeError('A query with "?" takes its values as a list, and not by name.');
    return this.#use(() => {
      // Taken out while it runs, so that one which fails is not used again, and the oldest in the map is the least used.
      const kept = this.#kept.get(sql);
      this.#kept.delete(sql);
      const prepared = kept && kept.parameterCount === count ? kept : this.#prepare(sql, count);
      const result = run(prepared, parameters);
      // What "*" stands for changes with the table.
      if (sql.includes("*")) prepared.columns = undefined;
      if (count !== undefined && sql.length <= LONGEST_KEPT && REUSABLE.test(sql)) this.#keep(sql, prepared);
      return result;
    });
  }

  script(sql: string): void {
    this.#use(() => this.#database.exec(sql));
  }

  close(): void {
    this.#kept.clear();
    if (this.#database.open) this.#database.close();
  }

  #prepare(sql: string, parameterCount: number | undefined): Prepared {
    const statement = this.#database.prepare<unknown[]>(sql).safeIntegers();
    const givesRows = statement.reader;
    return {
      statement: givesRows ? statement.raw() : statement,
      givesRows,
      parameterCount,
      columns: undefined,
    };
  }

  #keep(sql: string, prepared: Prepared): void {
    if (this.#kept.set(sql, prepared).size > MOST_KEPT) this.#kept.delete(this.#kept.keys().next().value!);
  }

  #use<T>(action: () => T): T {
    if (!this.#database.open) throw libsqlError("The database is closed.", "CLIENT_CLOSED");
    try {
      return action();
    } catch (error) {
      if (!(error instanceof addOn().SqliteError)) throw error;
      // SQLITE_CONSTRAINT_UNIQUE is a kind of SQLITE_CONSTRAINT.
      const kind = error.code.split("_", 2).join("_");
      throw libsqlError(error.message, kind, error.code, error.rawCode, error);
    }
  }
}

function run(prepared: Prepared, parameters: object): SqliteResult {
  const { statement, givesRows } = prepared;
  if (!givesRows) return new SqliteResult([], [], statement.run(parameters));
  const rows = statement.all(parameters) as unknown[][];
  return new SqliteResult((prepared.columns ??= statement.columns()), rows);
}

export function libsqlError(...args: ConstructorParameters<typeof Client.LibsqlError>): Error {
  return new (client().LibsqlError)(...args);
}
