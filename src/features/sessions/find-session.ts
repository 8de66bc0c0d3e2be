import { readCookie, readCookies, type HasCookies } from "../../http/cookies.js";
import { after, type MaybePromise } from "../../support/maybe.js";
import type { StoredSession } from "./engine.js";
import type { HistoryCookies } from "./history-cookies.js";
import { tagOf } from "./history.js";
import type { SessionStore } from "./sessions.js";

/** Each costs a decryption or a trip to the store. */
const MOST_COOKIES = 4;

/** The session that a request's cookies lead to. */
export interface FoundSession {
  stored: StoredSession | undefined;
  /** The cookie that it was loaded from. Without a session, the one that was sent, if any. */
  cookie: string | undefined;
  history: HistoryCookies | undefined;
}

/** Loads a browser's present session, which after a late reply is not the one in the session's cookie. */
export function findSession(
  store: SessionStore,
  request: HasCookies,
  name: string,
): MaybePromise<FoundSession> {
  const cookie = readCookie(request, name);
  const history = store.histories.read(request.headers.cookie);
  const none = { stored: undefined, cookie, history };
  if (cookie === undefined && !history?.wasCleared) return none;

  const loadFirstLive = ([next, ...rest]: string[], otherwise: FoundSession): MaybePromise<FoundSession> => {
    if (next === undefined) return otherwise;
    return after(loadLive(store, next, history), (stored) =>
      stored ? { stored, cookie: next, history } : loadFirstLive(rest, otherwise),
    );
  };
  const preferCopy = (found: FoundSession): MaybePromise<FoundSession> => {
    if (!history || (found.stored && history.isPresent(found.stored.id))) return found;
    const suffixes = history.copiesBefore(found.stored && tagOf(found.stored.id)).slice(0, MOST_COOKIES);
    const copies = suffixes.flatMap((suffix) => readCookie(request, `${name}.${suffix}`) ?? []);
    return loadFirstLive(copies, found);
  };
  return after(cookie ? loadLive(store, cookie, history) : undefined, (stored) => {
    if (stored) return preferCopy({ stored, cookie, history });
    // A stale cookie from another path or domain can come before the live one.
    const others = readCookies(request, name, MOST_COOKIES).filter((other) => other !== cookie);
    return after(loadFirstLive(others, none), preferCopy);
  });
}

function loadLive(
  store: SessionStore,
  cookie: string,
  cookies: HistoryCookies | undefined,
): MaybePromise<StoredSession | undefined> {
  if (!cookies) return store.load(cookie);
  return after(store.load(cookie), (stored) => {
    if (!stored || cookies.isPresent(stored.id) || !cookies.history.hasEnded(tagOf(stored.id))) return stored;
    // A late request stored it after the sign-out.
    return after(store.end(stored), () => undefined);
  });
}
