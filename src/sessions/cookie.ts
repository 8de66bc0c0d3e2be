import type { LRUCache } from "lru-cache";
import { lazy, lazyPackage } from "../http/lazy.js";
import { after, isPromise, type MaybePromise } from "../http/maybe.js";
import type { SessionEngine, SessionEngineSetup, StoredSession } from "./engine.js";
import { GcmSeal, IronSeal, type Payload, type Seal } from "./seals.js";

const lru = lazyPackage<typeof import("lru-cache")>("lru-cache");

const MAX_CACHED_BYTES = 16 * 2 ** 20;

/** Keeps the session in its cookie. It seals in one way and opens both, so a site can change between them. */
export class CookieEngine implements SessionEngine {
  readonly #seals: Seal[];
  readonly #ttl: number;
  /** As JSON, so that each request gets its own copy. */
  readonly #opened = lazy<LRUCache<string, string>>(
    () =>
      new (lru().LRUCache)({
        maxSize: MAX_CACHED_BYTES,
        sizeCalculation: (json, cookie) => json.length + cookie.length + 200,
      }),
  );

  constructor({ secrets, ttl }: SessionEngineSetup, sealWith: "iron" | "gcm") {
    this.#seals = [new IronSeal(secrets), new GcmSeal(secrets)];
    if (sealWith === "gcm") this.#seals.reverse();
    this.#ttl = ttl;
  }

  load(cookie: string): MaybePromise<StoredSession | undefined> {
    const cached = this.#opened().get(cookie);
    if (cached !== undefined) return toSession(cached);
    return after(this.#seals.find(({ mark }) => cookie.startsWith(mark))?.open(cookie), (json) => {
      const session = json === undefined ? undefined : toSession(json);
      if (session) this.#remember(cookie, json!);
      return session;
    });
  }

  save({ id, owner, data }: StoredSession): MaybePromise<string> {
    const payload: Payload = { v: 1, id, owner, expires: Date.now() + this.#ttl, data };
    const sealed = this.#seals[0]!.seal(payload);
    if (!isPromise(sealed)) return sealed;
    // A slow seal is slow to open too, and the next request will bring it.
    const json = JSON.stringify(payload);
    return sealed.then((cookie) => {
      this.#remember(cookie, json);
      return cookie;
    });
  }

  /** There is nothing to delete: a copy of the cookie stays valid until it expires. */
  destroy(): void {}

  #remember(cookie: string, json: string): void {
    // Copied, because a slice of the Cookie header would keep the whole header alive.
    this.#opened().set(Buffer.from(cookie).toString(), json);
  }
}

function toSession(json: string): StoredSession | undefined {
  const { v, id, owner, expires, data } = JSON.parse(json) as Payload;
  return v === 1 && expires > Date.now() ? { id, owner, data } : undefined;
}
