import { ignore } from "../../support/maybe.js";
import { TRANSACTION_OVER, type Result, type Statement, type Store, type Transaction } from "./driver.js";
import type { Hooks } from "./hooks.js";
import { refuseTransactionControl } from "./statements.js";

/** What an explicit transaction needs of its unit of work. */
export interface Parent {
  write(hooks: Hooks, statement: Statement): Promise<Result>;
  keep(hooks: Hooks): Promise<unknown>;
  undo(): Promise<unknown>;
}

/** What `db.transaction()` runs in: a transaction of its own, or a savepoint in the request's. */
export class ExplicitTransaction {
  readonly transaction: Transaction;
  readonly hooks: Hooks;
  /** Called in the context of each query. */
  onUse: (() => void) | undefined;
  readonly #store: Store;
  readonly #parent: Parent;
  readonly #listeners: (() => void)[] = [];
  #isOver = false;
  #abandonment: Error | undefined;

  constructor(store: Store, transaction: Transaction, hooks: Hooks, parent: Parent) {
    this.transaction = transaction;
    this.hooks = hooks;
    this.#store = store;
    this.#parent = parent;
  }

  get isOver(): boolean {
    return this.#isOver;
  }

  /** Why it was rolled back behind its user's back, if it was. */
  get abandonment(): Error | undefined {
    return this.#abandonment;
  }

  onEnd(listener: () => void): this {
    this.#listeners.push(listener);
    return this;
  }

  async run(statement: Statement): Promise<Result> {
    this.#refuseIfOver();
    this.onUse?.();
    if (this.#store.isRead(statement.sql)) return this.transaction.read(statement);
    refuseTransactionControl(statement.sql, this.#store.dialect);
    return this.#parent.write(this.hooks, statement);
  }

  async script(sql: string): Promise<unknown> {
    this.#refuseIfOver();
    refuseTransactionControl(sql, this.#store.dialect);
    return this.transaction.script(sql);
  }

  async commit(): Promise<void> {
    this.#refuseIfOver();
    await this.#end(async () => {
      try {
        await this.#parent.keep(this.hooks);
      } catch (error) {
        await this.#undo().catch(ignore);
        throw error;
      }
    });
  }

  /** Does nothing once it is over. */
  async rollback(): Promise<void> {
    if (!this.#isOver) await this.#end(() => this.#undo());
  }

  /** Rolls back, and makes `reason` the answer to whatever its user asks next. */
  abandon(reason = new Error(TRANSACTION_OVER)): Promise<void> {
    if (!this.#isOver) this.#abandonment = reason;
    return this.rollback();
  }

  async #undo(): Promise<void> {
    await this.#parent.undo().finally(() => this.hooks.end("rolledBack"));
  }

  async #end(action: () => Promise<void>): Promise<void> {
    this.#isOver = true;
    try {
      await action();
    } finally {
      // Newest first, so that the hooks, which the oldest runs, find it gone.
      for (const listener of this.#listeners.toReversed()) listener();
    }
  }

  #refuseIfOver(): void {
    if (this.#isOver) throw this.#abandonment ?? new Error(TRANSACTION_OVER);
  }
}
