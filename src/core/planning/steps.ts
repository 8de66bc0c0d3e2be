import type { Binder } from "../../features/validation/binder.js";
import type { Sent } from "../../features/validation/failed-form.js";
import { BaseHandler } from "../../handlers/base-handler.js";
import type { ConnectMiddleware, Middleware } from "../../handlers/middleware.js";
import type { RequestHandler } from "../../handlers/request-handler.js";
import type { WebSocketHandler } from "../../handlers/websocket-handler.js";
import { hasBody } from "../../http/body.js";
import { refuseCrossSite } from "../../http/cross-site.js";
import { HttpError } from "../../http/errors.js";
import type { Needs } from "../injection/providers.js";
import { takeResult, takeVerdict } from "../lifecycle/answer.js";
import type { Exchange } from "../lifecycle/exchange.js";
import { instantiate } from "../lifecycle/instantiate.js";
import { failing, HANDED_OVER, type Resume, type Run, type Step } from "../lifecycle/plan.js";
import { Redisplay } from "../../features/forms/redisplay.js";
import { callInvalid, entriesOf, refuse, shapesOf } from "../../features/forms/refusal.js";
import { Conversation, type SocketRules } from "../../features/sockets/conversation.js";
import { after, isPromise, type MaybePromise } from "../../support/maybe.js";

export const checkOrigin: Run = ({ request, runtime }) =>
  refuseCrossSite(request, runtime.config.csrf.trustedOrigins, runtime.proxy);

export function construct(
  Class: new () => BaseHandler,
  needs: Needs,
  inspect: (instance: BaseHandler) => void,
): Run {
  return (exchange) => {
    const instance = instantiate(Class, exchange);
    inspect(instance);
    if (needs.length > 0) return exchange.useScope().prepare(needs, instance);
  };
}

export const callHandle: Run = (exchange, resume) =>
  settle(exchange, resume, (exchange.instance as Middleware).handle(), takeVerdict);

export const callInit: Run = (exchange, resume) =>
  settle(exchange, resume, (exchange.instance as RequestHandler).init(), takeVerdict);

export function callVerb(verb: string): Run {
  return (exchange, resume) => {
    const handler = exchange.instance as unknown as Record<string, (...args: unknown[]) => unknown>;
    exchange.handlerHeaders?.beginVerb();
    return settle(exchange, resume, handler[verb]!(...exchange.args), takeResult);
  };
}

/** Hands what a user's method gave to `take`. For a promise, that and the next step share one reaction. */
function settle(
  exchange: Exchange,
  resume: Resume,
  value: unknown,
  take: (exchange: Exchange, value: unknown) => MaybePromise<void>,
): ReturnType<Run> {
  if (!isPromise(value)) return take(exchange, value);
  Promise.resolve(value).then(
    (result) => resume(exchange, () => take(exchange, result)),
    (error: unknown) => resume(exchange, failing(error)),
  );
  return HANDED_OVER;
}

/** `guardsFollow`: a page's own `invalid()` must wait for `init()`, or it would show to those whom that refuses. */
export function bind(binder: Binder, guardsFollow: boolean): Run {
  const check = (exchange: Exchange, sent: Sent): MaybePromise<void> => {
    const verdict =
      "json" in sent ? binder.bindJson(sent.json) : binder.bindEntries(sent.entries, exchange.plan.limits);
    return after(verdict, (bound) => {
      if (!bound.error) return void exchange.useInputs().values.set(binder.schema, bound.value);
      const ownShape = binder.shape ? [binder.shape] : [];
      refuse(exchange, bound.error, sent, binder.place === "form" ? shapesOf(exchange) : ownShape);
      if (!guardsFollow || exchange.instance.invalid === BaseHandler.prototype.invalid)
        return callInvalid(exchange);
    });
  };
  return (exchange) => (exchange.inputs?.rejection ? undefined : read(exchange, binder, check));
}

function read(
  exchange: Exchange,
  { place }: Binder,
  check: (exchange: Exchange, sent: Sent) => MaybePromise<void>,
): MaybePromise<void> {
  if (place === "params") return check(exchange, { entries: Object.entries(exchange.vars) });
  if (place === "query") return check(exchange, { entries: exchange.query });
  const body = exchange.useBody();
  if (place === "body")
    return after(hasBody(exchange.request) ? body.json() : undefined, (json) => check(exchange, { json }));
  if (!body.isForm && hasBody(exchange.request)) {
    throw new HttpError(415, "A form is expected: application/x-www-form-urlencoded or multipart/form-data.");
  }
  return body.form().then((form) => check(exchange, { entries: entriesOf(exchange, form) }));
}

export function allowRedisplay(page: Step[]): Run {
  return (exchange) => void (exchange.redisplay = new Redisplay(exchange, page));
}

export const markRefused: Run = ({ response }) => void (response.statusCode = 400);

export function beginConversation(rules: SocketRules): Run {
  return (exchange) => void (exchange.handshake!.conversation = new Conversation(exchange, rules));
}

export const admit: Run = ({ handshake, instance }) =>
  void (handshake!.conversation!.handler = instance as WebSocketHandler);

/** The rest of the chain runs inside `next`, so a context that the function opens covers it. */
export function callConnect(middleware: ConnectMiddleware): Run {
  return (exchange, resume) => {
    const { request, response } = exchange;
    // It may write a page of its own, which needs the policy.
    if (exchange.runtime.policy) exchange.lendResponse();
    let isDone = false;
    const next = (error?: unknown): void => {
      if (isDone && error) exchange.report(error, "Middleware failed after it had called next().");
      if (isDone) return;
      isDone = true;
      response.off("close", stop);
      if (response.headersSent) exchange.isStopped = true;
      resume(exchange, error ? failing(fromConnect(error)) : undefined);
    };
    const stop = (): void => {
      exchange.isStopped = true;
      next();
    };
    const fail = (error: unknown): void => next(error || new Error("Middleware threw an empty value."));

    try {
      const result = middleware(request, response, next);
      if (isPromise(result)) result.then(undefined, fail);
    } catch (error) {
      fail(error);
    }
    if (!isDone && response.destroyed) stop();
    else if (!isDone) response.once("close", stop);
    return HANDED_OVER;
  };
}

/** Connect middleware marks an error that is the client's with its status. */
function fromConnect(error: unknown): unknown {
  if (error instanceof HttpError) return error;
  const {
    statusCode,
    status = statusCode,
    message,
  } = error as { status?: number; statusCode?: number; message?: string };
  return Number.isInteger(status) && status! >= 400 && status! < 500
    ? new HttpError(status!, message, undefined, { cause: error })
    : error;
}
