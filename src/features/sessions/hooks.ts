import { SAFE_METHODS } from "../../http/cross-site.js";
import { findSession } from "./find-session.js";
import { Session } from "./session.js";
import { after, attempt, type MaybePromise } from "../../support/maybe.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";

// The two moments at which a request meets the session store.

/** Proxies and CDNs obey these before Cache-Control. */
const FOR_SHARED_CACHES = /-cache-control$|^surrogate-control$|^x-accel-expires$/;

export function loadSession(exchange: Exchange): MaybePromise<void> {
  const { sessions, config } = exchange.runtime;
  const { request } = exchange;
  if (!request.headers.cookie?.includes(config.session.name)) return void (exchange.canUseSession = true);
  return after(findSession(sessions, request, config.session.name), ({ stored, cookie, history }) => {
    exchange.sessionCookie = cookie;
    exchange.session = new Session(stored, history);
    exchange.canUseSession = true;
  });
}

export function saveSession(exchange: Exchange, session: Session): MaybePromise<void> {
  const { runtime, request, response } = exchange;
  if (!session.isChanged) {
    const renews = runtime.sessions.isDueForRenewal(session) && canCarryRenewal(exchange);
    return renews ? renewSession(exchange, session) : undefined;
  }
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
  const save = (): MaybePromise<string[]> =>
    runtime.sessions.save(session, exchange.sessionCookie, runtime.proxy.isHttps(request));
  const send = (cookies: string[]): void => sendCookies(exchange, cookies);
  if (!exchange.hasCommitted || !session.hasChangedOnlyFlashes) return after(save(), send);
  // An error page would have the visitor send again what is stored already.
  return attempt(save, send, (error) => exchange.report(error, "A flash message could not be saved."));
}

/** The visitor did not ask for this, so it never fails the page. A later request tries again. */
async function renewSession(exchange: Exchange, session: Session): Promise<void> {
  const { runtime, request, sessionCookie } = exchange;
  session.lock("it has been saved for this response");
  try {
    const cookies = await runtime.sessions.renew(session, sessionCookie!, runtime.proxy.isHttps(request));
    exchange.isPersonal ||= cookies.length > 0;
    sendCookies(exchange, cookies);
  } catch (error) {
    exchange.log.warn({ err: error }, "A rolling session could not be renewed.");
  }
}

function sendCookies({ response, reply, admitted }: Exchange, cookies: string[]): void {
  if (cookies.length === 0) return;
  if (cookies.length > 1 || reply.source || admitted || response.hasHeader("set-cookie"))
    response.appendHeader("set-cookie", cookies);
  else reply.headers["set-cookie"] = cookies[0]!;
}

/** Whether a cookie would reach this visitor, and no shared cache could hand it to another. */
function canCarryRenewal({ file, isTakenOver, isPersonal, response, reply }: Exchange): boolean {
  if (file || isTakenOver || response.destroyed) return false;
  if (response.getHeaderNames().some((name) => FOR_SHARED_CACHES.test(name))) return false;
  const control = response.getHeader("cache-control") ?? reply.headers["cache-control"];
  // The reply is then marked as private.
  if (control === undefined) return !response.hasHeader("expires");
  const directives = String(control)
    .toLowerCase()
    .split(/\s*,\s*/);
  if (directives.includes("public")) return false;
  return directives.some(
    (name) => name === "private" || name === "no-store" || (isPersonal && name === "no-cache"),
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
