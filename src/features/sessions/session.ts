import { isRecord } from "../../support/json.js";
import { takeRandom } from "../../support/random.js";
import type { StoredSession } from "./engine.js";
import type { TransitionKind } from "./history.js";
import type { HistoryCookies } from "./history-cookies.js";

export interface Flash {
  kind: string;
  message: string;
}

const FLASH_KEY = "kwiscale:flash";
const MAX_DEPTH = 64;

/** One request's view of its session, and what it changed. */
export class Session {
  /** As the request found it. */
  readonly loaded: StoredSession | undefined;
  /** The browser's recent changes of session, if it sent any. */
  readonly history: HistoryCookies | undefined;
  /** The value of the cookie that it came with. */
  readonly cookie: string | undefined;
  readonly loadedAt = performance.now();
  /** Undefined until something is set. */
  current: StoredSession | undefined;
  changedKeys: Set<string> | undefined;
  /** `cleanSession` was called. */
  wasCleaned = false;
  /** It was cleaned because it had become invalid, and not by a sign-out, so the browser's newer sessions stay valid. */
  wasStale = false;
  /** The engine was given it to store. */
  wasWritten = false;
  /** Why nothing can change any more. */
  #lock: string | undefined;
  #flashes: Flash[] | undefined;

  constructor(loaded?: StoredSession, history?: HistoryCookies, cookie?: string) {
    this.loaded = this.current = loaded;
    this.history = history;
    this.cookie = cookie;
  }

  get isChanged(): boolean {
    return this.changedKeys !== undefined || this.wasCleaned;
  }

  /** A new session that has no owner, and nothing in it but flash messages. */
  get isOnlyFlashes(): boolean {
    return !this.loaded && this.current !== undefined && this.#isEmptyButForFlashes;
  }

  get hasChangedOnlyFlashes(): boolean {
    const { loaded, current } = this;
    if (this.wasCleaned || (loaded ? loaded.id !== current?.id : current?.owner !== undefined)) return false;
    return this.changedKeys?.size === 1 && this.changedKeys.has(FLASH_KEY);
  }

  /** It was cleaned, and nothing but flash messages has been set since. */
  get isSignedOut(): boolean {
    return this.wasCleaned && (!this.current || this.#isEmptyButForFlashes);
  }

  /** Whether the session that was loaded goes on, under its own id or a new one. */
  get isContinued(): boolean {
    const { loaded, current } = this;
    if (!loaded || !current || current.owner !== loaded.owner) return false;
    return !this.wasCleaned || current.owner !== undefined;
  }

  /** What kind of change it is, if the request leaves another session than it found. */
  get transition(): TransitionKind {
    const owner = this.current?.owner;
    // Signing in again as the same account, as after a new password, counts as a move, so a sign-out still ends it.
    if (this.isContinued) return "move";
    if (this.wasCleaned) return this.wasStale && owner === undefined ? "start" : "end";
    if (owner !== this.loaded?.owner) return "end";
    return this.loaded ? "move" : "start";
  }

  get #isEmptyButForFlashes(): boolean {
    const { owner, data } = this.current!;
    return owner === undefined && Object.keys(data).join() === FLASH_KEY;
  }

  /** A copy: the stored data is never changed in place, so an engine can give one object to many requests. */
  get(key: string): unknown {
    const data = this.current?.data;
    const value = data && Object.hasOwn(data, key) ? data[key] : undefined;
    return typeof value === "object" ? copyJson(value, key, 0) : value;
  }

  set(key: string, value: unknown): void {
    const copy = copyJson(value, key, 0);
    // A computed key is an own key, even "__proto__".
    this.#change(key, { ...this.current?.data, [key]: copy });
  }

  delete(key: string): void {
    this.#assertUnlocked();
    if (this.get(key) === undefined) return;
    const { [key]: _, ...rest } = this.current!.data;
    this.#change(key, rest);
  }

  clean(isStale = false): void {
    this.#assertUnlocked();
    this.current = this.changedKeys = undefined;
    this.wasStale = isStale;
    this.wasCleaned = true;
  }

  /** Takes back the request's changes. A sign-out stands. */
  revert(): void {
    this.wasCleaned = this.isSignedOut;
    this.current = this.wasCleaned ? undefined : this.loaded;
    this.changedKeys = undefined;
  }

  regenerate(owner: string | undefined): void {
    this.#assertUnlocked();
    this.current = { id: newId(), owner: owner ?? this.current?.owner, data: this.current?.data ?? {} };
    this.changedKeys ??= new Set();
  }

  flash(kind: string, message: string): void {
    this.set(FLASH_KEY, [...this.#waitingFlashes(), { kind, message }]);
  }

  /** The first call takes them out of the session, if `usesUp`. Later calls give the same. */
  flashes(usesUp: boolean): Flash[] {
    if (!this.#flashes) {
      this.#flashes = this.#waitingFlashes();
      if (usesUp && this.#lock === undefined) this.delete(FLASH_KEY);
    }
    return [...this.#flashes];
  }

  lock(reason: string): void {
    this.#lock ??= reason;
  }

  #waitingFlashes(): Flash[] {
    return (this.get(FLASH_KEY) as Flash[] | undefined) ?? [];
  }

  #change(key: string, data: Record<string, unknown>): void {
    this.#assertUnlocked();
    this.current = { id: this.current?.id ?? newId(), owner: this.current?.owner, data };
    (this.changedKeys ??= new Set()).add(key);
  }

  #assertUnlocked(): void {
    if (this.#lock !== undefined) throw new Error(`The session cannot be changed here: ${this.#lock}.`);
  }
}

function newId(): string {
  return takeRandom(18).toString("base64url");
}

/** Refuses what would come back as something else: a Date as text, a Map as {}, NaN as null. */
function copyJson(value: unknown, key: string, depth: number): unknown {
  if (value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value))
    return value;
  if (depth < MAX_DEPTH) {
    if (Array.isArray(value)) return Array.from(value, (item) => copyJson(item, key, depth + 1));
    if (isRecord(value)) {
      const entries = Object.entries(value).filter(([, item]) => item !== undefined);
      return Object.fromEntries(entries.map(([name, item]) => [name, copyJson(item, key, depth + 1)]));
    }
  }
  throw new TypeError(
    `The session key "${key}" cannot hold ${describe(value, depth)}: only JSON values can be stored.`,
  );
}

function describe(value: unknown, depth: number): string {
  if (depth === MAX_DEPTH) return "a value that contains itself or is nested too deeply";
  if (value === undefined || typeof value === "number") return String(value);
  return `a ${typeof value === "object" ? (value?.constructor?.name ?? "value") : typeof value}`;
}
