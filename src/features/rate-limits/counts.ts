import type { Runtime } from "../../core/lifecycle/runtime.js";
import type { MaybePromise } from "../../support/maybe.js";
import { MemoryCounts } from "./memory-counts.js";
import { RedisCounts } from "./redis-counts.js";

export interface Rule {
  /** The same in every process. */
  name: string;
  limit: number;
  /** In milliseconds, from a key's first request. */
  per: number;
}

/** Where an app's rate limits count. No method fails. */
export interface Counts {
  /** Counts once and gives 0, or counts nothing and gives the milliseconds until the period ends. */
  take(rule: Rule, key: string): MaybePromise<number>;
  refund(rule: Rule, key: string): MaybePromise<void>;
  reset(rule: Rule, key: string): MaybePromise<void>;
  close?(): Promise<void>;
}

/** Kept here, so that the core knows nothing of rate limits, and two apps that share a limiter count apart. */
const byApp = new WeakMap<Runtime, Counts>();

export function countsOf(runtime: Runtime): Counts {
  let counts = byApp.get(runtime);
  if (counts) return counts;
  const { config, log } = runtime;
  const { engine, options } = config.rateLimit;
  counts = engine === "redis" ? new RedisCounts(options, log) : new MemoryCounts(log);
  byApp.set(runtime, counts);
  return counts;
}

export async function closeCounts(runtime: Runtime): Promise<void> {
  await byApp.get(runtime)?.close?.();
}
