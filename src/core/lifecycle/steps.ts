import { HttpError } from "../../http/errors.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import type { Needs } from "../injection/providers.js";
import { takeResult, takeVerdict } from "./answer.js";
import type { Exchange } from "./exchange.js";
import { instantiate, type ConnectMiddleware, type Instance, type InstanceClass } from "./instance.js";
import { failing, SUSPENDED, type Continue, type Run } from "./plan.js";

// The steps that call the user's code.

type Methods = Record<string, (...args: unknown[]) => unknown>;

/** Makes an instance, lets `inspect` look at it, and makes the dependencies that it `needs`. */
export function construct(Class: InstanceClass, needs: Needs, inspect: (instance: Instance) => void): Run {
  return (exchange) => {
    const instance = instantiate(Class, exchange);
    inspect(instance);
    if (needs.length > 0) return exchange.useScope().prepare(needs, instance);
  };
}

export const callHandle: Run = (exchange, next) =>
  settle(exchange, next, (exchange.instance as unknown as Methods).handle!(), takeVerdict);

export const callInit: Run = (exchange, next) =>
  settle(exchange, next, (exchange.instance as unknown as Methods).init!(), takeVerdict);

export function callVerb(verb: string): Run {
  return (exchange, next) => {
    const handler = exchange.instance as unknown as Methods;
    exchange.handlerHeaders?.beginVerb();
    return settle(exchange, next, handler[verb]!(...exchange.args), takeResult);
  };
}

/** Hands what a user's method gave to `take`. For a promise, that and the next step share one `then`. */
function settle(
  exchange: Exchange,
  next: Continue,
  value: unknown,
  take: (exchange: Exchange, value: unknown) => MaybePromise<void>,
): ReturnType<Run> {
  if (!isPromise(value)) return take(exchange, value);
  Promise.resolve(value).then(
    (result) => next(exchange, () => take(exchange, result)),
    (error: unknown) => next(exchange, failing(error)),
  );
  return SUSPENDED;
}

/** The rest of the chain runs inside `next`, so a context that the function opens covers it. */
export function callConnect(middleware: ConnectMiddleware): Run {
  return (exchange, goOn) => {
    const { request, response } = exchange;
    // It may write a page of its own, whose headers the hooks must see.
    if (exchange.plan.hooks.onHeaders.length > 0) exchange.useRawResponse();
    let isDone = false;
    const next = (error?: unknown): void => {
      if (isDone && error) exchange.report(error, "Middleware failed after it had called next().");
      if (isDone) return;
      isDone = true;
      response.off("close", stop);
      if (response.headersSent) exchange.isStopped = true;
      goOn(exchange, error ? failing(fromConnect(error)) : undefined);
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
    return SUSPENDED;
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
