import type { BaseHandler } from "../../handlers/base-handler.js";
import { isForClient } from "../../http/error-page.js";
import type { Needs } from "../../core/injection/providers.js";
import { toError } from "../../support/errors.js";
import { after, inTurn, isPromise, type MaybePromise } from "../../support/maybe.js";
import { mergeData } from "./data.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";

export interface Sharer {
  share(handler: BaseHandler): MaybePromise<object | undefined>;
  needs: Needs;
}

/** Renders for a request, with the shared data under the template's own. */
export function renderFor(
  exchange: Exchange,
  handler: BaseHandler,
  name: string,
  data: object | undefined,
): MaybePromise<string> {
  const renderer = exchange.runtime.renderer();
  if (exchange.runtime.sharers.length === 0) return renderer.render(name, data, exchange);
  const isFirst = exchange.shared === undefined;
  const shared = (exchange.shared ??= gather(exchange, handler));
  // The handler may go on to change its data while the shared data is awaited.
  const own = isPromise(shared) ? mergeData({}, data) : data;
  // An error page is still worth showing when it was the shared data that failed.
  const doWithout = (error: unknown): object => {
    if (isFirst && !isForClient(toError(error)))
      exchange.report(error, "The error page's shared data failed.");
    return {};
  };
  const available = exchange.failure && isPromise(shared) ? shared.catch(doWithout) : shared;
  return after(available, (under) => renderer.render(name, mergeData(under, own), exchange));
}

/** A failure is kept as well, so that the error page does not run it again. */
function gather(exchange: Exchange, handler: BaseHandler): MaybePromise<object> {
  let all: object = {};
  try {
    const done = inTurn(exchange.runtime.sharers, (sharer) => {
      const prepared =
        sharer.needs.length > 0 ? exchange.useScope().prepare(sharer.needs, handler) : undefined;
      return after(
        after(prepared, () => sharer.share(handler)),
        (data) => {
          if (data !== undefined && (typeof data !== "object" || Array.isArray(data)))
            throw new TypeError(
              `The function of app.share() must give an object, not ${Array.isArray(data) ? "a list" : `a ${typeof data}`}.`,
            );
          all = mergeData(all, data);
        },
      );
    });
    return after(done, () => (exchange.shared = all));
  } catch (error) {
    return Promise.reject(error as Error);
  }
}
