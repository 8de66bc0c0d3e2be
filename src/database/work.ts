import type { Store, Transaction } from "./driver.js";
import { Lock } from "./lock.js";
import { controlsTransaction, isRead } from "./statements.js";

export type Action = () => unknown;

/** What a `Work` needs of the request, or the script, that it serves. */
export interface Owner {
  store(): Store;
  /** Asked before a write, while there is no transaction: should one begin, and last until `finish`? */
  wantsTransaction(): Promise<boolean>;
  /** Runs an action where its failure can only be logged. */
  launch(action: Action): void;
}

/** What `db.transaction()` runs in. Ending it again does nothing. */
export interface Block {
  run(sql: string, statement: unknown): Promise<unknown>;
  script(sql: string): Promise<unknown>;
  end(succeeded: boolean): Promise<void>;
}

/** The queries of one injected database, and the transaction that they share. */
export class Work {
  readonly #owner: Owner;
  /** Writes and blocks take turns, so that a block's rollback undoes nothing but its own. */
  readonly #turn = new Lock(
    "A write waited too long for this database's last one. Inside db.transaction((tx) => …), use tx, not db.",
  );
  #state: "open" | "committed" | "rolled back";
  #transaction: Transaction | undefined;
  #actions: Action[] = [];
  #blockActions: Action[] | undefined;
  #finished: Promise<void> | undefined;

  /** Unless it `isAtomic`, each write commits by itself. */
  constructor(owner: Owner, isAtomic: boolean) {
    this.#owner = owner;
    this.#state = isAtomic ? "open" : "committed";
  }

  async run(sql: string, statement: unknown): Promise<unknown> {
    if (isRead(sql)) return (this.#transaction ?? this.#owner.store()).read(statement);
    if (controlsTransaction(sql)) throw new Error("Use db.transaction() to begin and end a transaction.");
    return this.#turn.hold(async () => {
      const shared = await this.#shared();
      if (shared) return shared.write(statement);
      const own = await this.#owner.store().begin();
      try {
        const result = await own.write(statement);
        await own.commit();
        return result;
      } finally {
        await own.rollback();
      }
    });
  }

  /** A savepoint in the shared transaction, or else a transaction of its own. `prelude` runs before either is used. */
  async begin(prelude?: string): Promise<Block> {
    await this.#turn.acquire();
    let own: Transaction | undefined;
    try {
      const transaction = (await this.#shared()) ?? (own = await this.#owner.store().begin());
      if (prelude) await transaction.script(prelude);
      if (!own) await transaction.script("savepoint block");
      return this.#block(transaction, own !== undefined);
    } catch (error) {
      await own?.rollback();
      this.#turn.release();
      throw error;
    }
  }

  afterCommit(action: Action): void {
    if (this.#blockActions) this.#blockActions.push(action);
    else if (this.#state === "open") this.#actions.push(action);
    else if (this.#state === "committed") this.#owner.launch(action);
  }

  /** Waits for the writes that have been asked for, then commits or rolls back. Only the first call decides. */
  finish(succeeded: boolean): Promise<void> {
    if (this.#finished || this.#state !== "open") return Promise.resolve();
    return (this.#finished = this.#turn
      .hold(() => this.#end(succeeded))
      .catch(async (error: unknown) => {
        await this.#end(false);
        throw error;
      }));
  }

  async #end(succeeded: boolean): Promise<void> {
    const transaction = this.#transaction;
    this.#transaction = undefined;
    if (!succeeded) {
      this.#state = "rolled back";
      return transaction?.rollback();
    }
    await transaction?.commit();
    this.#state = "committed";
    for (const action of this.#actions.splice(0)) this.#owner.launch(action);
  }

  async #shared(): Promise<Transaction | undefined> {
    if (this.#state === "open" && !this.#transaction && (await this.#owner.wantsTransaction()))
      this.#transaction = await this.#owner.store().begin();
    if (this.#state !== "rolled back") return this.#transaction;
    // A straggler would store half of what the request meant to.
    await this.#end(false);
    throw new Error("This request has been rolled back, so it can write no more.");
  }

  #block(transaction: Transaction, isOwn: boolean): Block {
    const actions: Action[] = (this.#blockActions = []);
    let isOver = false;
    const open = (): Transaction => {
      if (isOver) throw new Error("This transaction is over. Is an `await` missing?");
      return transaction;
    };
    return {
      // Drizzle nests with savepoints, which must not be wrapped in a write's own.
      run: async (sql, statement) =>
        isRead(sql) || /^\s*(?:savepoint|release|rollback\s+to)\b/i.test(sql)
          ? open().read(statement)
          : open().write(statement),
      script: async (sql) => open().script(sql),
      end: async (succeeded) => {
        if (isOver) return;
        isOver = true;
        try {
          if (isOwn) await (succeeded ? transaction.commit() : transaction.rollback());
          else await transaction.script(`${succeeded ? "" : "rollback to block; "}release block`);
        } finally {
          this.#blockActions = undefined;
          this.#turn.release();
        }
        if (succeeded) for (const action of actions) this.afterCommit(action);
      },
    };
  }
}
