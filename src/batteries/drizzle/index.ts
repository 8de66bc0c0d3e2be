import { is, type DrizzleConfig } from "drizzle-orm";
import type { BatchItem, BatchResponse } from "drizzle-orm/batch";
import type { BaseSQLiteDatabase } from "drizzle-orm/sqlite-core";
import { SQLiteRaw } from "drizzle-orm/sqlite-core/query-builders/raw";
import { drizzle as overProxy } from "drizzle-orm/sqlite-proxy";
import type { SqliteClient, SqliteResult } from "../database/index.js";

export { decimal } from "./decimal.js";

type Schema = Record<string, unknown>;
type Row = SqliteResult["rows"][number];

/** A Drizzle database over the client of `sqlite()`. */
export type DrizzleDatabase<S extends Schema = Record<string, never>> = BaseSQLiteDatabase<
  "async",
  SqliteResult,
  S
> & {
  /** Runs queries in order, all or none. */
  batch<T extends readonly [BatchItem<"sqlite">, ...BatchItem<"sqlite">[]]>(
    queries: T,
  ): Promise<BatchResponse<T>>;
  $client: SqliteClient;
};

/**
 * Makes a Drizzle database from the client of `sqlite()`. `config` is Drizzle's own.
 *
 * @example provideDatabase(app, Db, { driver: sqlite("app.sqlite"), wrap: (client) => drizzle(client) });
 */
export function drizzle<S extends Schema = Record<string, never>>(
  client: SqliteClient,
  config?: DrizzleConfig<S>,
): DrizzleDatabase<S> {
  let lastBatch: readonly unknown[] = [];
  const db = overProxy(
    async (sql, args, method) => forDrizzle(await client.execute(sql, args), method),
    async (queries) => {
      const isRaw = lastBatch.map((query) => is(query, SQLiteRaw));
      const results = await client.batch(queries.map(({ sql, params }) => ({ sql, args: params })));
      // A raw query picks from the whole result by itself.
      return results.map((result, index) =>
        isRaw[index] ? result : forDrizzle(result, queries[index]!.method),
      );
    },
    config,
  );
  const batch = db.batch.bind(db);
  db.batch = (queries) => batch((lastBatch = queries));
  // Drizzle's proxy sends BEGIN as any other query, which would mix the transaction up with what runs beside it.
  // So each has a proxy of its own, whose BEGIN and COMMIT are passed over.
  db.transaction = async (action) => {
    const transaction = await client.transaction();
    let isOwnCommand = true;
    const inner = overProxy(
      async (sql, args, method) => {
        if (!isOwnCommand || !/^(?:begin|commit|rollback)$/.test(sql))
          return forDrizzle(await transaction.execute(sql, args), method);
        return { rows: [] };
      },
      async () => [],
      config,
    );
    try {
      const result = await inner.transaction(async (tx) => {
        isOwnCommand = false;
        try {
          return await action(tx);
        } finally {
          isOwnCommand = true;
        }
      });
      await transaction.commit();
      return result;
    } finally {
      await transaction.rollback();
    }
  };
  return Object.assign(db, { $client: client }) as unknown as DrizzleDatabase<S>;
}

/** A result as Drizzle's proxy wants it. That reads a row by position, and hands a raw query's on as it is. */
function forDrizzle(result: SqliteResult, method: "run" | "all" | "values" | "get"): { rows: unknown[] } {
  if (method === "run" || method === "values") return result;
  const rows = result.rows.map(withBuffers);
  return { rows: method === "get" ? (rows[0] as unknown as unknown[]) : rows };
}

/** Drizzle's columns expect a blob as a Buffer. */
function withBuffers(row: Row): Row {
  if (!Array.prototype.some.call(row, (value) => value instanceof ArrayBuffer)) return row;
  const properties = Object.getOwnPropertyDescriptors(row) as Record<number, PropertyDescriptor>;
  for (let position = 0; position < row.length; position++) {
    const value = row[position];
    if (value instanceof ArrayBuffer) properties[position] = { value: Buffer.from(value) };
  }
  return Object.defineProperties({}, properties) as Row;
}
