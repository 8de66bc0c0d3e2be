import { LOCK_TIMEOUT } from "./driver.js";

/** Serves in the order of asking. A long queue is no failure, but a holder that never lets go is. */
export class Lock {
  readonly #complaint: string;
  readonly #waiting: { resolve(): void; reject(error: Error): void }[] = [];
  #isHeld = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(complaint: string) {
    this.#complaint = complaint;
  }

  async acquire(): Promise<void> {
    if (!this.#isHeld) return void (this.#isHeld = true);
    await new Promise<void>((resolve, reject) => {
      if (this.#waiting.push({ resolve, reject }) === 1) this.#watch();
    });
  }

  release(): void {
    clearTimeout(this.#timer);
    const next = this.#waiting.shift();
    this.#isHeld = next !== undefined;
    if (this.#waiting.length > 0) this.#watch();
    next?.resolve();
  }

  async hold<T>(action: () => Promise<T>): Promise<T> {
    await this.acquire();
    try {
      return await action();
    } finally {
      this.release();
    }
  }

  #watch(): void {
    this.#timer = setTimeout(() => {
      for (const waiter of this.#waiting.splice(0)) waiter.reject(new Error(this.#complaint));
    }, LOCK_TIMEOUT);
  }
}
