import type { ResolvedConfig } from "../../config/settings.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature, Hooks, Target } from "../../core/lifecycle/hooks.js";
import { isMiddlewareClass } from "../../core/lifecycle/instance.js";
import { optsOut } from "../../core/planning/declarations.js";
import { SAFE_METHODS } from "../../http/cross-site.js";
import { after, attempt, type MaybePromise } from "../../support/maybe.js";
import { findSession } from "./find-session.js";
import { HAS_COMMITTED, IS_LOADED, SESSION } from "./request-session.js";
import { Session } from "./session.js";
import type { SessionStore } from "./sessions.js";

/** Proxies and CDNs obey these before Cache-Control. */
const FOR_SHARED_CACHES = /-cache-control$|^surrogate-control$|^x-accel-expires$/;

/** Loads the session before the middleware, and saves or renews it before the reply is sent. */
export function sessionFeature(store: SessionStore, { name, cookie }: ResolvedConfig["session"]): Feature {
  function load(exchange: Exchange): MaybePromise<void> {
    if (!exchange.request.headers.cookie?.includes(name)) return void IS_LOADED.set(exchange, true);
    return after(findSession(store, exchange.request, name), (found) => {
      SESSION.set(exchange, new Session(found.stored, found.history, found.cookie));
      IS_LOADED.set(exchange, true);
    });
  }

  function beforeSend(exchange: Exchange): MaybePromise<void> {
    const session = SESSION.get(exchange);
    if (session?.isChanged) return save(exchange, store, session, cookie.sameSite);
    if (session && store.isDueForRenewal(session) && canCarryRenewal(exchange))
      return renew(exchange, store, session);
  }

  const withSession: Hooks = { beforeMiddleware: [load], beforeSend };
  return (target) => (usesSession(target) ? withSession : undefined);
}

function usesSession({ kind, handler, middleware }: Target): boolean {
  // A static file needs one only if the app has middleware that could be a guard.
  if (kind === "file") return middleware.some((item) => isMiddlewareClass(item) && !optsOut(item, "session"));
  return kind !== "error" && kind !== "forward" && !(handler && optsOut(handler, "session"));
}

function save(
  exchange: Exchange,
  store: SessionStore,
  session: Session,
  sameSite: unknown,
): MaybePromise<void> {
  const { runtime, request, response } = exchange;
  session.lock("it has been saved for this response");
  if (session.isOnlyFlashes && session.cookie === undefined && mayHaveWithheldCookie(exchange, sameSite)) {
    exchange.log.warn(
      "A flash message was given up. The request came from another site, so the browser kept its session " +
        "cookie back, and a new one would sign the visitor out. Redirect first, and flash there.",
    );
    return;
  }
  if (response.headersSent)
    throw new Error("The session changed, but this.response was written to before it could be saved.");
  const write = (): MaybePromise<string[]> => store.save(session, runtime.proxy.isHttps(request));
  const send = (cookies: string[]): void => sendCookies(exchange, cookies);
  if (!HAS_COMMITTED.get(exchange) || !session.hasChangedOnlyFlashes) return after(write(), send);
  // An error page would have the visitor send again what is stored already.
  return attempt(write, send, (error) => exchange.report(error, "A flash message could not be saved."));
}

/** Renews a rolling session. The visitor did not ask for it, so it never fails the page, and a later request tries again. */
async function renew(exchange: Exchange, store: SessionStore, session: Session): Promise<void> {
  session.lock("it has been saved for this response");
  try {
    const cookies = await store.renew(session, exchange.runtime.proxy.isHttps(exchange.request));
    exchange.isPersonal ||= cookies.length > 0;
    sendCookies(exchange, cookies);
  } catch (error) {
    exchange.log.warn({ err: error }, "A rolling session could not be renewed.");
  }
}

function sendCookies({ response, reply, upgrade }: Exchange, cookies: string[]): void {
  if (cookies.length === 0) return;
  if (cookies.length > 1 || reply.source || upgrade || response.hasHeader("set-cookie"))
    response.appendHeader("set-cookie", cookies);
  else reply.headers["set-cookie"] = cookies[0]!;
}

/** Whether a cookie would reach this visitor, and no shared cache could hand it to another. */
function canCarryRenewal({ plan, isTakenOver, isPersonal, response, reply }: Exchange): boolean {
  if (plan.target.kind === "file" || isTakenOver || response.destroyed) return false;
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
function mayHaveWithheldCookie({ request, runtime }: Exchange, sameSite: unknown): boolean {
  if (sameSite === "none") return false;
  if (sameSite === "lax" && SAFE_METHODS.has(request.method!)) return false;
  const { origin, "sec-fetch-site": site } = request.headers;
  if (site !== undefined) return site === "cross-site";
  const ownHost = URL.parse(`http://${runtime.proxy.host(request)}`)?.hostname;
  return origin !== undefined && URL.parse(origin)?.hostname !== ownHost;
}
