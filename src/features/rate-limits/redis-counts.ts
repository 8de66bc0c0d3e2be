import { RedisConnection, Script } from "../redis/connection.js";
import { causeOf } from "../redis/errors.js";
import type { Logger } from "../../support/logger.js";
import type { Counts, Rule } from "./counts.js";
import { MemoryCounts } from "./memory-counts.js";

// rate:NAME:KEY is a count, which expires when its period ends.

const TAKE = new Script(`
local key = ARGV[1] .. ARGV[2]
local left = redis.call('PTTL', key)
if left <= 0 then redis.call('SET', key, 1, 'PX', ARGV[4])
elseif tonumber(redis.call('GET', key)) >= tonumber(ARGV[3]) then return left
else redis.call('INCR', key) end
return 0`);

const REFUND = new Script(`
local key = ARGV[1] .. ARGV[2]
if tonumber(redis.call('GET', key) or 0) > 0 then redis.call('DECR', key) end`);

const RESET = new Script(`redis.call('DEL', ARGV[1] .. ARGV[2])`);

/** Counts across processes. While Redis is away, each process counts alone. */
export class RedisCounts implements Counts {
  readonly #redis: RedisConnection;
  readonly #log: Logger;
  /** Local counts, which are kept all the time so that an outage does not reset them. */
  readonly #own = new MemoryCounts();
  #isAlone = false;

  constructor(options: Record<string, unknown>, log: Logger) {
    this.#redis = new RedisConnection("rateLimit", options, log);
    this.#log = log;
  }

  async take(rule: Rule, key: string): Promise<number> {
    const ownWait = this.#own.take(rule, key);
    const wait = (await this.#run(TAKE, rule, key)) as number | undefined;
    // Only a write shows that it is back: a Redis that is full still reads.
    if (wait === 0 && this.#isAlone) {
      this.#isAlone = false;
      this.#log.info("Rate limits are counted in Redis again.");
    }
    return wait ?? ownWait;
  }

  async refund(rule: Rule, key: string): Promise<void> {
    this.#own.refund(rule, key);
    await this.#run(REFUND, rule, key);
  }

  async reset(rule: Rule, key: string): Promise<void> {
    this.#own.reset(rule, key);
    await this.#run(RESET, rule, key);
  }

  close(): Promise<void> {
    return this.#redis.close();
  }

  async #run(script: Script, { name, limit, per }: Rule, key: string): Promise<unknown> {
    try {
      return await this.#redis.run(script, `rate:${name}:${key}`, limit, per);
    } catch (error) {
      if (!this.#isAlone)
        this.#log.warn(
          { cause: causeOf(error) },
          "Rate limits are counted in this process until Redis is back.",
        );
      this.#isAlone = true;
      return undefined;
    }
  }
}
