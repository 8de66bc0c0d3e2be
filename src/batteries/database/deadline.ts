import type { Result, Statement, Transaction } from "./driver.js";

const TICKS = 10;

/**
 * Rolls a transaction back once its code has kept it waiting for `timeout` milliseconds. A write starts the count
 * again, so a long import goes on. So does a read while nothing is written, as it keeps nobody out.
 */
export class TransactionWithDeadline implements Transaction {
  readonly #inner: Transaction;
  readonly #timer: NodeJS.Timeout;
  #idleTicks = 0;
  #running = 0;
  #isWriting: boolean;
  #expiry: Error | undefined;

  constructor(inner: Transaction, timeout: number, isWriting: boolean, onExpiry: (error: Error) => void) {
    this.#inner = inner;
    this.#isWriting = isWriting;
    this.#timer = setInterval(() => {
      if (this.#running > 0 || ++this.#idleTicks <= TICKS) return;
      this.#expiry = new Error(
        `A transaction was rolled back, because it stood still for ${timeout} ms. Do slow work before the first write, or raise transactionTimeout.`,
      );
      void this.rollback();
      onExpiry(this.#expiry);
    }, timeout / TICKS).unref();
  }

  read(statement: Statement): Promise<Result> {
    return this.#use(() => this.#inner.read(statement), !this.#isWriting);
  }

  write(statement: Statement): Promise<Result> {
    this.#isWriting = true;
    return this.#use(() => this.#inner.write(statement), true);
  }

  script(sql: string): Promise<unknown> {
    return this.#use(() => this.#inner.script(sql), true);
  }

  lock(name: string, mode: "shared" | "exclusive"): Promise<void> {
    return this.#use(() => this.#inner.lock(name, mode), false);
  }

  commit(): Promise<void> {
    clearInterval(this.#timer);
    return this.#use(() => this.#inner.commit(), false);
  }

  rollback(): Promise<void> {
    clearInterval(this.#timer);
    return this.#inner.rollback();
  }

  async #use<T>(action: () => Promise<T>, isProgress: boolean): Promise<T> {
    if (this.#expiry) throw this.#expiry;
    if (isProgress) this.#idleTicks = 0;
    this.#running++;
    try {
      return await action();
    } finally {
      this.#running--;
    }
  }
}
