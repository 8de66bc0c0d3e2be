import { hash } from "node:crypto";
import type { Exchange } from "../core/lifecycle/exchange.js";
import { EXCHANGE } from "../core/lifecycle/instance.js";
import { REDISPLAY } from "../features/forms/redisplay.js";
import type { Rule } from "../features/rate-limits/counts.js";
import { networkOf } from "../features/rate-limits/network.js";
import { HttpError } from "../http/errors.js";
import { ConfigError } from "../support/errors.js";
import { isRecord } from "../support/json.js";
import { after, type MaybePromise } from "../support/maybe.js";
import { count, lifetime } from "../support/readers.js";
import { suggest } from "../support/suggest.js";
import type { BaseHandler, InitResult } from "./base-handler.js";
import { Middleware } from "./middleware.js";

type Key = string | number;

export interface RateLimitOptions {
  /** How many requests one key may make in each period. */
  limit: number;
  /** The period: milliseconds, or text such as "1m". */
  per: number | string;
  /** What to count by, in place of the client's address. A request that has no key is not counted. */
  key?: (handler: BaseHandler) => MaybePromise<Key | null | undefined>;
  /** What processes know its counts by. Without one, that is its numbers and its place among those with the same. */
  name?: string;
}

/** Middleware, which a handler can also call on. A `key` that is left out is the request's own. */
export interface RateLimiter {
  new (): Middleware & { handle(): InitResult };
  /** Counts once, and throws the 429 if that is over the limit. */
  count(handler: BaseHandler, key?: Key): Promise<void>;
  /** Takes back what this request counted, so that only the other outcomes add up. */
  refund(handler: BaseHandler): Promise<void>;
  /** Forgets a key's count. */
  reset(handler: BaseHandler, key?: Key): Promise<void>;
}

class RateLimitError extends HttpError {
  override readonly code: string = "RATE_LIMITED";

  constructor(seconds: number) {
    const [amount, unit] = seconds < 120 ? [seconds, "second"] : [Math.ceil(seconds / 60), "minute"];
    super(429, `Too many requests. Try again in ${amount} ${unit}${amount === 1 ? "" : "s"}.`);
  }
}

const OPTIONS = ["limit", "per", "key", "name"];

/** How many limiters have been made with each limit and period. */
const made = new Map<string, number>();

export function hasRateLimiters(): boolean {
  return made.size > 0;
}

/**
 * Makes middleware that answers 429 past `limit` requests in a period. Routes that share it share its counts.
 *
 * @example
 * export const PostLimit = rateLimit({ limit: 10, per: "1m" });
 */
export function rateLimit(options: RateLimitOptions): RateLimiter {
  const rule = readRule(options);
  const { key: ownKey } = options;
  const counted = new WeakMap<Exchange, string[]>();
  const met = new WeakSet<Exchange>();

  function withKey(
    handler: BaseHandler,
    given: Key | undefined,
    action: (key: string) => MaybePromise<void>,
  ): MaybePromise<void> {
    return after(given ?? (ownKey ? ownKey(handler) : networkOf(handler.ip)), (key) =>
      key === undefined || key === null ? undefined : action(digest(key)),
    );
  }

  function take(handler: BaseHandler, given?: Key): MaybePromise<void> {
    const exchange = handler[EXCHANGE];
    return withKey(handler, given, (key) => {
      // init() runs again when a refused form is drawn.
      if (REDISPLAY.get(exchange)?.hasBegun && counted.get(exchange)?.includes(key)) return;
      return after(exchange.runtime.counts().take(rule, key), (wait) => {
        if (wait > 0) refuse(exchange, Math.ceil(wait / 1000));
        // A socket that counts each message would gather keys without end.
        if (!exchange.isSent) counted.set(exchange, [...(counted.get(exchange) ?? []), key]);
      });
    });
  }

  return class RateLimit extends Middleware {
    /** Only a key of the user's own can need it. */
    static override session = ownKey !== undefined;

    static async count(handler: BaseHandler, key?: Key): Promise<void> {
      await take(handler, key);
    }

    static async refund(handler: BaseHandler): Promise<void> {
      const exchange = handler[EXCHANGE];
      const keys = counted.get(exchange) ?? [];
      counted.delete(exchange);
      for (const key of keys) await exchange.runtime.counts().refund(rule, key);
    }

    static async reset(handler: BaseHandler, key?: Key): Promise<void> {
      await withKey(handler, key, (found) => handler[EXCHANGE].runtime.counts().reset(rule, found));
    }

    handle(): MaybePromise<void> {
      // A group and one of its routes may both list it.
      if (met.has(this[EXCHANGE])) return;
      met.add(this[EXCHANGE]);
      return take(this);
    }
  };
}

function refuse({ response, hasReplied }: Exchange, seconds: number): never {
  if (!hasReplied) response.setHeader("retry-after", seconds);
  throw new RateLimitError(seconds);
}

/** Of one size whatever a client sends, and no address or account is stored as it is. */
function digest(key: unknown): string {
  if (typeof key === "string" || Number.isFinite(key)) return hash("sha256", String(key), "base64url");
  throw new TypeError("A rate limit's key must be text or a number, or undefined to count nothing.");
}

function readRule(options: RateLimitOptions): Rule {
  if (!isRecord(options as unknown))
    throw new ConfigError('rateLimit() takes options, such as { limit: 10, per: "1m" }.');
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key));
  if (unknown) throw new ConfigError(`rateLimit() has no option "${unknown}".${suggest(unknown, OPTIONS)}`);
  const limit = count.read(options.limit, ["rateLimit(): limit"], { dir: "" });
  if (limit === 0) throw new ConfigError("rateLimit(): limit must be 1 or more.");
  // At least a second, so that `per: 60` is not taken for a minute and left to limit nothing.
  const per = lifetime.read(options.per, ["rateLimit(): per"], { dir: "" });
  const { key, name } = options;
  if (key !== undefined && typeof key !== "function")
    throw new ConfigError("rateLimit(): key must be a function that takes the handler.");
  if (name !== undefined && (typeof name !== "string" || !/^[\w.-]{1,64}$/.test(name)))
    throw new ConfigError('rateLimit(): name must be up to 64 letters, digits, ".", "_" and "-".');

  const kind = `${name ?? ""}/${limit}/${per}`;
  made.set(kind, (made.get(kind) ?? 0) + 1);
  return { name: name ? kind : `#${made.get(kind)}${kind}`, limit, per };
}
