import type * as Pg from "pg";
import { errorCode, raise } from "../../../support/errors.js";
import { ignore } from "../../../support/maybe.js";
import {
  TRANSACTION_OVER,
  UnknownCommitError,
  type Result,
  type Statement,
  type Transaction,
} from "../driver.js";
import { query, type Lease, type PostgresStatement } from "./connect.js";
import { RECEIPT, type Receipt } from "./lost-commit.js";

const SAVEPOINT = "kwiscale_write";
/** "kwis", read as a number. It keeps our named locks apart from the app's. */
const LOCK_CLASS = 0x6b776973;
const IN_FAILED_TRANSACTION = "25P02";
const SPOILT = "The transaction was rolled back, because one of its queries had failed.";

/** Whether the server answered, and the connection lives. */
function isRefusal(error: unknown): boolean {
  const { code = "", severity } = error as Pg.DatabaseError;
  return severity !== undefined && !/^(?:FATAL|PANIC)$/.test(severity) && !/^(?:08|57P|58|XX)/.test(code);
}

export class PostgresTransaction implements Transaction {
  static async begin(lease: Lease, sql: string): Promise<Transaction> {
    const transaction = new PostgresTransaction(lease);
    try {
      await transaction.script(sql);
      transaction.#isEmpty = sql === "begin";
      return transaction;
    } catch (error) {
      await transaction.rollback();
      throw error;
    }
  }

  readonly #lease: Lease;
  #isOver = false;
  /** Whether nothing has run since a plain BEGIN. */
  #isEmpty = false;
  #breakage: Error | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(lease: Lease) {
    this.#lease = lease;
  }

  read(statement: Statement): Promise<Result> {
    this.#offerLease(statement);
    return this.#inTurn((client) => query(client, statement));
  }

  /** As in SQLite, a handler may catch a refused write and go on. */
  write(statement: Statement): Promise<Result> {
    // These concern the whole transaction, and would end with the savepoint.
    if (/^\s*set\s+(?:local\s+)?transaction/i.test(statement.sql)) return this.read(statement);
    this.#offerLease(statement);
    return this.#inTurn(async (client, isFirst) => {
      // The first has nothing before it to keep, so it saves the two round trips of a savepoint.
      if (isFirst)
        return query(client, statement).catch((error: unknown) => this.#beginAnew().then(() => raise(error)));
      await client.query(`savepoint ${SAVEPOINT}`);
      try {
        const result = await query(client, statement);
        await client.query(`release ${SAVEPOINT}`);
        return result;
      } catch (error) {
        await client.query(`rollback to ${SAVEPOINT}; release ${SAVEPOINT}`).catch(ignore);
        throw error;
      }
    });
  }

  script(sql: string): Promise<unknown> {
    return this.read({ sql });
  }

  async lock(name: string, mode: "shared" | "exclusive"): Promise<void> {
    const take = mode === "shared" ? "pg_advisory_xact_lock_shared" : "pg_advisory_xact_lock";
    await this.read({ sql: `select ${take}(${LOCK_CLASS}, hashtext($1))`, args: [name] });
  }

  async commit(): Promise<void> {
    const { reset, wasCommitted } = this.#lease;
    let receipt: Receipt | undefined;
    try {
      if (reset) await this.script(`set constraints all immediate; ${reset}`);
      if (wasCommitted) receipt = (await this.read({ sql: RECEIPT })).rows[0] as unknown as Receipt;
    } catch (error) {
      await this.rollback();
      throw errorCode(error) === IN_FAILED_TRANSACTION ? new Error(SPOILT, { cause: error }) : error;
    }
    const { command } = await this.#end("commit").catch(async (error: unknown) => {
      if (isRefusal(error) || receipt?.id === null) throw error;
      const isStored = receipt && (await wasCommitted!(receipt));
      if (isStored) return { command: "COMMIT" };
      throw isStored === false ? error : new UnknownCommitError(error);
    });
    // After a failure, PostgreSQL answers a commit with a rollback, and calls that no error.
    if (command !== "COMMIT") throw new Error(SPOILT);
  }

  async rollback(): Promise<void> {
    await this.#end(`rollback; ${this.#lease.reset ?? ""}`).catch(ignore);
  }

  /** If this fails, there may be no transaction, and what followed would commit by itself. */
  async #beginAnew(): Promise<void> {
    try {
      await this.#lease.client.query("rollback; begin");
    } catch (cause) {
      this.#breakage = new Error(SPOILT, { cause });
      this.#isOver = true;
      this.#lease.release(true);
    }
  }

  #offerLease({ keep }: PostgresStatement): void {
    if (!this.#isOver) keep?.(this.#lease);
  }

  #end(sql: string): Promise<Pg.QueryResult> {
    return this.#inTurn(async (client) => {
      this.#isOver = true;
      const result = await client.query(sql).catch((error: unknown) => {
        this.#lease.release(!isRefusal(error));
        throw error;
      });
      this.#lease.release(false);
      return result;
    });
  }

  #inTurn<T>(action: (client: Pg.ClientBase, isFirst: boolean) => Promise<T>): Promise<T> {
    const result = this.#last.then(() => {
      if (this.#isOver) throw this.#breakage ?? new Error(TRANSACTION_OVER);
      const isFirst = this.#isEmpty;
      this.#isEmpty = false;
      return action(this.#lease.client, isFirst);
    });
    this.#last = result.catch(ignore);
    return result;
  }
}
