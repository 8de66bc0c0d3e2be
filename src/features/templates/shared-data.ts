import type { Needs } from "../../core/injection/providers.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Instance } from "../../core/lifecycle/instance.js";
import { Slot } from "../../core/lifecycle/slot.js";
import { isForClient } from "../../http/error-page.js";
import { toError } from "../../support/errors.js";
import { after, inTurn, isPromise, type MaybePromise } from "../../support/maybe.js";
import { mergeData } from "./data.js";
import type { Renderer } from "./renderer.js";

/** What `app.share` was given. */
export interface Sharer {
  share(handler: Instance): MaybePromise<object | undefined>;
  needs: Needs;
}

/** What the sharers gave, from the first render on. */
const SHARED = new Slot<MaybePromise<object>>();

/** Renders for a request, with the shared data under the template's own. */
export function renderFor(
  renderer: Renderer,
  sharers: Sharer[],
  exchange: Exchange,
  handler: Instance,
  name: string,
  data: object | undefined,
): MaybePromise<string> {
  if (sharers.length === 0) return renderer.render(name, data, exchange);
  const isFirst = SHARED.get(exchange) === undefined;
  const shared = SHARED.get(exchange) ?? SHARED.set(exchange, gather(sharers, exchange, handler));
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

/** Merges what the sharers give. A failure is kept as well, so that the error page does not run it again. */
function gather(sharers: Sharer[], exchange: Exchange, handler: Instance): MaybePromise<object> {
  let all: object = {};
  try {
    const done = inTurn(sharers, (sharer) => {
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
    return after(done, () => SHARED.set(exchange, all));
  } catch (error) {
    return Promise.reject(error as Error);
  }
}
