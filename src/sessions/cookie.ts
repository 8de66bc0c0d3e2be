import type { LRUCache } from "lru-cache";
import { lazy, lazyPackage } from "../http/lazy.js";
import { after, type MaybePromise } from "../http/maybe.js";
import type { SessionEngine, SessionEngineSetup, StoredSession } from "./engine.js";
import { GcmSeal, IronSeal, type Payload, type Seal } from "./seals.js";

const lru = lazyPackage<typeof import("lru-cache")>("lru-cache");

const MAX_CACHED_BYTES = 16 * 2 ** 20;

/** Keeps the session in its cookie. It seals in one way and opens both, so a site can change between them. */
export class CookieEngine implements SessionEngine {
  readonly #seals: Seal[];
  readonly #ttl: number;
  /** By cookie. A visitor's next request then needs no cryptography. */
  readonly #opened = lazy<LRUCache<string, Payload>>(
    () =>
      new (lru().LRUCache)({
        maxSize: MAX_CACHED_BYTES,
        sizeCalculation: (_payload, cookie) => 3 * cookie.length,
      }),
  );

  constructor({ secrets, ttl }: SessionEngineSetup, sealWith: "iron" | "gcm") {
    this.#seals = [new IronSeal(secrets), new GcmSeal(secrets)];
    if (sealWith === "gcm") this.#seals.reverse();
    this.#ttl = ttl;
  }

  load(cookie: string): MaybePromise<StoredSession | undefined> {
    const cached = this.#opened().get(cookie);
    if (cached) return isCurrent(cached) ? cached : undefined;
    return after(this.#seals.find(({ mark }) => cookie.startsWith(mark))?.open(cookie), (payload) => {
      if (!payload || !isCurrent(payload)) return undefined;
      // Copied, because a slice of the Cookie header would keep the whole header alive.
      this.#opened().set(Buffer.from(cookie).toString(), payload);
      return payload;
    });
  }

  save({ id, owner, data }: StoredSession): MaybePromise<string> {
    const payload: Payload = { v: 1, id, owner, expires: Date.now() + this.#ttl, data };
    return after(this.#seals[0]!.seal(payload), (cookie) => {
      this.#opened().set(cookie, payload);
      return cookie;
    });
  }

  /** There is nothing to delete: a copy of the cookie stays valid until it expires. */
  destroy(): void {}
}

function isCurrent({ v, expires }: Payload): boolean {
  return v === 1 && expires > Date.now();
}
