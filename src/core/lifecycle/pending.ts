import { ignore } from "../../support/maybe.js";

/** A promise that knows whether anyone has waited for it. `await` calls `then` on a subclass. */
class WatchedPromise<T> extends Promise<T> {
  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  isAwaited = false;

  // oxlint-disable-next-line unicorn/no-thenable -- it is a promise
  override then<A, B>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(onValue, onError);
  }
}

/** Work that a handler began and need not await: the response waits for it, and fails if it fails unseen. */
export class PendingWork {
  readonly #tasks: WatchedPromise<unknown>[] = [];

  add<T>(work: Promise<T>): Promise<T> {
    const task = new WatchedPromise<T>((resolve) => resolve(work));
    task.catch(ignore);
    task.isAwaited = false;
    this.#tasks.push(task);
    return task;
  }

  /** Waits for all of it, even after a failure, so that nothing is cleaned up while it is in use. */
  async settle(): Promise<void> {
    const failures: unknown[] = [];
    for (let task = this.#tasks.shift(); task; task = this.#tasks.shift()) {
      const { isAwaited } = task;
      await task.catch((error: unknown) => isAwaited || failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }
}
