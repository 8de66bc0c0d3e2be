import { access, constants, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import type * as Libsql from "@libsql/client";
import { ConfigError, errorCode, toError } from "../support/errors.js";
import { optionalPeer } from "../support/lazy.js";
import { ignore } from "../support/maybe.js";
import { PATIENCE, type Driver, type Store, type Transaction } from "./driver.js";
import { Lock } from "./lock.js";
import { SqliteClient } from "./sqlite-client.js";

const libsql = optionalPeer<typeof Libsql>("@libsql/client", "A SQLite database");

/** A SQLite file, which is made, with its folder, when the app starts. */
export function sqlite(path: string): Driver<Libsql.Client> {
  if (typeof path !== "string" || /^$|^:memory:$|^file:|^\w{2,}:\/\//.test(path))
    throw new ConfigError("sqlite() takes the path of a file, and neither a URL nor :memory:.");
  const file = resolve(path);
  return {
    connect: (work) => new SqliteClient(work) as unknown as Libsql.Client,
    async open(isTemporary) {
      libsql();
      const folder = isTemporary ? await mkdtemp(join(tmpdir(), "kwiscale-database-")) : undefined;
      let store: SqliteStore | undefined;
      try {
        if (!folder) await makeWritable(dirname(file));
        store = new SqliteStore(folder ? join(folder, "test.sqlite") : file, folder);
        await store.prepare();
        return store;
      } catch (cause) {
        await store?.close();
        throw new ConfigError(`${file} cannot be opened: ${toError(cause).message}`, undefined, { cause });
      }
    },
  };
}

/** WAL keeps files beside the database, and libsql reports a read-only folder only as "14". */
async function makeWritable(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  await access(folder, constants.W_OK);
}

/** libsql is synchronous, so one connection serves all readers, and another the writer whose turn it is. */
class SqliteStore implements Store {
  readonly #reader: Libsql.Client;
  readonly #writer: Libsql.Client;
  readonly #temporaryFolder: string | undefined;
  readonly #lock = new Lock(
    "A write waited too long for another transaction. Do slow work before the first write.",
  );

  constructor(file: string, temporaryFolder: string | undefined) {
    // SQLite's own waiting would block the event loop.
    const options = { url: pathToFileURL(file).href, concurrency: 1, timeout: 0 };
    this.#reader = libsql().createClient(options);
    this.#writer = libsql().createClient(options);
    this.#temporaryFolder = temporaryFolder;
  }

  async prepare(): Promise<void> {
    const durability = this.#temporaryFolder ? "off" : "full";
    await whenFree(() =>
      this.#writer.executeMultiple(`pragma journal_mode = wal; pragma synchronous = ${durability}`),
    );
    await this.#writer.executeMultiple("pragma foreign_keys = on");
    await this.#reader.executeMultiple("pragma query_only = on");
  }

  read(statement: unknown): Promise<unknown> {
    return whenFree(() => this.#reader.execute(statement as Libsql.InStatement));
  }

  begin(): Promise<Transaction> {
    return this.#begin(PATIENCE);
  }

  /** To rebuild a table is to drop it, which must not cascade. So the keys are checked at the end instead. */
  async beginMigration(): Promise<Transaction> {
    await this.#writer.executeMultiple("pragma foreign_keys = off");
    const transaction = await this.#begin(Infinity);
    return {
      ...transaction,
      async commit() {
        const [broken] = ((await transaction.read("pragma foreign_key_check")) as Libsql.ResultSet).rows;
        if (broken)
          throw new Error(`A row of ${broken.table as string} refers to none of ${broken.parent as string}.`);
        await transaction.commit();
      },
      rollback: async () => {
        await transaction.rollback();
        await this.#writer.executeMultiple("pragma foreign_keys = on");
      },
    };
  }

  async close(): Promise<void> {
    this.#reader.close();
    // libsql really closes only once its statements are collected, and until then the file lacks the newest rows.
    await this.#writer.executeMultiple("pragma wal_checkpoint(truncate)").catch(ignore);
    this.#writer.close();
    if (this.#temporaryFolder)
      await rm(this.#temporaryFolder, { recursive: true, force: true, maxRetries: 3 });
  }

  async #begin(patience: number): Promise<Transaction> {
    await this.#lock.acquire();
    const inner = await whenFree(() => this.#takeWriteLock(), patience).catch((error: unknown) => {
      this.#lock.release();
      throw error;
    });
    let isOver = false;
    const end = async (): Promise<void> => {
      if (isOver) return;
      isOver = true;
      try {
        inner.close();
      } catch {
        // The client drops a connection that cannot roll back.
      }
      this.#lock.release();
    };
    const execute = (statement: unknown): Promise<unknown> => inner.execute(statement as Libsql.InStatement);
    return {
      read: execute,
      write: execute,
      script: (sql) => inner.executeMultiple(sql),
      commit: () => inner.executeMultiple("commit").finally(end),
      rollback: end,
    };
  }

  /** `transaction("write")` leaves its statement running if it finds the file busy, and later commits then fail. */
  async #takeWriteLock(): Promise<Libsql.Transaction> {
    const transaction = await this.#writer.transaction("deferred");
    try {
      await transaction.executeMultiple("rollback; begin immediate");
      return transaction;
    } catch (error) {
      transaction.close();
      throw error;
    }
  }
}

/** Tries again while another process has the file. */
async function whenFree<T>(action: () => Promise<T>, patience = PATIENCE): Promise<T> {
  const deadline = performance.now() + patience;
  for (;;) {
    try {
      return await action();
    } catch (error) {
      if (!errorCode(error)?.startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
    }
    await sleep(1 + Math.random() * 5);
  }
}
