import { readCookie } from "../http/cookies.js";
import { Session } from "../sessions/session.js";
import { after, type MaybePromise } from "../support/maybe.js";
import type { Exchange } from "./exchange.js";
import type { Run } from "./plan.js";

// The two moments at which a request meets the session store.

export const loadSession: Run = (exchange) => {
  const { sessions, config } = exchange.runtime;
  const cookie = (exchange.sessionCookie = readCookie(exchange.request, config.session.name));
  if (!cookie) return void (exchange.canUseSession = true);
  return after(sessions.load(cookie), (stored) => {
    exchange.session = new Session(stored);
    exchange.canUseSession = true;
  });
};

export function saveSession(exchange: Exchange, session: Session): MaybePromise<void> {
  const { runtime, request, response, reply } = exchange;
  if (!session.isChanged) return;
  session.lock("it has been saved for this response");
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
