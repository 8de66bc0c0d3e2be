import { UnknownCommitError, type Result, type Statement, type Transaction } from "../driver.js";
import type { Connection } from "./connection.js";
import { clientError } from "./errors.js";

interface Callbacks {
  execute(statement: Statement): Promise<Result>;
  /** Is told of each script that has run. */
  afterScript?(sql: string): Promise<void>;
  /** May refuse the commit. */
  beforeCommit?(): Promise<void>;
  /** Gives the connection back. */
  release(): void;
}

/** A transaction that has begun on a connection. */
export class ConnectionTransaction implements Transaction {
  readonly #connection: Connection;
  readonly #callbacks: Callbacks;
  #ended: Promise<void> | undefined;

  constructor(connection: Connection, callbacks: Callbacks) {
    this.#connection = connection;
    this.#callbacks = callbacks;
  }

  get isOpen(): boolean {
    return !this.#ended && this.#connection.isInTransaction;
  }

  async read(statement: Statement): Promise<Result> {
    this.#refuseIfClosed();
    return this.#callbacks.execute(statement);
  }

  write(statement: Statement): Promise<Result> {
    return this.read(statement);
  }

  async script(sql: string): Promise<void> {
    this.#refuseIfClosed();
    await this.#connection.script(sql);
    await this.#callbacks.afterScript?.(sql);
  }

  async lock(): Promise<void> {}

  async commit(): Promise<void> {
    try {
      this.#refuseIfClosed();
      await this.#callbacks.beforeCommit?.();
      await this.script("commit");
    } catch (error) {
      // The log has the commit, and the disk may have it too.
      const isUnknown = (error as { extendedCode?: string }).extendedCode === "SQLITE_IOERR_FSYNC";
      throw isUnknown ? new UnknownCommitError(error) : error;
    } finally {
      await this.rollback();
    }
  }

  rollback(): Promise<void> {
    return (this.#ended ??= this.#end());
  }

  async #end(): Promise<void> {
    try {
      if (this.#connection.isInTransaction) await this.#connection.script("rollback");
    } catch {
      // Its next user tries again, and fails if it must.
    }
    this.#callbacks.release();
  }

  /** SQLite itself ends a transaction on some errors, and what followed would be committed by itself. */
  #refuseIfClosed(): void {
    if (!this.isOpen) throw clientError("The transaction is closed.", "TRANSACTION_CLOSED");
  }
}
