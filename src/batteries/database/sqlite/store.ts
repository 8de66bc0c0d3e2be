import { setImmediate } from "node:timers/promises";
import { errorCode } from "../../../support/errors.js";
import { LOCK_TIMEOUT, type Result, type Statement, type Store, type Transaction } from "../driver.js";
import { Lock } from "../lock.js";
import { codeOf, isRead } from "../statements.js";
import type { Connection, Engine } from "./connection.js";
import { Connections, openWriter, whenFree } from "./connections.js";
import { isReport, settingsForReaders } from "./pragmas.js";
import { valuesWithUuids } from "./scan.js";
import { ConnectionTransaction } from "./transaction.js";
import { WriteQueue } from "./write-queue.js";

/** Only the connection that wrote knows these. */
const ABOUT_WRITES = /\b(?:last_insert_rowid|(?:total_)?changes)\s*\(/i;
const NO_TRANSACTION = /^\s*(?:vacuum|attach|detach|pragma\s+(?:\w+\.)?wal_checkpoint)\b/i;
/** How often reads look whether the log is still theirs, in milliseconds. Each write does. */
const WATCH_INTERVAL = 1000;
/** A loop of queries lets the event loop turn after it has compiled so many statements. */
const COMPILED_PER_TURN = 250;

/** One process's use of a SQLite file. */
export class SqliteStore implements Store {
  /** A temporary database, which is given `remove`, does not wait for the disk. */
  static async open(engine: Engine, file: string, remove?: () => Promise<void>): Promise<Store> {
    return new SqliteStore(engine, file, await Connections.open(engine, file, !remove), remove);
  }

  readonly dialect = "sqlite";
  readonly #engine: Engine;
  readonly #file: string;
  readonly #remove: (() => Promise<void>) | undefined;
  readonly #lock = new Lock(
    "A write waited too long for another transaction. Do slow work before the first write.",
  );
  readonly #queue: WriteQueue;
  #connections: Connections;
  #reopening: Promise<void> | undefined;
  #nextWatch = 0;
  #compiledInTurn = 0;
  /** The writer's temporary tables and views, in lower case. */
  #temporaryNames: string[] = [];
  #hasAttached = false;

  constructor(engine: Engine, file: string, connections: Connections, remove?: () => Promise<void>) {
    this.#engine = engine;
    this.#file = file;
    this.#connections = connections;
    this.#remove = remove;
    this.#queue = new WriteQueue(file);
  }

  isRead(sql: string): boolean {
    const code = codeOf(sql, "sqlite");
    if (this.#hasAttached || this.#temporaryNames.some((name) => sql.toLowerCase().includes(name)))
      return false;
    return (isRead(code) && !ABOUT_WRITES.test(code)) || isReport(code);
  }

  async read(statement: Statement): Promise<Result> {
    if (this.#reopening || performance.now() > this.#nextWatch) await this.#followLog();
    return whenFree(() => this.#execute(this.#connections.reader, statement));
  }

  /** A reader's connection cannot write. */
  tryRead(statement: Statement): Promise<Result> {
    return this.read(statement);
  }

  async write(statement: Statement): Promise<Result> {
    if (NO_TRANSACTION.test(codeOf(statement.sql, "sqlite"))) return this.#runAlone(statement);
    const transaction = await this.begin();
    try {
      const result = await transaction.write(statement).catch(async (error: unknown) => {
        // OR FAIL keeps the rows before the one that failed.
        if (errorCode(error) === "SQLITE_CONSTRAINT" && transaction.isOpen) await transaction.commit();
        throw error;
      });
      await transaction.commit();
      return result;
    } finally {
      await transaction.rollback();
    }
  }

  async begin(): Promise<ConnectionTransaction> {
    await this.#lock.acquire();
    try {
      const refuseIfDisturbed = await this.#queue.inTurn(() => this.#takeWriteLock(), LOCK_TIMEOUT);
      const { writer } = this.#connections;
      return new ConnectionTransaction(writer, {
        execute: async (statement) => {
          const result = await this.#execute(writer, statement);
          await this.#followWriter(statement.sql);
          return result;
        },
        afterScript: (sql) => this.#followWriter(sql),
        beforeCommit: refuseIfDisturbed,
        release: () => this.#lock.release(),
      });
    } catch (error) {
      this.#lock.release();
      throw error;
    }
  }

  async beginRead(): Promise<Transaction> {
    await this.#followLog();
    const connections = this.#connections;
    const reader = await connections.borrow();
    const transaction = new ConnectionTransaction(reader, {
      execute: (statement) => whenFree(() => this.#execute(reader, statement)),
      release: () => connections.giveBack(reader),
    });
    try {
      await reader.script("begin");
      return transaction;
    } catch (error) {
      await transaction.rollback();
      throw error;
    }
  }

  /** To rebuild a table is to drop it, which must not cascade. So the keys are checked at the end instead. */
  async beginMigration(): Promise<Transaction> {
    const connection = await openWriter(this.#engine, this.#file, !this.#remove);
    try {
      await connection.script("pragma foreign_keys = off");
      await this.#queue.inTurn(() => connection.script("begin immediate"), Infinity);
    } catch (error) {
      connection.close();
      throw error;
    }
    return new ConnectionTransaction(connection, {
      execute: async (statement) => connection.execute(statement),
      async beforeCommit() {
        const [broken] = (await connection.execute({ sql: "pragma foreign_key_check" })).rows;
        if (broken)
          throw new Error(`A row of ${broken.table as string} refers to none of ${broken.parent as string}.`);
      },
      release: () => connection.close(),
    });
  }

  async *valuesWithUuids(): AsyncIterable<string> {
    const snapshot = await this.beginRead();
    try {
      yield* valuesWithUuids(snapshot);
    } finally {
      await snapshot.rollback();
    }
  }

  async close(): Promise<void> {
    if (this.#connections.watch.isIntact) await this.#connections.close();
    else await this.#connections.abandon();
    await this.#remove?.();
  }

  /** Gives a check that the lock has held. */
  async #takeWriteLock(): Promise<() => Promise<void>> {
    await this.#followLog();
    const { writer, reader, watch } = this.#connections;
    const rollBack = (): unknown => writer.isInTransaction && writer.script("rollback");
    const dataVersion = async (): Promise<unknown> =>
      (await whenFree(() => reader.execute(DATA_VERSION))).rows[0]![0];
    await rollBack();
    await writer.script("begin immediate");
    const version = await dataVersion().catch(async (error: unknown) => {
      await rollBack();
      throw error;
    });
    return async () => {
      if (watch.hasLogEnded() || (await dataVersion()) !== version) throw new Error(SECOND_CLIENT);
    };
  }

  /** VACUUM and its like refuse to run in a transaction. A copy needs no lock at all. */
  async #runAlone(statement: Statement): Promise<Result> {
    await this.#followLog();
    if (!this.#engine.isLibsql && /\binto\b/i.test(codeOf(statement.sql, "sqlite")))
      return this.read(statement);
    return this.#lock.hold(async () => {
      const result = await this.#queue.inTurn(
        () => this.#connections.writer.execute(statement),
        LOCK_TIMEOUT,
      );
      await this.#followWriter(statement.sql);
      return result;
    });
  }

  async #execute(connection: Connection, statement: Statement): Promise<Result> {
    const before = connection.compiledCount;
    const result = await connection.execute(statement);
    this.#compiledInTurn += connection.compiledCount - before;
    if (this.#compiledInTurn >= COMPILED_PER_TURN) {
      this.#compiledInTurn = 0;
      await setImmediate();
    }
    return result;
  }

  /** What the writer was told must hold for reads too, as it would on one connection. */
  async #followWriter(sql: string): Promise<void> {
    const connections = this.#connections;
    for (const setting of settingsForReaders(sql)) await connections.setOnReaders(setting.name, setting.sql);
    const namesOf = async (table: string): Promise<string[]> =>
      (await connections.writer.execute({ sql: `select lower(name) from ${table}` })).rows.map(
        (row) => row[0] as string,
      );
    if (/\bcreate\b.*\btemp/is.test(sql)) this.#temporaryNames = await namesOf("sqlite_temp_master");
    if (/\b(?:at|de)tach\b/i.test(sql))
      this.#hasAttached = (await namesOf("pragma_database_list")).some(
        (name) => !/^(?:main|temp)$/.test(name),
      );
  }

  /** Opens the file anew if another client has ended its log. An open transaction then fails. */
  async #followLog(): Promise<void> {
    if (!this.#reopening && this.#connections.watch.hasLogEnded())
      this.#reopening = this.#reopen().finally(() => (this.#reopening = undefined));
    await this.#reopening;
    this.#nextWatch = performance.now() + WATCH_INTERVAL;
  }

  async #reopen(): Promise<void> {
    await this.#connections.abandon();
    const reopened = await Connections.open(this.#engine, this.#file, !this.#remove);
    if (reopened.watch.hasIndex) return void (this.#connections = reopened);
    await reopened.abandon();
    throw new Error(
      `Another client has ended the log of ${this.#file}, which cannot be opened anew. Restart the app.`,
    );
  }
}

/** It changes when another connection commits, which none can while we hold the lock. */
const DATA_VERSION = { sql: "select data_version from pragma_data_version" };
const SECOND_CLIENT =
  "Nothing was stored, because another client used the file during this transaction and ignored its lock. Use openDatabase() in place of a second SQLite client, and do not read the file itself from the app.";
