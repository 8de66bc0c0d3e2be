import type { Result, Statement, Store, Transaction } from "./driver.js";
import type { Dialect } from "./statements.js";

/** Runs SQL and gives its rows. A parameter is `?` in SQLite, and `$1` in PostgreSQL. */
export type Query = (sql: string, args?: unknown[]) => Promise<Record<string, unknown>[]>;

/** An app's database as a package sees it, whatever `wrap` makes, and apart from every request's transaction. */
export interface RawDatabase {
  readonly dialect: Dialect;
  /** A write commits by itself. */
  readonly query: Query;
  /** The same, for what must not wait for a busy pool. On PostgreSQL it opens a connection of its own. */
  readonly queryUnpooled: Query;
  /** Commits the queries of `action` together, or none of them if it throws. */
  transaction<T>(action: (query: Query) => Promise<T>): Promise<T>;
}

export function toQuery(run: (statement: Statement) => Promise<Result>): Query {
  // pg gives a list of results for several statements.
  return async (sql, args) => (await run({ sql, args })).rows ?? [];
}

/** A failure here spoils the transaction, which saves PostgreSQL a savepoint for each write. */
export function queryIn(transaction: Transaction): Query {
  return toQuery((statement) => transaction.read(statement));
}

export function rawDatabase(store: Store): RawDatabase {
  const query = toQuery((statement) =>
    store.isRead(statement.sql) ? store.read(statement) : store.write(statement),
  );
  return {
    dialect: store.dialect,
    query,
    queryUnpooled: store.runUnpooled ? toQuery((statement) => store.runUnpooled!(statement)) : query,
    async transaction(action) {
      const transaction = await store.begin();
      try {
        const result = await action(queryIn(transaction));
        await transaction.commit();
        return result;
      } finally {
        await transaction.rollback();
      }
    },
  };
}
