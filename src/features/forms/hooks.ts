import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature, Target } from "../../core/lifecycle/hooks.js";
import { overrides } from "../../core/lifecycle/instance.js";
import type { Plan, Run } from "../../core/lifecycle/plan.js";
import { hasMethod } from "../../core/planning/declarations.js";
import { hasBody, RequestBody } from "../../http/body.js";
import { wantsPage } from "../../http/error-page.js";
import { declared } from "../../support/classes.js";
import { memberOf, withSubject } from "../../support/error-subject.js";
import { ConfigError } from "../../support/errors.js";
import { Redisplay, REDISPLAY } from "./redisplay.js";
import { recoveryFrom } from "./refusal.js";

const markRefused: Run = ({ response }) => void (response.statusCode = 400);

/** Shows a refused form again, through `invalid()` or `static redisplay`. */
export const formFeature: Feature = (target) => {
  // A guard takes a status of 400 for an answer, so the page gets it after the last of them.
  if (target.kind === "forward") return { beforeVerb: [markRefused] };
  if (target.kind !== "verb") return undefined;
  const page = pageOf(target);
  if (page) {
    return {
      onRequest(exchange) {
        REDISPLAY.set(exchange, new Redisplay(exchange, page));
        keepWholeForm(exchange);
      },
      onError: recoveryFrom,
      onReply: (exchange) => REDISPLAY.get(exchange)!.complete(),
    };
  }
  if (!overrides(target.handler!.prototype, "invalid")) return { onError: recoveryFrom };
  return {
    onRequest(exchange) {
      if (wantsPage(exchange.request)) keepWholeForm(exchange);
    },
    onError: recoveryFrom,
  };
};

/** Gives the plan of `get()`, if that draws this verb's refused form. */
function pageOf(target: Target): Plan | undefined {
  const handler = target.handler!;
  if (declared(handler, "redisplay").at(-1) !== true) return undefined;
  if (hasMethod(handler, "get")) return target.isUnsafe ? target.forward!("get") : undefined;
  const message = `${handler.name}.redisplay needs a get() to draw the page. Add one, or write invalid().`;
  throw withSubject(new ConfigError(message), memberOf(handler, "redisplay"));
}

/** Has the body read on past a file that is too large, so that the other fields can be shown again. */
function keepWholeForm(exchange: Exchange): void {
  const { request, plan } = exchange;
  if (hasBody(request)) exchange.body = new RequestBody(request, plan.limits, true);
}
