import type { RedisConnection } from "../redis/connection.js";
import { batches } from "../../support/batches.js";
import { RecentMap } from "./recent-map.js";
import { REVOKE_AGAIN } from "./redis-scripts.js";

const MOST_SESSIONS = 50_000;
const MOST_OWNERS = 10_000;
const TICK = 1000;
const BATCH = 500;

/** Remembers the sessions that have ended, to delete them again if a failover or a restore brings them back. */
export class RedisEndings {
  readonly #redis: RedisConnection;
  readonly #ids: RecentMap<true>;
  /** When each was revoked, by Redis's clock. This covers sessions that an evicted index did not name. */
  readonly #owners: RecentMap<number>;
  #timer: NodeJS.Timeout | undefined;
  /** Ticks until the next sweep. */
  #wait = 0;
  #isSweeping = false;
  #isClosed = false;

  constructor(redis: RedisConnection, ttl: number) {
    this.#redis = redis;
    this.#ids = new RecentMap(MOST_SESSIONS, ttl);
    this.#owners = new RecentMap(MOST_OWNERS, ttl);
  }

  has(id: string): boolean {
    return this.#ids.get(id) !== undefined;
  }

  wasRevoked(owner: string, since: number): boolean {
    return since < (this.#owners.get(owner) ?? 0);
  }

  add(ids: string[]): void {
    for (const id of ids) this.#ids.set(id, true);
    if (ids.length > 0) this.#start();
  }

  addOwner(owner: string, time: number): void {
    this.#owners.set(owner, time);
    this.#start();
  }

  /** Starts a sweep, after a reconnection that may have reached another server. */
  sweepNow(): void {
    this.#wait = 0;
    void this.#tick();
  }

  close(): void {
    this.#isClosed = true;
    clearInterval(this.#timer);
  }

  #start(): void {
    if (!this.#isClosed) this.#timer ??= setInterval(() => void this.#tick(), TICK).unref();
  }

  /** Also sweeps from time to time, at about a batch for each tick, since a proxy can hide a failover. */
  async #tick(): Promise<void> {
    if (this.#isSweeping || this.#wait-- > 0) return;
    this.#ids.trim();
    this.#owners.trim();
    this.#wait = Math.floor((this.#ids.size + this.#owners.size) / BATCH);
    this.#isSweeping = true;
    try {
      await this.#sweep();
    } catch {
      this.#wait = 0;
    }
    this.#isSweeping = false;
  }

  async #sweep(): Promise<void> {
    const redis = this.#redis;
    for (const ids of batches(this.#ids.keys(), BATCH))
      await redis.command("DEL", ...ids.map((id) => `${redis.prefix}session:${id}`));
    for (const owners of batches(this.#owners.keys(), BATCH))
      await redis.run(REVOKE_AGAIN, ...owners.flatMap((owner) => [owner, this.#owners.get(owner) ?? 0]));
  }
}
