import type { Logger } from "../../support/logger.js";
import type { MaybePromise } from "../../support/maybe.js";

export interface StoredSession {
  /** Random, and made by the framework. */
  id: string;
  owner?: string;
  data: Record<string, unknown>;
  /** When it ends, in milliseconds since 1970. `load` may give it, to spare a rolling session needless writes. */
  expires?: number;
}

export interface SessionChange {
  isNew: boolean;
  /** The keys that were set or deleted. For a new session, all of them, and for a renewal, none. */
  keys: ReadonlySet<string>;
}

export interface SessionEngine {
  load(cookie: string): MaybePromise<StoredSession | undefined>;
  /** Gives the cookie's value, or undefined if the session was destroyed meanwhile. */
  save(session: StoredSession, change: SessionChange): MaybePromise<string | undefined>;
  destroy(session: StoredSession): MaybePromise<void>;
  /** Ends every session of an owner, and gives their ids. */
  revoke?(owner: string): MaybePromise<string[]>;
  /** Which of these sessions are no longer live. It is asked about those of open sockets, every two seconds. */
  findEnded?(sessions: StoredSession[]): MaybePromise<string[]>;
  /** Hears of sessions that have ended, in this process or another. It may hear of one twice. */
  noteEnded?(ids: string[]): void;
  close?(): MaybePromise<void>;
}

export interface SessionEngineSetup {
  /** The first seals, and all open. */
  secrets: string[];
  /** In milliseconds. */
  ttl: number;
  options: Record<string, unknown>;
  log: Logger;
}

export type SessionEngineFactory = (setup: SessionEngineSetup) => SessionEngine;

/** A server-side session's cookie is its id, after the format's version. */
export function idToCookie(id: string): string {
  return `s1.${id}`;
}

export function cookieToId(cookie: string): string | undefined {
  return /^s1\.([\w-]{1,64})$/.exec(cookie)?.[1];
}
