import { after, type MaybePromise } from "../../support/maybe.js";
import type { SessionEngine, SessionEngineSetup, StoredSession } from "./engine.js";
import { GcmSeal, IronSeal, type Payload, type Seal } from "./seals.js";

/**
 * Payloads by cookie, so that a visitor's next request needs no cryptography. It drops its older half
 * at once: an LRU's upkeep for each cookie would cost as much as the cipher that it saves.
 */
class PayloadCache {
  readonly #halfSize: number;
  #newer = new Map<string, Payload>();
  #older = new Map<string, Payload>();
  #size = 0;

  constructor(bytes: number) {
    this.#halfSize = bytes / 2;
  }

  get(cookie: string): Payload | undefined {
    return this.#newer.get(cookie) ?? this.#older.get(cookie);
  }

  set(cookie: string, payload: Payload): void {
    // The cookie, and about twice that for its parsed payload.
    this.#size += 3 * cookie.length;
    this.#newer.set(cookie, payload);
    if (this.#size < this.#halfSize) return;
    this.#older = this.#newer;
    this.#newer = new Map();
    this.#size = 0;
  }
}

/** Keeps the session in its cookie. It seals in one way and opens both, so a site can change between them. */
export class CookieEngine implements SessionEngine {
  readonly #seals: Seal[];
  readonly #ttl: number;
  readonly #opened = new PayloadCache(16 * 2 ** 20);
  /** A cache of its own, so that cookies which are soon replaced, or never sent back, do not push out those in use. */
  readonly #justSealed = new PayloadCache(2 * 2 ** 20);

  constructor({ secrets, ttl }: SessionEngineSetup, sealWith: "iron" | "gcm") {
    this.#seals = [new IronSeal(secrets), new GcmSeal(secrets)];
    if (sealWith === "gcm") this.#seals.reverse();
    this.#ttl = ttl;
  }

  load(cookie: string): MaybePromise<StoredSession | undefined> {
    const cached = this.#justSealed.get(cookie) ?? this.#opened.get(cookie);
    if (cached) return isCurrent(cached) ? cached : undefined;
    return after(this.#seals.find(({ mark }) => cookie.startsWith(mark))?.open(cookie), (payload) => {
      if (!payload || !isCurrent(payload)) return undefined;
      // Copied, because a slice of the Cookie header would keep the whole header alive.
      this.#opened.set(Buffer.from(cookie).toString(), payload);
      return payload;
    });
  }

  save({ id, owner, data }: StoredSession): MaybePromise<string> {
    const payload: Payload = { v: 1, id, owner, expires: Date.now() + this.#ttl, data };
    return after(this.#seals[0]!.seal(payload), (cookie) => {
      this.#justSealed.set(cookie, payload);
      return cookie;
    });
  }

  /** There is nothing to delete: a copy of the cookie stays valid until it expires. */
  destroy(): void {}
}

function isCurrent({ v, expires }: Payload): boolean {
  return v === 1 && expires > Date.now();
}
