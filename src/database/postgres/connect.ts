import type * as Pg from "pg";
import { optionalPeer } from "../../support/lazy.js";
import { ignore } from "../../support/maybe.js";
import { LOCK_TIMEOUT, type Result, type Statement } from "../driver.js";

export const pg = optionalPeer<typeof Pg>("pg", "A PostgreSQL database");

/** A statement with the rest of what pg takes, such as `rowMode`. */
export interface PostgresStatement extends Statement {
  config?: Pg.QueryConfig;
}

export function query(
  target: Pg.Pool | Pg.ClientBase,
  { sql, args, config }: PostgresStatement,
): Promise<Result> {
  return target.query({ ...config, text: sql, values: args as unknown[] | undefined });
}

/** A connection outside the pool. */
export async function connect(url: string, options?: Pg.ClientConfig): Promise<Pg.Client> {
  const client = new (pg().Client)({
    connectionString: url,
    connectionTimeoutMillis: LOCK_TIMEOUT,
    ...options,
  });
  await client.on("error", ignore).connect();
  return client;
}

export async function runOnce(url: string, sql: string, options?: Pg.ClientConfig): Promise<Result> {
  const client = await connect(url, options);
  return client.query(sql).finally(() => client.end());
}
