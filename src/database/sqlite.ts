import { access, constants, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type * as Libsql from "@libsql/client";
import { ConfigError, errorCode, toError } from "../support/errors.js";
import { PATIENCE, type Driver, type Store, type Transaction } from "./driver.js";
import { Lock } from "./lock.js";
import { SqliteClient } from "./sqlite-client.js";
import { addOn, libsqlError, SqliteConnection } from "./sqlite-connection.js";

/** A SQLite file, which is made, with its folder, when the app starts. */
export function sqlite(path: string): Driver<Libsql.Client> {
  if (typeof path !== "string" || /^$|^:memory:$|^file:|^\w{2,}:\/\//.test(path))
    throw new ConfigError("sqlite() takes the path of a file, and neither a URL nor :memory:.");
  const file = resolve(path);
  return {
    connect: (work) => new SqliteClient(work) as unknown as Libsql.Client,
    async open(isTemporary) {
      addOn();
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
  readonly #reader: SqliteConnection;
  readonly #writer: SqliteConnection;
  readonly #temporaryFolder: string | undefined;
  readonly #lock = new Lock(
    "A write waited too long for another transaction. Do slow work before the first write.",
  );

  constructor(file: string, temporaryFolder: string | undefined) {
    this.#reader = new SqliteConnection(file);
    this.#writer = new SqliteConnection(file);
    this.#temporaryFolder = temporaryFolder;
  }

  async prepare(): Promise<void> {
    const durability = this.#temporaryFolder ? "off" : "full";
    await whenFree(() =>
      this.#writer.script(`pragma journal_mode = wal; pragma synchronous = ${durability}`),
    );
    this.#writer.script("pragma foreign_keys = on");
    this.#reader.script("pragma query_only = on");
  }

  read(statement: unknown): Promise<unknown> {
    return whenFree(() => this.#reader.execute(statement as Libsql.InStatement));
  }

  begin(): Promise<Transaction> {
    return this.#begin(PATIENCE);
  }

  /** To rebuild a table is to drop it, which must not cascade. So the keys are checked at the end instead. */
  async beginMigration(): Promise<Transaction> {
    this.#writer.script("pragma foreign_keys = off");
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
        this.#writer.script("pragma foreign_keys = on");
      },
    };
  }

  async close(): Promise<void> {
    this.#reader.close();
    try {
      // libsql really closes only once its statements are collected, and until then the file lacks the newest rows.
      this.#writer.script("pragma wal_checkpoint(truncate)");
    } catch {
      // The rows are safe in the log, where the next start finds them.
    }
    this.#writer.close();
    if (this.#temporaryFolder)
      await rm(this.#temporaryFolder, { recursive: true, force: true, maxRetries: 3 });
  }

  async #begin(patience: number): Promise<Transaction> {
    await this.#lock.acquire();
    await whenFree(() => this.#takeWriteLock(), patience).catch((error: unknown) => {
      this.#lock.release();
      throw error;
    });
    let isOver = false;
    const end = async (): Promise<void> => {
      if (isOver) return;
      isOver = true;
      try {
        this.#rollBack();
      } catch {
        // The next writer tries again, and fails if it must.
      }
      this.#lock.release();
    };
    // SQLite itself ends a transaction on some errors, and what followed would be committed by itself.
    const writer = (): SqliteConnection => {
      if (!isOver && this.#writer.isInTransaction) return this.#writer;
      throw libsqlError("The transaction is closed.", "TRANSACTION_CLOSED");
    };
    const execute = async (statement: unknown): Promise<unknown> =>
      writer().execute(statement as Libsql.InStatement);
    const script = async (sql: string): Promise<void> => writer().script(sql);
    return {
      read: execute,
      write: execute,
      script,
      commit: () => script("commit").finally(end),
      rollback: end,
    };
  }

  /** As a script, since a prepared statement that finds the file busy is left running, and later commits fail. */
  #takeWriteLock(): void {
    this.#rollBack();
    this.#writer.script("begin immediate");
  }

  #rollBack(): void {
    if (this.#writer.isInTransaction) this.#writer.script("rollback");
  }
}

/** Tries again while another process has the file. */
async function whenFree<T>(action: () => T, patience = PATIENCE): Promise<T> {
  const deadline = performance.now() + patience;
  for (;;) {
    try {
      return action();
    } catch (error) {
      if (!errorCode(error)?.startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
    }
    await sleep(1 + Math.random() * 5);
  }
}
