import type { ResolvedConfig } from "../../config/settings.js";
import { HttpError, UnavailableError } from "../../http/errors.js";
import { ConfigError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { after, isPromise, withDeadline, type MaybePromise } from "../../support/maybe.js";
import { takeRandom } from "../../support/random.js";
import { Registry } from "../../support/registry.js";
import { CookieEngine } from "./cookie.js";
import type { SessionEngine, SessionEngineFactory, StoredSession } from "./engine.js";
import { HistoryCookies, HistoryReader, MAX_COPY_SIZE, type Change } from "./history-cookies.js";
import { MemoryEngine } from "./memory.js";
import { RecentMap } from "./recent-map.js";
import { RedisEngine } from "./redis.js";
import { Renewals } from "./renewals.js";
import type { Session } from "./session.js";
import { SessionCookies } from "./session-cookies.js";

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
  /** Whether the engine keeps sessions on the server, so that `revoke` works. */
  readonly canRevoke: boolean;
  /** Closes the sockets of these sessions, in every process that shares the app's rooms. */
  closeSockets(sessionIds: string[]): void;
}

const STORE_DEADLINE = 3000;
/** A request that a browser sent before a sign-out may arrive this long after it. */
const IN_FLIGHT = 5000;
const MAX_DRIFT = 50;
const SET_A_SECRET = "Set session.secret to 32 or more random characters.";

/** Loads and saves the sessions of one app. */
export class SessionStore implements Sessions {
  /** Why a random secret will not do, if it will not. */
  secretIsNeeded: string | undefined =
    process.env.NODE_ENV === "production" ? "NODE_ENV is production" : undefined;
  readonly histories: HistoryReader;
  readonly #config: ResolvedConfig["session"];
  readonly #log: Logger;
  readonly #onEnded: (ids: string[]) => void;
  readonly #cookies: SessionCookies;
  /** When sessions ended, for the requests that were under way. */
  readonly #endedAt = new RecentMap<number>(10_000, 600_000);
  /** For each session that a sign-out or a change of account ended in this process, when that request began. */
  readonly #signedOutAt = new RecentMap<number>(10_000, 600_000);
  /** Only under `session.rolling`. */
  readonly #renewals: Renewals | undefined;
  #instance: SessionEngine | undefined;
  #hasWarned = false;

  constructor(config: ResolvedConfig["session"], log: Logger, onEnded: (ids: string[]) => void) {
    this.#config = config;
    this.#log = log;
    this.histories = new HistoryReader(config.name);
    this.#cookies = new SessionCookies(config);
    this.#onEnded = onEnded;
    this.#renewals = config.rolling ? new Renewals(config.ttl) : undefined;
  }

  /** Checks the secret and opens the engine, so that a mistake fails the start and not a request. */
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
  hasEndedSinceLoad({ loaded, loadedAt, current, cookie }: Session): MaybePromise<boolean> {
    if (this.#endedInFlight(current!.id, loadedAt)) return true;
    return loaded?.id === current!.id && this.#hasEnded(cookie!);
  }

  /** Stores a changed session, and gives the Set-Cookie headers to send. */
  save(session: Session, isHttps: boolean): MaybePromise<string[]> {
    const { loaded, current, history, cookie } = session;
    if (loaded) this.#renewals?.noteWrite(loaded.id);
    if (current) this.#renewals?.noteWrite(current.id);
    if (loaded && loaded.id !== current?.id) return this.#replace(session, loaded, cookie!, isHttps);
    if (loaded && this.#endedInFlight(loaded.id, session.loadedAt)) return [];
    const isSignOut = Boolean(cookie) && session.wasCleaned;
    // A visitor's first session follows no other, so it needs no history.
    const followsAnother = !loaded && (history?.isRecent || (cookie && session.transition === "end"));
    const change = followsAnother ? changeOf(session) : undefined;
    if (!current || (!loaded && isBlank(current)))
      return isSignOut ? this.#headers(session, "", change, isHttps) : [];
    session.wasWritten = true;
    return after(this.#write(current, loaded ? session.changedKeys : undefined), (value) =>
      this.#headers(session, value, change, isHttps),
    );
  }

  /** Deletes a session that its browser knows to have ended, if the engine holds it. */
  end(session: StoredSession): MaybePromise<void> {
    if (this.#engine() instanceof CookieEngine) return;
    return after(
      this.#ask((engine) => engine.destroy(session)),
      () => this.#onEnded([session.id]),
    );
  }

  isDueForRenewal({ loaded, loadedAt }: Session): boolean {
    if (!this.#renewals || !loaded) return false;
    return this.#renewals.isDue(loaded, loadedAt) && this.#endedAt.get(loaded.id) === undefined;
  }

  /** Gives an unchanged session its whole `ttl` again, and gives the Set-Cookie headers to send. */
  async renew(session: Session, isHttps: boolean): Promise<string[]> {
    const { id } = session.loaded!;
    const renewals = this.#renewals!;
    const began = renewals.noteWrite(id);
    const isOvertaken = (): boolean => !renewals.isLatest(id, began) || this.#endedAt.get(id) !== undefined;
    // An engine may write all that it is given, so it is given what it holds now, not what the request found.
    const stored = await this.load(session.cookie!);
    if (!stored || isOvertaken()) return [];
    const value = await this.#write({ id, owner: stored.owner, data: stored.data }, new Set());
    return isOvertaken() ? [] : this.#headers(session, value, undefined, isHttps);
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

  closeSockets(sessionIds: string[]): void {
    this.#onEnded(sessionIds);
  }

  async close(): Promise<void> {
    await this.#instance?.close?.();
  }

  /** Whether a session that was loaded has been destroyed since. Only a server-side engine can tell. */
  #hasEnded(cookie: string): MaybePromise<boolean> {
    return this.canRevoke && after(this.load(cookie), (session) => !session);
  }

  #endedInFlight(id: string, loadedAt: number): boolean {
    return (this.#endedAt.get(id) ?? -Infinity) > loadedAt - IN_FLIGHT;
  }

  /** The new session is stored first, so that a failure leaves the visitor with the old one. */
  async #replace(session: Session, old: StoredSession, cookie: string, isHttps: boolean): Promise<string[]> {
    const { current, wasCleaned, wasStale, loadedAt, history } = session;
    const change = changeOf(session);
    const isOvertaken = (this.#signedOutAt.get(old.id) ?? -Infinity) > loadedAt;
    if (isOvertaken && session.isContinued) return [];
    // The browser may have a newer session by now, so its cookie is left alone.
    if (session.isSignedOut && (wasStale ? this.#endedInFlight(old.id, loadedAt) : isOvertaken))
      return [this.#cookies.history((history ?? new HistoryCookies()).note(change), isHttps)];

    const value = current ? await this.#write(current, undefined) : "";
    // A new id must not bring a session back that was revoked while this request ran. Asked before the write,
    // a revoke could still come between the two.
    if (!wasCleaned && old.owner !== undefined && (await this.#hasEnded(cookie))) {
      await this.#ask((engine) => engine.destroy(current!));
      return [];
    }
    await this.#ask((engine) => engine.destroy(old));
    if (change.kind === "end" && !session.isContinued && !isOvertaken)
      this.#signedOutAt.set(old.id, loadedAt);
    this.#onEnded([old.id]);
    return this.#headers(session, value, change, isHttps);
  }

  /** Gives the cookie's value, or undefined if the session was destroyed meanwhile. */
  #write(session: StoredSession, changed: Set<string> | undefined): MaybePromise<string | undefined> {
    this.#checkSecret();
    const change = { isNew: !changed, keys: changed ?? new Set(Object.keys(session.data)) };
    return after(
      this.#ask((engine) => engine.save(session, change)),
      (value) => {
        if (value) this.#cookies.checkSize(value);
        return value;
      },
    );
  }

  /** An empty value deletes the session's cookie. */
  #headers(
    { current, history }: Session,
    value: string | undefined,
    change: Change | undefined,
    isHttps: boolean,
  ): string[] {
    if (value === undefined) return [];
    const own = this.#cookies.session(value, isHttps);
    if (!history && !change) return [own];
    const others = (history ?? new HistoryCookies()).beside(value ? current!.id : undefined, value, change);
    const headers = [own, ...others.map((other) => this.#cookies.history(other, isHttps))];
    // A client with no cookie jar may keep only a reply's first or last cookie, so the session's goes in both places.
    return !history && value.length <= MAX_COPY_SIZE ? [...headers, own] : headers;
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

function changeOf({ transition, loaded, loadedAt }: Session): Change {
  // Two requests can begin in one millisecond. The finer clock is used unless it has drifted, as after a sleep.
  const fine = performance.timeOrigin + loadedAt;
  const coarse = Date.now() - (performance.now() - loadedAt);
  const time = 1000 * (Math.abs(fine - coarse) < MAX_DRIFT ? fine : coarse);
  return { kind: transition, endedId: loaded?.id, time };
}

function isBlank({ owner, data }: StoredSession): boolean {
  return owner === undefined && Object.keys(data).length === 0;
}

function unavailable(error: unknown): never {
  throw error instanceof HttpError ? error : new UnavailableError("session store", error);
}
