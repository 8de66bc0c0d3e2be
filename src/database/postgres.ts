import { randomBytes } from "node:crypto";
import type * as Pg from "pg";
import { ConfigError, errorCode, toError } from "../support/errors.js";
import { optionalPeer } from "../support/lazy.js";
import { ignore } from "../support/maybe.js";
import { PATIENCE, type Driver, type Store, type Transaction } from "./driver.js";
import { WorkPool } from "./postgres-client.js";

const pg = optionalPeer<typeof Pg>("pg", "A PostgreSQL database");

/** "kwiscale", read as a number. */
const MIGRATION_LOCK = 0x6b77697363616c65n;

/** A PostgreSQL database. `connections` is the most that one process opens. */
export function postgres(url: string, { connections = 10 }: { connections?: number } = {}): Driver<Pg.Pool> {
  if (!Number.isInteger(connections) || connections < 1)
    throw new ConfigError("postgres() takes a whole number of connections, from 1.");
  return {
    connect: (work) => new WorkPool(work) as unknown as Pg.Pool,
    async open(isTemporary) {
      // Checked only now, so that `kwiscale check` needs no server's address.
      if (!/^postgres(?:ql)?:\/\//.test(url) || !URL.canParse(url))
        throw new ConfigError("postgres() takes a URL like postgres://user:password@host/database.");
      pg();
      try {
        if (isTemporary) return await openTemporary(url, connections);
        await runOnce(url, "select 1");
        return new PostgresStore(url, connections);
      } catch (cause) {
        const what = isTemporary ? "make a temporary database for the test" : "be reached";
        const reason = toError(cause).message || errorCode(cause);
        throw new ConfigError(`PostgreSQL cannot ${what}: ${reason}`, undefined, { cause });
      }
    },
  };
}

/** A whole database, since a migration that names "public" would reach out of a schema. */
async function openTemporary(url: string, connections: number): Promise<Store> {
  const name = `kwiscale_test_${randomBytes(8).toString("hex")}`;
  await runOnce(url, `create database ${name} template template0`);
  const temporary = Object.assign(new URL(url), { pathname: `/${name}` });
  return new PostgresStore(temporary.href, connections, () =>
    runOnce(url, `drop database ${name} with (force)`),
  );
}

async function runOnce(url: string, sql: string): Promise<void> {
  const client = new (pg().Client)({ connectionString: url, connectionTimeoutMillis: PATIENCE });
  await client.on("error", ignore).connect();
  await client.query(sql).finally(() => client.end());
}

class PostgresStore implements Store {
  readonly #pool: Pg.Pool;
  readonly #remove: (() => Promise<void>) | undefined;

  constructor(url: string, max: number, remove?: () => Promise<void>) {
    this.#pool = new (pg().Pool)({ connectionString: url, max, connectionTimeoutMillis: PATIENCE });
    // The pool replaces a lost connection, and a query that was using it fails by itself.
    this.#pool.on("error", ignore).on("connect", (client) => client.on("error", ignore));
    this.#remove = remove;
  }

  read(statement: unknown): Promise<unknown> {
    return this.#pool.query(statement as Pg.QueryConfig);
  }

  begin(): Promise<Transaction> {
    return this.#begin("begin");
  }

  beginMigration(): Promise<Transaction> {
    return this.#begin(
      `begin isolation level read committed; select pg_advisory_xact_lock(${MIGRATION_LOCK})`,
    );
  }

  async close(): Promise<void> {
    await this.#pool.end();
    await this.#remove?.();
  }

  async #begin(sql: string): Promise<Transaction> {
    const transaction = new PostgresTransaction(await this.#pool.connect());
    try {
      await transaction.script(sql);
      return transaction;
    } catch (error) {
      await transaction.rollback();
      throw error;
    }
  }
}

class PostgresTransaction implements Transaction {
  #client: Pg.PoolClient | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(client: Pg.PoolClient) {
    this.#client = client;
  }

  read(statement: unknown): Promise<unknown> {
    return this.#inTurn((client) => client.query(statement as Pg.QueryConfig));
  }

  /** As in SQLite, a handler may catch a refused write and go on. */
  write(statement: unknown): Promise<unknown> {
    return this.#inTurn(async (client) => {
      await client.query("savepoint write");
      try {
        const result = await client.query(statement as Pg.QueryConfig);
        await client.query("release write");
        return result;
      } catch (error) {
        await client.query("rollback to write; release write").catch(ignore);
        throw error;
      }
    });
  }

  script(sql: string): Promise<unknown> {
    return this.read(sql);
  }

  async commit(): Promise<void> {
    // After a failure, PostgreSQL answers a commit with a rollback, and calls that no error.
    if ((await this.#end("commit")).command !== "COMMIT")
      throw new Error("The transaction was rolled back, because one of its queries had failed.");
  }

  async rollback(): Promise<void> {
    await this.#end("rollback").catch(ignore);
  }

  #end(sql: string): Promise<Pg.QueryResult> {
    return this.#inTurn(async (client) => {
      this.#client = undefined;
      const result = await client.query(sql).catch((error: unknown) => {
        client.release(true);
        throw error;
      });
      client.release();
      return result;
    });
  }

  #inTurn<T>(action: (client: Pg.PoolClient) => Promise<T>): Promise<T> {
    const result = this.#last.then(() => {
      if (!this.#client) throw new Error("This transaction is over. Is an `await` missing?");
      return action(this.#client);
    });
    this.#last = result.catch(ignore);
    return result;
  }
}
