import { ignore } from "../../support/maybe.js";
import { TransactionWithDeadline } from "./deadline.js";
import { LOCK_TIMEOUT, type Result, type Statement, type Store, type Transaction } from "./driver.js";
import { ExplicitTransaction, type Parent } from "./explicit-transaction.js";
import { Hooks, type Action, type RunHooks, type TransactionHook } from "./hooks.js";
import { Lock } from "./lock.js";
import { refuseTransactionControl } from "./statements.js";
import { TaskTransactions } from "./task-context.js";

/** What a unit of work needs of the request, or the script, that it serves. */
export interface UnitOfWorkHost {
  store(): Store;
  readonly transactionTimeout: number;
  /** Asked before a write, while there is no transaction: should one begin, and last until `finish`? */
  wantsTransaction(): Promise<boolean>;
  /** Runs an action where its failure can only be logged. */
  launch(action: Action): void;
  /** Logs a failure that may never reach the code that caused it. */
  report(error: Error): void;
  /** Is told whether the writes of a request that succeeded were stored. */
  onCommit?(isStored: boolean): void;
}

/** Follows the queries of one unit of work. */
export interface QueryObserver {
  /** A read that was made before the transaction began, and so may be out of date by then. */
  earlyRead(statement: Statement, result: Result): void;
  /** Runs a write of a transaction, through `run`. */
  write(transaction: Transaction, statement: Statement, run: () => Promise<Result>): Promise<Result>;
}

/** Sets a transaction up before an explicit one uses it. `isFirst` if nothing has run in it yet. */
export type Prepare = (transaction: Transaction, isFirst: boolean) => Promise<void>;

const SAVEPOINT = "kwiscale_nested";

/** The queries of one injected database, and the transaction that they share. */
export class UnitOfWork {
  observer: QueryObserver | undefined;
  /** A client has left something on the transaction's connection, so the transaction cannot begin anew on another. */
  isBoundToConnection = false;
  readonly tasks = new TaskTransactions();
  readonly #host: UnitOfWorkHost;
  /** Writes and nested transactions take turns, so that a rollback undoes nothing but its own. */
  readonly #turn = new Lock(
    "A query waited too long for this database's open transaction. Inside db.transaction((tx) => …), use tx, not db.",
  );
  readonly #runHooks: RunHooks = (hooks, ending) => {
    for (const { [ending]: action } of hooks) if (action) this.#host.launch(action);
  };
  readonly #hooks = new Hooks(this.#runHooks);
  readonly #open = new Set<ExplicitTransaction>();
  readonly #cleanUps = new Set<() => unknown>();
  #state: "open" | "committed" | "rolledBack";
  #shared: Transaction | undefined;
  /** The explicit transaction that is a savepoint in the shared one. */
  #nested: { explicit: ExplicitTransaction; isFirst: boolean } | undefined;
  #recentWrite: Promise<unknown> | undefined;
  #expiry: Error | undefined;
  #finished: Promise<void> | undefined;

  /** Unless it `isAtomic`, each write commits by itself. */
  constructor(host: UnitOfWorkHost, isAtomic: boolean) {
    this.#host = host;
    this.#state = isAtomic ? "open" : "committed";
  }

  get store(): Store {
    return this.#host.store();
  }

  /** Whether writes belong to the request's transaction, whether or not that has begun. */
  get isAtomic(): boolean {
    return this.#state !== "committed";
  }

  /** Whether the calling task's next write commits by itself. */
  get commitsEachWrite(): boolean {
    return !this.isAtomic && !this.tasks.current;
  }

  async run(statement: Statement): Promise<Result> {
    const { store } = this;
    const result = store.isRead(statement.sql) && (await this.#read(statement));
    if (result) return result;
    refuseTransactionControl(statement.sql, store.dialect);
    // PostgreSQL has many writers, so only what was asked for together is kept in order.
    if (!this.isAtomic && store.dialect === "postgres")
      return this.#aheadOfReads(Promise.resolve(this.#recentWrite).then(() => store.write(statement)));
    return this.#aheadOfReads(
      this.#turn.hold(async () => {
        const shared = await this.#useShared();
        return shared ? this.#write(shared, this.#hooks, statement) : this.store.write(statement);
      }),
    );
  }

  /** Runs `action`, which is no code of the user's, in an explicit transaction. */
  async batch<T>(isRead: boolean, action: (explicit: ExplicitTransaction) => Promise<T>): Promise<T> {
    const run = async (): Promise<T> => {
      const explicit = await (isRead ? this.beginRead() : this.#beginInTurn());
      try {
        const result = await action(explicit);
        await explicit.commit();
        return result;
      } finally {
        await explicit.rollback().catch(ignore);
      }
    };
    return isRead ? run() : this.#aheadOfReads(run());
  }

  /** Begins a savepoint in the request's transaction, or else a transaction of its own, once `after` is done. */
  begin(prepare?: Prepare, after?: Promise<unknown>): Promise<ExplicitTransaction> {
    const begin = (): Promise<ExplicitTransaction> => this.#beginInTurn(prepare);
    return this.tasks.begin(() => after?.then(begin) ?? begin());
  }

  /** Begins a transaction on a connection that the caller holds, so it waits for nothing else here. */
  beginOn(begin: () => Promise<Transaction>, after: Promise<unknown>): Promise<ExplicitTransaction> {
    return this.tasks.begin(async () => this.#standalone(this.#withDeadline(await after.then(begin), false)));
  }

  /** Begins a transaction for reading, which waits for no other request. */
  async beginRead(): Promise<ExplicitTransaction> {
    if (this.#recentWrite) await this.#recentWrite;
    if (this.#shared && !this.#nested?.isFirst) return this.#beginInTurn();
    return this.#standalone(this.#withDeadline(await this.store.beginRead(), false));
  }

  /** Ties a hook to the transaction that the calling task writes in. */
  addHook(hook: TransactionHook): void {
    const own = this.tasks.current;
    if (own) own.hooks.add(hook);
    else this.#addToShared([hook]);
  }

  /** Has `cleanUp` run once the request is over. It gives a function that cancels this. */
  onClose(cleanUp: () => unknown): () => void {
    this.#cleanUps.add(cleanUp);
    return () => void this.#cleanUps.delete(cleanUp);
  }

  /** Finishes, and rolls back any transaction that the request left open, which would keep other writers out. */
  async close(succeeded: boolean): Promise<void> {
    const [open, cleanUps] = [[...this.#open], [...this.#cleanUps]];
    const finished = this.finish(succeeded);
    const abandon = (): void => {
      for (const explicit of open) explicit.abandon().catch(ignore);
    };
    if (!succeeded) abandon();
    else if (open.length > 0) setTimeout(abandon, LOCK_TIMEOUT).unref();
    try {
      await finished;
    } finally {
      for (const cleanUp of cleanUps) this.#host.launch(cleanUp);
    }
  }

  /** Waits for the writes that have been asked for, then commits or rolls back. Only the first call decides. */
  finish(succeeded: boolean): Promise<void> {
    if (this.#finished) return this.#finished.catch(ignore);
    if (this.#state === "committed") return Promise.resolve();
    return (this.#finished = this.#turn
      .hold(() => (succeeded ? this.#commit() : this.#rollBack()))
      .catch(async (error: unknown) => {
        await this.#rollBack();
        if (succeeded) this.#host.onCommit?.(false);
        throw error;
      }));
  }

  /** Gives undefined for a statement that turns out to write. */
  async #read(statement: Statement): Promise<Result | undefined> {
    if (this.#recentWrite) await this.#recentWrite;
    const nested = this.#nested;
    // Another task's nested transaction may yet be undone, so its rows are not for this one to see.
    const isOutsider = nested !== undefined && nested.explicit !== this.tasks.current;
    if (isOutsider && !nested.isFirst) return this.#turn.hold(() => this.#readFrom(this.#shared, statement));
    return this.#readFrom(isOutsider ? undefined : this.#shared, statement);
  }

  async #readFrom(shared: Transaction | undefined, statement: Statement): Promise<Result | undefined> {
    if (shared) return shared.read(statement);
    if (!this.isAtomic) return this.store.read(statement);
    const result = await this.store.tryRead(statement);
    if (result) this.observer?.earlyRead(statement, result);
    return result;
  }

  #write(transaction: Transaction, hooks: Hooks, statement: Statement): Promise<Result> {
    const run = (): Promise<Result> => hooks.write(transaction, statement, this.store.dialect);
    return this.observer ? this.observer.write(transaction, statement, run) : run();
  }

  /** Keeps `Promise.all([write, read])` in order, though the write must first get its lock. */
  #aheadOfReads<T>(write: Promise<T>): Promise<T> {
    // Behind an open transaction, it would hold up the reads that the transaction waits for.
    if (!this.tasks.isEmpty) return write;
    if (!this.#recentWrite) setImmediate(() => (this.#recentWrite = undefined));
    this.#recentWrite = write.catch(ignore);
    return write;
  }

  async #useShared(): Promise<Transaction | undefined> {
    if (this.#state === "open" && !this.#shared && (await this.#host.wantsTransaction()))
      this.#shared = this.#withDeadline(await this.store.begin(), true);
    if (this.#state !== "rolledBack") return this.#shared;
    // A late write must fail, or it would store a part of a request that was rolled back.
    await this.#rollBack();
    throw this.#expiry ?? new Error("This request has been rolled back, so it can write no more.");
  }

  async #commit(): Promise<void> {
    if (this.#expiry) throw this.#expiry;
    const shared = this.#shared;
    this.#shared = undefined;
    if (shared) {
      await this.#hooks.commit(shared);
      this.#host.onCommit?.(true);
    }
    this.#state = "committed";
    this.#hooks.end("committed");
  }

  async #rollBack(): Promise<void> {
    const shared = this.#shared;
    this.#shared = undefined;
    this.#state = "rolledBack";
    await shared?.rollback();
    this.#hooks.end("rolledBack");
  }

  #addToShared(hooks: TransactionHook[]): void {
    if (this.#state === "open") this.#hooks.add(...hooks);
    else this.#runHooks(hooks, this.#state);
  }

  #withDeadline(inner: Transaction, isWriting: boolean): Transaction {
    const transaction = new TransactionWithDeadline(
      inner,
      this.#host.transactionTimeout,
      isWriting,
      (error) => {
        this.#host.report(error);
        if (transaction === this.#shared) {
          this.#expiry = error;
          void this.#rollBack();
        }
        for (const explicit of this.#open)
          if (explicit.transaction === transaction) explicit.abandon(error).catch(ignore);
      },
    );
    return transaction;
  }

  async #beginInTurn(prepare?: Prepare): Promise<ExplicitTransaction> {
    await this.#turn.acquire();
    const isFirst = !this.#shared;
    let transaction: Transaction | undefined;
    try {
      const shared = await this.#useShared();
      transaction = shared ?? this.#withDeadline(await this.store.begin(), true);
      await prepare?.(transaction, isFirst);
      const explicit = shared ? await this.#nest(shared, isFirst) : this.#standalone(transaction);
      return explicit.onEnd(() => this.#turn.release());
    } catch (error) {
      if (isFirst && transaction) await this.#discard(transaction);
      this.#turn.release();
      throw error;
    }
  }

  /** Rolls back a transaction that holds nothing else of the request's, so that the next write begins anew. */
  #discard(transaction: Transaction): Promise<void> {
    if (transaction === this.#shared) this.#shared = undefined;
    return transaction.rollback();
  }

  #standalone(transaction: Transaction): ExplicitTransaction {
    return this.#explicit(transaction, {
      keep: (hooks) => hooks.commit(transaction),
      undo: () => transaction.rollback(),
    });
  }

  async #nest(shared: Transaction, isFirst: boolean): Promise<ExplicitTransaction> {
    await shared.script(`savepoint ${SAVEPOINT}`);
    const explicit = this.#explicit(shared, {
      keep: () => shared.script(`release ${SAVEPOINT}`),
      undo: () =>
        isFirst && !this.isBoundToConnection
          ? this.#discard(shared)
          : shared.script(`rollback to ${SAVEPOINT}; release ${SAVEPOINT}`),
    });
    this.#nested = { explicit, isFirst };
    return explicit.onEnd(() => (this.#nested = undefined));
  }

  #explicit(transaction: Transaction, ends: Pick<Parent, "keep" | "undo">): ExplicitTransaction {
    const explicit = new ExplicitTransaction(this.store, transaction, new Hooks(this.#runHooks), {
      ...ends,
      write: (hooks, statement) => this.#write(transaction, hooks, statement),
    });
    this.#open.add(explicit);
    return explicit.onEnd(() => {
      this.#open.delete(explicit);
      this.#addToShared(explicit.hooks.take());
    });
  }
}
