import type { ServerResponse } from "node:http";

/** Counts the requests and sockets in progress, so that a stop can wait for them. */
export class Activity {
  isStopping = false;
  /** Event streams have no end of their own to wait for. */
  readonly eventStreams = new Set<ServerResponse>();
  #count = 0;
  readonly #waiting: (() => void)[] = [];

  get count(): number {
    return this.#count;
  }

  begin(): void {
    this.#count++;
  }

  end(): void {
    if (--this.#count === 0 && this.isStopping) for (const resolve of this.#waiting.splice(0)) resolve();
  }

  stop(): void {
    this.isStopping = true;
    for (const response of this.eventStreams) response.end();
  }

  /** Resolves when the last `destroy()` has run. */
  idle(): Promise<void> {
    return this.#count === 0 ? Promise.resolve() : new Promise((resolve) => this.#waiting.push(resolve));
  }
}
