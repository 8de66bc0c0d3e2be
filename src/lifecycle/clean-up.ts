import { after, isPromise, type MaybePromise } from "../support/maybe.js";
import type { Exchange } from "./exchange.js";

/** Only the first call does anything. */
export function dispose({ scope, failure, response, extras }: Exchange): MaybePromise<void> {
  const error = failure?.error ?? extras?.rejection ?? extras?.conversation?.error;
  return scope?.dispose({ status: failure?.status ?? response.statusCode, error });
}

export function finish(exchange: Exchange, size: number): void {
  if (exchange.trace) report(exchange, size);
  void cleanUp(exchange);
}

export function report(exchange: Exchange, responseSize: number): void {
  const { trace, runtime, request, response } = exchange;
  if (!trace) return;
  const { steps, logs } = trace;
  const [status, duration] = [response.statusCode, trace.finish()];
  void safely(exchange, "The route callback failed.", () => {
    // Without the query, which often holds tokens.
    const fields = {
      method: request.method,
      path: exchange.path,
      status,
      size: responseSize,
      ms: Math.round(duration * 10) / 10,
    };
    if (runtime.config.logRequests) runtime.log.info(fields, "request");
    return runtime.routeCallback?.({
      request,
      matchedPath: exchange.match?.leaf.target.route.path,
      status,
      responseSize,
      duration,
      steps,
      logs,
    });
  });
}

export function cleanUp(exchange: Exchange): MaybePromise<void> {
  const { scope, extras, runtime } = exchange;
  if (extras?.conversation) runtime.hub.remove(extras.conversation.member);
  if (!scope) return destroyFrom(exchange, exchange.instances.length - 1);
  return after(
    safely(exchange, "A factory's dispose failed.", () => dispose(exchange)),
    () => destroyFrom(exchange, exchange.instances.length - 1),
  );
}

function destroyFrom(exchange: Exchange, last: number): MaybePromise<void> {
  for (let index = last; index >= 0; index--) {
    const instance = exchange.instances[index]!;
    const destroyed = safely(exchange, "destroy() failed.", () => instance.destroy());
    if (destroyed) return destroyed.then(() => destroyFrom(exchange, index - 1));
  }
  const { body, pending, runtime } = exchange;
  const closed =
    body &&
    safely(exchange, "Uploads could not be deleted.", () => after(pending?.settle(), () => body.close()));
  if (closed) return closed.then(() => runtime.activity.end());
  runtime.activity.end();
}

/** The response has gone, so a failure can only be logged. */
function safely(exchange: Exchange, message: string, action: () => unknown): Promise<unknown> | undefined {
  try {
    const result = action();
    return isPromise(result)
      ? Promise.resolve(result).catch((error: unknown) => exchange.report(error, message))
      : undefined;
  } catch (error) {
    exchange.report(error, message);
    return undefined;
  }
}
