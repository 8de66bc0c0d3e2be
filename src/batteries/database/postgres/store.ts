import type * as Pg from "pg";
import { ignore } from "../../../support/maybe.js";
import { LOCK_TIMEOUT, type Result, type Statement, type Store, type Transaction } from "../driver.js";
import { codeOf, isRead } from "../statements.js";
import { connect, pg, query, runOnce, type Lease, type PostgresStatement } from "./connect.js";
import { givesReceipts, wasCommitted } from "./lost-commit.js";
import { PostgresTransaction } from "./transaction.js";

/** "kwiscale", read as a number. */
const MIGRATION_LOCK = 0x6b77697363616c65n;
/** Closing a migration's connection is not enough: behind PgBouncer, the server's own lives on. */
const RESET_SESSION =
  "close all; reset session authorization; reset role; reset all; deallocate all; unlisten *; " +
  "select pg_catalog.pg_advisory_unlock_all(); discard temp; discard sequences";
/** A notification gets its transaction an id only at the commit. */
const HAS_WRITTEN = `select 1 where txid_current_if_assigned() is not null
  or exists (select from pg_proc where proname = any($1) and prosrc ~* 'notify')`;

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
  readonly #remove: (() => Promise<unknown>) | undefined;
  readonly #wasCommitted: Lease["wasCommitted"];
  readonly #leases = new Set<Lease>();

  constructor(url: string, max: number, hasReceipts: boolean, remove?: () => Promise<unknown>) {
    this.#url = url;
    this.#pool = new (pg().Pool)({ connectionString: url, max, connectionTimeoutMillis: LOCK_TIMEOUT });
    // The pool replaces a lost connection, and a query that was using it fails by itself.
    this.#pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
    this.#remove = remove;
    this.#wasCommitted = hasReceipts ? (receipt) => wasCommitted(url, receipt) : undefined;
  }

  isRead(sql: string): boolean {
    return isRead(codeOf(sql, "postgres"));
  }

  read(statement: Statement): Promise<Result> {
    return query(this.#pool, statement);
  }

  /** A `select` may call a function that writes, and only the server knows. So it is tried, and undone if it did. */
  async tryRead(statement: Statement): Promise<Result | undefined> {
    if (!this.#wasCommitted) return this.read(statement);
    const code = codeOf(statement.sql, "postgres").toLowerCase();
    const functions = code.match(/\w+(?=\s*\()/g) ?? [];
    const transaction = await this.#beginReading("begin");
    try {
      const result = await transaction.read(statement);
      if ((await transaction.read({ sql: HAS_WRITTEN, args: [functions] })).rows.length > 0) return undefined;
      await transaction.commit().catch(ignore);
      return result;
    } finally {
      await transaction.rollback();
    }
  }

  async write(statement: PostgresStatement): Promise<Result> {
    if (statement.keep)
      throw new Error(
        "A client can have settings and locks only once the request's body has arrived. Read that first.",
      );
    return query(this.#pool, statement);
  }

  runUnpooled({ sql, args }: Statement): Promise<Result> {
    return runOnce(this.#url, sql, { query_timeout: LOCK_TIMEOUT }, args);
  }

  async begin(): Promise<Transaction> {
    return PostgresTransaction.begin(await this.lease(), "begin");
  }

  beginRead(): Promise<Transaction> {
    return this.#beginReading("begin isolation level repeatable read read only");
  }

  async beginMigration(): Promise<Transaction> {
    return PostgresTransaction.begin(
      { ...(await this.leaseApart()), wasCommitted: undefined, reset: RESET_SESSION },
      `begin isolation level read committed; select pg_advisory_xact_lock(${MIGRATION_LOCK})`,
    );
  }

  async *valuesWithUuids(): AsyncIterable<string> {
    const tables = (await this.read({ sql: TABLES })).rows.map(({ name }) => name as string);
    if (tables.length === 0) return;
    const snapshot = await this.beginRead();
    try {
      // No row may be hidden: row security is made an error, and the lock keeps a table from being rewritten after the snapshot.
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

  async lease(): Promise<Lease> {
    const client = await this.#pool.connect();
    return this.#lend(client, (isSpent) => client.release(isSpent));
  }

  /** Outside the pool, so that those who wait for a lock cannot take the connection that its holder needs. */
  async leaseApart(): Promise<Lease> {
    const client = await connect(this.#url);
    return this.#lend(client, () => void client.end().catch(ignore));
  }

  async close(): Promise<void> {
    // The pool would wait for ever for one that was never released.
    for (const lease of this.#leases) lease.release(true);
    await this.#pool.end();
    await this.#remove?.();
  }

  #lend(client: Pg.ClientBase, giveBack: (isSpent: boolean) => void): Lease {
    let [holders, isSpent] = [0, false];
    const hold = (): Lease => {
      const lease: Lease = {
        client,
        wasCommitted: this.#wasCommitted,
        share: () => ((isSpent = true), hold()),
        release: (isBroken) => {
          isSpent ||= isBroken;
          if (this.#leases.delete(lease) && --holders === 0) giveBack(isSpent);
        },
      };
      holders++;
      this.#leases.add(lease);
      return lease;
    };
    return hold();
  }

  async #beginReading(sql: string): Promise<Transaction> {
    return PostgresTransaction.begin({ ...(await this.lease()), wasCommitted: undefined }, sql);
  }
}
