import type { StoredSession } from "./engine.js";
import { RecentMap } from "./recent-map.js";

const RENEWALS_IN_A_LIFETIME = 10;
const MOST_SESSIONS = 50_000;

/** Says when a rolling session is to be stored again. */
export class Renewals {
  readonly #ttl: number;
  readonly #interval: number;
  /** When this process last wrote or ended each session. It stands in for the expiry if an engine gives none. */
  readonly #writtenAt: RecentMap<number>;

  constructor(ttl: number) {
    this.#ttl = ttl;
    this.#interval = ttl / RENEWALS_IN_A_LIFETIME;
    this.#writtenAt = new RecentMap(MOST_SESSIONS, this.#interval);
  }

  /** Whether a session should be renewed. It never is after a write since `loadedAt`, which made the request's copy stale. */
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
