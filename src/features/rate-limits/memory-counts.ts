import type { Logger } from "../../support/logger.js";
import type { Counts, Rule } from "./counts.js";

/** For each limiter, so that a flood on one takes nothing from another. */
const MOST_KEYS = 100_000;

interface Period {
  count: number;
  endsAt: number;
}

interface Table {
  periods: Map<string, Period>;
  sweepAt: number;
}

export class MemoryCounts implements Counts {
  readonly #tables = new Map<string, Table>();
  #log: Logger | undefined;

  /** `log` is told the first time that counts are dropped. */
  constructor(log?: Logger) {
    this.#log = log;
  }

  take({ name, limit, per }: Rule, key: string): number {
    const now = performance.now();
    let table = this.#tables.get(name);
    if (!table) this.#tables.set(name, (table = { periods: new Map(), sweepAt: now + per }));
    const period = table.periods.get(key);
    if (period && period.endsAt > now) {
      if (period.count >= limit) return period.endsAt - now;
      period.count++;
      return 0;
    }
    if (now >= table.sweepAt || table.periods.size >= MOST_KEYS) {
      this.#sweep(table.periods, now);
      table.sweepAt = now + per;
    }
    table.periods.set(key, { count: 1, endsAt: now + per });
    return 0;
  }

  refund({ name }: Rule, key: string): void {
    const period = this.#tables.get(name)?.periods.get(key);
    if (period && period.count > 0) period.count--;
  }

  reset({ name }: Rule, key: string): void {
    this.#tables.get(name)?.periods.delete(key);
  }

  /** Drops the lowest counts. To push a limited key out, a flood must then bring half the table to the limit. */
  #sweep(periods: Map<string, Period>, now: number): void {
    const wasFull = periods.size >= MOST_KEYS;
    for (const [key, { endsAt }] of periods) if (endsAt <= now) periods.delete(key);
    // With less room than this, the next sweep would come too soon.
    if (!wasFull || periods.size <= MOST_KEYS * 0.75) return;
    const highestFirst = [...periods].sort(([, a], [, b]) => b.count - a.count);
    for (const [key] of highestFirst.slice(MOST_KEYS / 2)) periods.delete(key);
    this.#log?.warn(
      `A rate limit has ${MOST_KEYS} keys, and forgets its lowest counts. Set rateLimit.engine to "redis".`,
    );
    this.#log = undefined;
  }
}
