import type { ResolvedConfig } from "../../config/settings.js";
import type { Logger } from "../../support/logger.js";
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

export function openCounts({ engine, options }: ResolvedConfig["rateLimit"], log: Logger): Counts {
  return engine === "redis" ? new RedisCounts(options, log) : new MemoryCounts(log);
}
