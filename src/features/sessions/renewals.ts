import type { StoredSession } from "./engine.js";
import { Recent } from "./recent.js";

const RENEWALS_IN_A_LIFETIME = 10;
const MOST_SESSIONS = 50_000;

/** Says when a rolling session is to be stored again. */
export class Renewals {
  readonly #ttl: number;
  readonly #interval: number;
  /** When this process last wrote or ended each. That is all there is to go by if an engine gives no expiry. */
  readonly #writtenAt: Recent<number>;

  constructor(ttl: number) {
    this.#ttl = ttl;
    this.#interval = ttl / RENEWALS_IN_A_LIFETIME;
    this.#writtenAt = new Recent(MOST_SESSIONS, this.#interval);
  }

  /** `loadedAt`: a write since then has made the request's copy stale, however long ago that is. */
  isDue({ id, expires }: StoredSession, loadedAt: number): boolean {
    if (typeof expires === "number" && expires - Date.now() > this.#ttl - this.#interval) return false;
    return (this.#writtenAt.get(id) ?? -Infinity) <= loadedAt - this.#interval;
  }

  /** Gives the time, for `isLatest`. */
  noteWrite(id: string): number {
    const now = performance.now();
    // Copied, because a slice of the Cookie header would keep the whole header alive.
    this.#writtenAt.set(Buffer.from(id).toString(), now);
    return now;
  }

  isLatest(id: string, writtenAt: number): boolean {
    return this.#writtenAt.get(id) === writtenAt;
  }
}
