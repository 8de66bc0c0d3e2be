import type { Exchange } from "../../core/lifecycle/exchange.js";
import { Slot } from "../../core/lifecycle/slot.js";
import { wantsHtml } from "../../http/error-page.js";
import { Session, type Flash } from "./session.js";

// How the code of one request reads and changes its session.

/** Empty until there is a cookie or a change. */
export const SESSION = new Slot<Session>();
/** Whether the session was looked for, so that an absent one is really absent. */
export const IS_LOADED = new Slot<true>();

/** Gives the session to read, and keeps shared caches from storing the reply. */
export function readSession(exchange: Exchange): Session | undefined {
  exchange.isPersonal ||= IS_LOADED.get(exchange) === true;
  return SESSION.get(exchange);
}

/** Gives the session to change. It refuses changes that could not be saved. */
export function useSession(exchange: Exchange): Session {
  const session = SESSION.get(exchange) ?? SESSION.set(exchange, new Session());
  if (!IS_LOADED.get(exchange)) session.lock("it was not loaded for this request (see `static session`)");
  else if (exchange.hasReplied) session.lock("the response's headers have been sent");
  return session;
}

export function takeFlashes(exchange: Exchange): Flash[] {
  // The error page of a missing image is never seen, so it must not use the messages up.
  if (exchange.failure && !wantsHtml(exchange.request)) return [];
  readSession(exchange);
  const { method, headers } = exchange.request;
  const mayGoUnseen =
    method === "HEAD" || String(headers["sec-purpose"] ?? headers.purpose).startsWith("prefetch");
  return useSession(exchange).flashes(!mayGoUnseen);
}

export const HAS_COMMITTED = new Slot<true>();

/** Makes the session follow the request's transaction. */
export function followCommit(exchange: Exchange, isStored: boolean): void {
  // The session must not keep the ids of rows that were never stored, since later rows will get those ids.
  if (isStored) HAS_COMMITTED.set(exchange, true);
  else SESSION.get(exchange)?.revert();
}
