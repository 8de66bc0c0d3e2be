import type { Outcome } from "../core/injection/providers.js";
import type { Exchange } from "../core/lifecycle/exchange.js";
import { EXCHANGE } from "../core/lifecycle/instance.js";
import { followCommit, readSession, useSession } from "../features/sessions/request-session.js";
import type { BaseHandler } from "../handlers/base-handler.js";
import { hasBody } from "../http/body.js";
import { isJsonType } from "../http/header-value.js";
import { ignore } from "../support/maybe.js";
import { StandIn } from "./scope.js";

/** What a package can learn of a request and do with it, beyond what its handler offers. */
export interface PluginRequest {
  /** The method that the route answers. Unlike `request.method`, it stays "POST" while `get()` shows a refused form. */
  readonly method: string;
  /** The host that the client asked for. A forwarded header counts only under `trustProxy`. */
  readonly host: string | undefined;
  /** Whether it is the handshake of a WebSocket route. */
  readonly isSocket: boolean;
  /** Whether the headers have left, so that neither they nor the session can change. */
  readonly hasReplied: boolean;
  /**
   * Waits until a form or JSON body has arrived, so that a lock is not held at the pace of a client. The handler can
   * still read it. Gives false while a body of another type is arriving, which only the handler can read.
   */
  receiveBody(): Promise<boolean>;
  /**
   * Runs `action` just before the headers of a stream, a socket or a raw response leave, since factories are disposed
   * only when those end. It does not run for any other reply. If it throws, the request fails.
   */
  beforeStreaming(action: (outcome: Outcome) => unknown): void;
  /**
   * Tells whether the writes of a request that succeeded were stored. If they were not, its changes to the session are
   * taken back. If they were, a flash message that cannot be saved no longer fails the request.
   */
  reportCommit(isStored: boolean): void;
  /** Logs a failure that can no longer change the response. It never throws. */
  reportError(error: unknown, message: string): void;
}

/** A request's session as a whole. */
export interface PluginSession {
  /** Undefined while the visitor has no session. */
  readonly id: string | undefined;
  /** Gives every key that is set, also the framework's own, which start with "kwiscale:". */
  keys(): string[];
  /** Drops a session that no longer holds. Unlike `cleanSession()`, it spares a newer one that the browser has by now. */
  expire(): void;
}

/**
 * Gives a package the request of a handler or middleware. Work outside a request, such as a job, counts as a POST.
 *
 * @example if (requestOf(handler).method !== "GET") await store.begin();
 */
export function requestOf(handler: BaseHandler): PluginRequest {
  if (handler instanceof StandIn) return withoutRequest(handler);
  return new RequestFacade(exchangeOf(handler, "requestOf"));
}

/**
 * Gives a package the session of a handler or middleware.
 *
 * @example if (isTooOld) sessionOf(handler).expire();
 */
export function sessionOf(handler: BaseHandler): PluginSession {
  const exchange = exchangeOf(handler, "sessionOf");
  return {
    get id() {
      return readSession(exchange)?.current?.id;
    },
    keys: () => Object.keys(readSession(exchange)?.current?.data ?? {}),
    expire: () => useSession(exchange).clean(true),
  };
}

function exchangeOf(handler: BaseHandler, caller: string): Exchange {
  if (handler?.[EXCHANGE]) return handler[EXCHANGE];
  throw new TypeError(`${caller}() takes a handler or middleware.`);
}

function withoutRequest(standIn: StandIn): PluginRequest {
  return {
    method: "POST",
    host: undefined,
    isSocket: false,
    hasReplied: false,
    receiveBody: async () => true,
    beforeStreaming: ignore,
    reportCommit: ignore,
    reportError: (err, message) => standIn.log.error({ err }, message),
  };
}

class RequestFacade implements PluginRequest {
  readonly #exchange: Exchange;

  constructor(exchange: Exchange) {
    this.#exchange = exchange;
  }

  get method(): string {
    return this.#exchange.method;
  }

  get host(): string | undefined {
    return this.#exchange.runtime.proxy.host(this.#exchange.request);
  }

  get isSocket(): boolean {
    return this.#exchange.plan.target.kind === "socket";
  }

  get hasReplied(): boolean {
    return this.#exchange.hasReplied;
  }

  async receiveBody(): Promise<boolean> {
    const { request } = this.#exchange;
    if (request.complete || !hasBody(request)) return true;
    const body = this.#exchange.useBody();
    if (!body.isAskedFor && request.readableFlowing !== null) return false;
    if (!body.isForm && !isJsonType(request.headers["content-type"] ?? "")) return false;
    // Whoever asks for the body gets its failure.
    await (body.isForm ? body.form() : body.bytes()).catch(ignore);
    return true;
  }

  beforeStreaming(action: (outcome: Outcome) => unknown): void {
    if (typeof action !== "function") throw new TypeError("beforeStreaming() takes a function.");
    if (this.hasReplied) throw new Error("beforeStreaming() came after the headers. Ask `hasReplied` first.");
    this.#exchange.useScope().beforeStreaming(action);
    this.#exchange.useRawResponse();
  }

  reportCommit(isStored: boolean): void {
    followCommit(this.#exchange, isStored);
  }

  reportError(error: unknown, message: string): void {
    this.#exchange.report(error, message);
  }
}
