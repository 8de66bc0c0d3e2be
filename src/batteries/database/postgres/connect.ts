import type * as Pg from "pg";
import { ConfigError } from "../../../index.js";
import { optionalPeer } from "../../../support/lazy.js";
import { ignore } from "../../../support/maybe.js";
import { LOCK_TIMEOUT, type Result, type Statement } from "../driver.js";
import type { Receipt } from "./lost-commit.js";

export const pg = optionalPeer<typeof Pg>("pg", "A PostgreSQL database");

/** The code of "database does not exist". */
export const NO_DATABASE = "3D000";

/** A statement with the rest of what pg takes, such as `rowMode`. */
export interface PostgresStatement extends Statement {
  config?: Pg.QueryConfig;
  /** For one that leaves something on its connection. It is given that connection. */
  keep?: (lease: Lease) => void;
}

/** A connection that is its holder's alone until it is released. */
export interface Lease {
  client: Pg.ClientBase;
  release(isBroken: boolean): void;
  /** Gives it a second holder. Once both have released it, it is closed, and not used again. */
  share(): Lease;
  /** Absent if the server cannot tell. */
  wasCommitted?: (receipt: Receipt) => Promise<boolean | undefined>;
  /** Runs just before a commit, and just after a rollback. */
  reset?: string;
}

export function query(
  target: Pg.Pool | Pg.ClientBase,
  { sql, args, config }: PostgresStatement,
): Promise<Result> {
  return target.query({ ...config, text: sql, values: args as unknown[] | undefined });
}

/** It is called only when the URL is used, so that `kwiscale check` needs no server's address. */
export function refuseBadUrl(url: string): void {
  if (/^postgres(?:ql)?:\/\//.test(url) && URL.canParse(url)) return;
  const advice = url ? "" : " In a generated app, set DATABASE_URL.";
  throw new ConfigError(`postgres() takes a URL like postgres://user:password@host/database.${advice}`);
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

export async function runOnce(
  url: string,
  sql: string,
  options?: Pg.ClientConfig,
  args?: Statement["args"],
): Promise<Result> {
  const client = await connect(url, options);
  return query(client, { sql, args }).finally(() => client.end());
}
