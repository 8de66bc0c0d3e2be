import type { RedisConnection } from "../redis/connection.js";
import { batches } from "../../support/batches.js";
import { Recent } from "./recent.js";
import { REVOKE_AGAIN } from "./redis-scripts.js";

const MOST_SESSIONS = 50_000;
const MOST_OWNERS = 10_000;
const TICK = 1000;
const BATCH = 500;

/** The sessions that this process knows to have ended. A Redis that goes back in time has them deleted again. */
export class RedisEndings {
  readonly #redis: RedisConnection;
  readonly #ids: Recent<true>;
  /** When each was revoked, by Redis's clock. This covers sessions that an evicted index did not name. */
  readonly #owners: Recent<number>;
  #timer: NodeJS.Timeout | undefined;
  /** Ticks until the next sweep. */
  #wait = 0;
  #isSweeping = false;
  #isClosed = false;

  constructor(redis: RedisConnection, ttl: number) {
    this.#redis = redis;
    this.#ids = new Recent(MOST_SESSIONS, ttl);
    this.#owners = new Recent(MOST_OWNERS, ttl);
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

  /** For when Redis may have become another. */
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

  /** It sweeps without a cause too, at about a batch for each tick: a proxy can hide a failover. */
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
