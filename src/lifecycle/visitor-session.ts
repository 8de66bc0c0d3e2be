import { readCookie, readCookies } from "../http/cookies.js";
import { SAFE_METHODS } from "../http/cross-site.js";
import type { StoredSession } from "../sessions/engine.js";
import { Session } from "../sessions/session.js";
import { after, type MaybePromise } from "../support/maybe.js";
import type { Exchange } from "./exchange.js";

// The two moments at which a request meets the session store.

/** Each costs a decryption or a trip to the store. */
const MOST_COOKIES = 4;

export function loadSession(exchange: Exchange): MaybePromise<void> {
  const { sessions, config } = exchange.runtime;
  const cookie = (exchange.sessionCookie = readCookie(exchange.request, config.session.name));
  if (cookie === undefined) return void (exchange.canUseSession = true);
  return after(cookie ? sessions.load(cookie) : undefined, (stored) => {
    if (stored) return adopt(exchange, stored);
    const others = readCookies(exchange.request, config.session.name, MOST_COOKIES).filter(
      (other) => other !== cookie,
    );
    return loadFirstLive(exchange, others);
  });
}

/** A stale cookie from another path or domain can come before the live one. */
function loadFirstLive(exchange: Exchange, [cookie, ...rest]: string[]): MaybePromise<void> {
  if (cookie === undefined) return adopt(exchange, undefined);
  return after(exchange.runtime.sessions.load(cookie), (stored) => {
    if (!stored) return loadFirstLive(exchange, rest);
    exchange.sessionCookie = cookie;
    adopt(exchange, stored);
  });
}

function adopt(exchange: Exchange, stored: StoredSession | undefined): void {
  exchange.session = new Session(stored);
  exchange.canUseSession = true;
}

export function saveSession(exchange: Exchange, session: Session): MaybePromise<void> {
  const { runtime, request, response, reply } = exchange;
  if (!session.isChanged) return;
  session.lock("it has been saved for this response");
  if (session.isOnlyFlashes && mayHaveWithheldCookie(exchange)) {
    exchange.log.warn(
      "A flash message was given up. The request came from another site, so the browser kept its session " +
        "cookie back, and a new one would sign the visitor out. Redirect first, and flash there.",
    );
    return;
  }
  if (response.headersSent)
    throw new Error("The session changed, but this.response was written to before it could be saved.");
  return after(
    runtime.sessions.save(session, exchange.sessionCookie, runtime.proxy.isHttps(request)),
    (cookie) => {
      if (cookie === undefined) return;
      if (reply.source || exchange.admitted || response.hasHeader("set-cookie"))
        response.appendHeader("set-cookie", cookie);
      else reply.headers["set-cookie"] = cookie;
    },
  );
}

/** SameSite keeps a cookie from being sent with another site's request, but not from being replaced by the answer. */
function mayHaveWithheldCookie({ request, runtime, sessionCookie }: Exchange): boolean {
  const { sameSite } = runtime.config.session.cookie;
  if (sessionCookie !== undefined || sameSite === "none") return false;
  if (sameSite === "lax" && SAFE_METHODS.has(request.method!)) return false;
  const { origin, "sec-fetch-site": site } = request.headers;
  if (site !== undefined) return site === "cross-site";
  const ownHost = URL.parse(`http://${runtime.proxy.host(request)}`)?.hostname;
  return origin !== undefined && URL.parse(origin)?.hostname !== ownHost;
}
