import type { ResolvedConfig } from "../config/settings.js";
import { cookieAttributes, formatCookie, MAX_COOKIE_SIZE } from "../http/cookies.js";
import { HttpError, UnavailableError } from "../http/errors.js";
import { ConfigError } from "../support/errors.js";
import type { Logger } from "../support/logger.js";
import { after, isPromise, withDeadline, type MaybePromise } from "../support/maybe.js";
import { Registry } from "../support/registry.js";
import { CookieEngine } from "./cookie.js";
import type { SessionEngine, SessionEngineFactory, StoredSession } from "./engine.js";
import { MemoryEngine } from "./memory.js";
import { takeRandom } from "../support/random.js";
import { Recent } from "./recent.js";
import { RedisEngine } from "./redis.js";
import { Renewals } from "./renewals.js";
import type { Session } from "./session.js";

const cookieEngine: SessionEngineFactory = (setup) => new CookieEngine(setup, "iron");
const engines = new Registry<SessionEngineFactory>("session", {
  cookie: cookieEngine,
  default: cookieEngine,
  gcm: (setup) => new CookieEngine(setup, "gcm"),
  memory: (setup) => new MemoryEngine(setup),
  redis: (setup) => new RedisEngine(setup),
});

/** Makes an engine available as `session.engine`. */
export function registerSessionEngine(name: string, factory: SessionEngineFactory): void {
  engines.set(name, factory);
}

export function checkSessionEngine(name: string): void {
  engines.get(name);
}

/** `app.sessions`. */
export interface Sessions {
  /** Ends every session that `regenerateSession(owner)` began, and closes their sockets. Gives their ids. */
  revoke(owner: string | number): Promise<string[]>;
}

const STORE_DEADLINE = 3000;
/** A handshake that a browser sent before a sign-out may arrive this long after it. */
const IN_FLIGHT = 5000;
const SET_A_SECRET = "Set session.secret to 32 or more random characters.";

/** Loads and saves the sessions of one app. */
export class SessionStore implements Sessions {
  /** Why a random secret will not do, if it will not. */
  secretIsNeeded: string | undefined =
    process.env.NODE_ENV === "production" ? "NODE_ENV is production" : undefined;
  readonly #config: ResolvedConfig["session"];
  readonly #log: Logger;
  readonly #onEnded: (ids: string[]) => void;
  /** The same for every session, so they are formatted once. */
  readonly #attributes: { http?: string; https?: string } = {};
  /** When sessions ended, for the handshakes that were under way. */
  readonly #endedAt = new Recent<number>(10_000, 600_000);
  /** Only under `session.rolling`. */
  readonly #renewals: Renewals | undefined;
  #instance: SessionEngine | undefined;
  #hasWarned = false;

  constructor(config: ResolvedConfig["session"], log: Logger, onEnded: (ids: string[]) => void) {
    this.#config = config;
    this.#log = log;
    this.#onEnded = onEnded;
    this.#renewals = config.rolling ? new Renewals(config.ttl) : undefined;
  }

  /** For an app that says that it uses sessions. */
  start(): void {
    this.#checkSecret();
    this.#engine();
  }

  load(cookie: string): MaybePromise<StoredSession | undefined> {
    return this.#ask((engine) => engine.load(cookie));
  }

  get canRevoke(): boolean {
    return this.#engine().revoke !== undefined;
  }

  get canFindEnded(): boolean {
    return this.#engine().findEnded !== undefined;
  }

  /** Only if `canFindEnded`. */
  findEnded(sessions: StoredSession[]): MaybePromise<string[]> {
    return this.#ask((engine) => engine.findEnded!(sessions));
  }

  /** Takes note of sessions that have ended, here or in another process. */
  noteEnded(ids: string[]): void {
    const now = performance.now();
    for (const id of ids) this.#endedAt.set(id, now);
    this.#instance?.noteEnded?.(ids);
  }

  /** Whether a request's session has ended while the request ran. */
  hasEndedSinceLoad(
    { loaded, loadedAt, current }: Session,
    cookie: string | undefined,
  ): MaybePromise<boolean> {
    if ((this.#endedAt.get(current!.id) ?? -Infinity) > loadedAt - IN_FLIGHT) return true;
    return loaded?.id === current!.id && this.#hasEnded(cookie!);
  }

  /** Stores a changed session, and gives the Set-Cookie header to send, if any. */
  save(session: Session, cookie: string | undefined, isHttps: boolean): MaybePromise<string | undefined> {
    const { loaded, current } = session;
    if (loaded) this.#renewals?.noteWrite(loaded.id);
    if (current) this.#renewals?.noteWrite(current.id);
    if (loaded && loaded.id !== current?.id) return this.#replace(session, loaded, cookie!, isHttps);
    if (!current || (!loaded && isBlank(current)))
      return cookie && session.wasCleaned ? this.#header("", isHttps) : undefined;
    session.wasWritten = true;
    return this.#write(current, loaded ? session.changedKeys : undefined, isHttps);
  }

  isDueForRenewal({ loaded, loadedAt }: Session): boolean {
    if (!this.#renewals || !loaded) return false;
    return this.#renewals.isDue(loaded, loadedAt) && this.#endedAt.get(loaded.id) === undefined;
  }

  /** Gives an unchanged session its whole `ttl` again, and gives the Set-Cookie header to send, if any. */
  async renew({ id }: StoredSession, cookie: string, isHttps: boolean): Promise<string | undefined> {
    const renewals = this.#renewals!;
    const began = renewals.noteWrite(id);
    const isOvertaken = (): boolean => !renewals.isLatest(id, began) || this.#endedAt.get(id) !== undefined;
    // An engine may write all that it is given, so it is given what it holds now, not what the request found.
    const stored = await this.load(cookie);
    if (!stored || isOvertaken()) return undefined;
    const header = await this.#write({ id, owner: stored.owner, data: stored.data }, new Set(), isHttps);
    return isOvertaken() ? undefined : header;
  }

  async revoke(owner: string | number): Promise<string[]> {
    if (!this.canRevoke) {
      throw new Error(
        `The "${this.#config.engine}" session engine cannot revoke sessions. Use "memory" or "redis".`,
      );
    }
    const ids = await this.#ask((engine) => engine.revoke!(String(owner)));
    this.#onEnded(ids);
    return ids;
  }

  async close(): Promise<void> {
    await this.#instance?.close?.();
  }

  /** Whether a session that was loaded has been destroyed since. Only a server-side engine can tell. */
  #hasEnded(cookie: string): MaybePromise<boolean> {
    return this.canRevoke && after(this.load(cookie), (session) => !session);
  }

  /** The new session is stored first, so that a failure leaves the visitor with the old one. */
  async #replace(
    { current, wasCleaned }: Session,
    old: StoredSession,
    cookie: string,
    isHttps: boolean,
  ): Promise<string | undefined> {
    const header = current ? await this.#write(current, undefined, isHttps) : this.#header("", isHttps);
    // A new id must not bring a session back that was revoked while this request ran. Asked before the write,
    // a revoke could still come between the two.
    if (!wasCleaned && old.owner !== undefined && (await this.#hasEnded(cookie))) {
      await this.#ask((engine) => engine.destroy(current!));
      return undefined;
    }
    await this.#ask((engine) => engine.destroy(old));
    this.#onEnded([old.id]);
    return header;
  }

  #write(
    session: StoredSession,
    changed: Set<string> | undefined,
    isHttps: boolean,
  ): MaybePromise<string | undefined> {
    this.#checkSecret();
    const change = { isNew: !changed, keys: changed ?? new Set(Object.keys(session.data)) };
    return after(
      this.#ask((engine) => engine.save(session, change)),
      (value) => (value === undefined ? undefined : this.#header(value, isHttps)),
    );
  }

  /** An empty value deletes the cookie. */
  #header(value: string, isHttps: boolean): string {
    const { name, ttl, cookie } = this.#config;
    if (!value) return formatCookie(name, "", { ...cookie, maxAge: 0 }, isHttps);
    const attributes = (this.#attributes[isHttps ? "https" : "http"] ??= cookieAttributes(
      name,
      { ...cookie, maxAge: Math.ceil(ttl / 1000) },
      isHttps,
    ));
    const pair = `${name}=${/^[\w.*~-]+$/.test(value) ? value : encodeURIComponent(value)}`;
    const size = pair.length;
    if (size <= MAX_COOKIE_SIZE) return pair + attributes;
    throw new Error(
      `The session's cookie would be ${size} bytes, and browsers keep only ${MAX_COOKIE_SIZE}. ` +
        'Store less in it, or set session.engine to "memory" or "redis".',
    );
  }

  /** A store that fails or hangs is a 503, never an empty session. */
  #ask<T>(question: (engine: SessionEngine) => MaybePromise<T>): MaybePromise<T> {
    const engine = this.#engine();
    try {
      const answer = question(engine);
      if (!isPromise(answer) || engine instanceof CookieEngine) return answer;
      return withDeadline(answer, STORE_DEADLINE, () => new Error("The store did not answer in time.")).catch(
        unavailable,
      );
    } catch (error) {
      return unavailable(error);
    }
  }

  #engine(): SessionEngine {
    if (this.#instance) return this.#instance;
    const { engine, secret, ttl, options } = this.#config;
    const secrets = secret.length > 0 ? secret : [takeRandom(32).toString("base64url")];
    return (this.#instance = engines.get(engine)({ secrets, ttl, options, log: this.#log }));
  }

  #checkSecret(): void {
    if (this.#config.secret.length > 0) return;
    if (this.secretIsNeeded)
      throw new ConfigError(`Sessions have no secret, and ${this.secretIsNeeded}. ${SET_A_SECRET}`);
    if (!this.#hasWarned)
      this.#log.warn(`Sessions use a random secret, which changes at each start. ${SET_A_SECRET}`);
    this.#hasWarned = true;
  }
}

function isBlank({ owner, data }: StoredSession): boolean {
  return owner === undefined && Object.keys(data).length === 0;
}

function unavailable(error: unknown): never {
  throw error instanceof HttpError ? error : new UnavailableError("session store", error);
}
