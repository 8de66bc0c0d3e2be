import type { Logger } from "../../support/logger.js";
import { causeOf } from "./errors.js";

const MOST_WARNINGS = 5;

/** Logs each cause of an outage once, however many attempts it takes, and spaces the attempts out. */
export class Outage {
  readonly #log: Logger;
  readonly #causes = new Set<string>();
  #attempts = 0;

  constructor(log: Logger) {
    this.#log = log;
  }

  get isOn(): boolean {
    return this.#causes.size > 0;
  }

  report(message: string, error: unknown): void {
    const cause = causeOf(error);
    if (this.#causes.has(cause) || this.#causes.size >= MOST_WARNINGS) return;
    this.#causes.add(cause);
    this.#log.warn({ cause }, message);
  }

  nextDelay(): number {
    return Math.min(50 * ++this.#attempts, 500);
  }

  end(message: string): void {
    if (this.isOn) this.#log.info(message);
    this.#causes.clear();
    this.#attempts = 0;
  }
}
