import type * as Pg from "pg";
import { errorCode } from "../../support/errors.js";
import { ignore } from "../../support/maybe.js";
import { LOCK_TIMEOUT, type Result, type Statement, type Store, type Transaction } from "../driver.js";
import { codeOf, isRead } from "../statements.js";
import { connect, pg, query } from "./connect.js";
import { givesReceipts, wasCommitted } from "./lost-commit.js";
import { PostgresTransaction, type Lease } from "./transaction.js";

/** "kwiscale", read as a number. */
const MIGRATION_LOCK = 0x6b77697363616c65n;
/** Closing a migration's connection is not enough: behind PgBouncer, the server's own lives on. */
const RESET_SESSION =
  "close all; reset session authorization; reset role; reset all; deallocate all; unlisten *; " +
  "select pg_catalog.pg_advisory_unlock_all(); discard temp; discard sequences";
const READ_ONLY_TRANSACTION = "25006";

const TABLES = `select format('%I.%I', nspname, relname) as name
  from pg_class join pg_namespace on pg_namespace.oid = relnamespace
  where relkind in ('r', 'p') and nspname !~ '^pg_' and nspname <> 'information_schema'
    and has_schema_privilege(pg_namespace.oid, 'usage') and has_any_column_privilege(pg_class.oid, 'select')`;

/** One process's pool of connections to a PostgreSQL database. */
export class PostgresStore implements Store {
  static async open(url: string, max: number, remove?: () => Promise<unknown>): Promise<Store> {
    const client = await connect(url);
    const hasReceipts = await client
      .query("select 1")
      .then(() => givesReceipts(client))
      .finally(() => client.end());
    return new PostgresStore(url, max, hasReceipts, remove);
  }

  readonly dialect = "postgres";
  readonly #url: string;
  readonly #pool: Pg.Pool;
  /** Apart, so that those who wait for a lock cannot take the connection that its holder needs. */
  readonly #lockPool: Pg.Pool;
  readonly #remove: (() => Promise<unknown>) | undefined;
  readonly #wasCommitted: Lease["wasCommitted"];
  readonly #leases = new Set<Lease>();

  constructor(url: string, max: number, hasReceipts: boolean, remove?: () => Promise<unknown>) {
    this.#url = url;
    this.#pool = newPool(url, max);
    this.#lockPool = newPool(url, max);
    this.#remove = remove;
    this.#wasCommitted = hasReceipts ? (receipt) => wasCommitted(url, receipt) : undefined;
  }

  isRead(sql: string): boolean {
    return isRead(codeOf(sql, "postgres"));
  }

  read(statement: Statement): Promise<Result> {
    return query(this.#pool, statement);
  }

  /** A `select` may call a function that writes, and only the server knows. */
  async tryRead(statement: Statement): Promise<Result | undefined> {
    const transaction = await this.#beginReading("begin read only");
    try {
      const result = await transaction.read(statement);
      await transaction.commit();
      return result;
    } catch (error) {
      await transaction.rollback();
      if (errorCode(error) !== READ_ONLY_TRANSACTION) throw error;
      return undefined;
    }
  }

  write(statement: Statement): Promise<Result> {
    return query(this.#pool, statement);
  }

  async begin(): Promise<Transaction> {
    return PostgresTransaction.begin(await this.lease(), "begin");
  }

  beginRead(): Promise<Transaction> {
    return this.#beginReading("begin isolation level repeatable read read only");
  }

  async beginMigration(): Promise<Transaction> {
    const client = await connect(this.#url);
    return PostgresTransaction.begin(
      { client, release: () => void client.end().catch(ignore), reset: RESET_SESSION },
      `begin isolation level read committed; select pg_advisory_xact_lock(${MIGRATION_LOCK})`,
    );
  }

  async *valuesWithUuids(): AsyncIterable<string> {
    const tables = (await this.read({ sql: TABLES })).rows.map(({ name }) => name as string);
    if (tables.length === 0) return;
    const snapshot = await this.beginRead();
    try {
      // A policy would hide rows, and so would a rewrite of a table after the snapshot. Now the first is an error.
      await snapshot.script(`set local row_security = off; lock ${tables.join()} in access share mode`);
      for (const table of tables) {
        const values = `select row(t.*)::text as value from ${table} as t`;
        await snapshot.script(
          `declare scan cursor for select * from (${values}) as v where value like '%-4___-%'`,
        );
        for (let isDone = false; !isDone;) {
          const { rows } = await snapshot.read({ sql: "fetch 1000 from scan" });
          yield* rows.map(({ value }) => value as string);
          isDone = rows.length === 0;
        }
        await snapshot.script("close scan");
      }
    } finally {
      await snapshot.rollback();
    }
  }

  /** A connection that is its holder's alone until it is released. */
  async lease(isForLocks = false): Promise<Lease> {
    const client = await (isForLocks ? this.#lockPool : this.#pool).connect();
    const lease: Lease = {
      client,
      release: (isBroken) => {
        if (this.#leases.delete(lease)) client.release(isBroken);
      },
      wasCommitted: this.#wasCommitted,
    };
    this.#leases.add(lease);
    return lease;
  }

  async close(): Promise<void> {
    // The pool would wait for ever for one that was never released.
    for (const lease of this.#leases) lease.release(true);
    await Promise.all([this.#pool.end(), this.#lockPool.end()]);
    await this.#remove?.();
  }

  async #beginReading(sql: string): Promise<Transaction> {
    return PostgresTransaction.begin({ ...(await this.lease()), wasCommitted: undefined }, sql);
  }
}

function newPool(url: string, max: number): Pg.Pool {
  const pool = new (pg().Pool)({ connectionString: url, max, connectionTimeoutMillis: LOCK_TIMEOUT });
  // The pool replaces a lost connection, and a query that was using it fails by itself.
  return pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
}
