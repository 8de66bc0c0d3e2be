import { needsOf } from "../../core/injection/providers.js";
import type { Scope } from "../../core/injection/scope.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { clearReply } from "../../core/lifecycle/failure.js";
import { isMiddlewareClass, type AnyMiddleware, type Instance } from "../../core/lifecycle/instance.js";
import type { Plan, Step } from "../../core/lifecycle/plan.js";
import { Slot } from "../../core/lifecycle/slot.js";
import type { ValidationError } from "../../http/errors.js";
import { isJsonType } from "../../http/header-value.js";
import { inputsOf } from "../validation/inputs.js";

/** Only for an unsafe verb of a class with `static redisplay`. */
export const REDISPLAY = new Slot<Redisplay>();

/**
 * Draws a refused form's page with GET's steps. What the verb's factories made is rolled back first, so that the
 * page shows nothing that was never stored.
 */
export class Redisplay {
  readonly #exchange: Exchange;
  readonly #page: Plan;
  /** Middleware whose work does not carry over to the page: it used a factory, or asked for the method. */
  readonly #stale = new Set<AnyMiddleware | undefined>();
  #spent: { scope: Scope | undefined; instances: Instance[] } | undefined;
  #reason: ValidationError | undefined;

  constructor(exchange: Exchange, page: Plan) {
    this.#exchange = exchange;
    this.#page = page;
    let { method } = exchange.request;
    Object.defineProperty(exchange.request, "method", {
      get: () => {
        this.#markStale();
        return this.hasBegun && !exchange.hasLeftSteps ? "GET" : method;
      },
      set(value: string) {
        method = value;
      },
    });
  }

  get hasBegun(): boolean {
    return this.#reason !== undefined;
  }

  /** Gives the scope for an instance to inject from. One from before the rollback keeps its own, for its `destroy()`. */
  scopeOf(instance: Instance): Scope {
    if (this.#spent?.scope && this.#spent.instances.includes(instance)) return this.#spent.scope;
    this.#markStale();
    return this.#exchange.useScope();
  }

  async begin(reason: ValidationError): Promise<void> {
    const exchange = this.#exchange;
    const { plan, scope, instances } = exchange;
    await exchange.pending?.settle();
    await exchange.disposeScope();
    this.#spent = { scope, instances: [...instances] };
    this.#reason = reason;

    const passed = new Set(plan.steps.map(({ middleware }) => middleware));
    const isDue = ({ middleware }: Step): boolean =>
      !middleware || !passed.has(middleware) || this.#isStale(middleware);
    // A guard may judge by what an earlier one has left for it, so those that follow run again too.
    const steps = this.#page.steps
      .slice(this.#page.steps.findIndex(isDue))
      .filter((step) => !isConnect(step) || isDue(step));
    clearReply(exchange, 200);
    exchange.plan = { ...this.#page, steps, hooks: plan.hooks };
    exchange.nextStep = 0;
    exchange.scope = undefined;
    const inputs = inputsOf(exchange);
    // The page may read the query by other schemas than the verb did.
    inputs.rejection = inputs.query = undefined;
  }

  /** Gives the page its status. JSON is refused: it is no page, and with a 400 it would escape its `response` schema. */
  complete(): void {
    const { reply, response, isTakenOver } = this.#exchange;
    if (!this.#reason || isTakenOver) return;
    if (response.statusCode < 300) response.statusCode = 400;
    // It was meant for a GET. Any other redirect may have the browser send the verb and its form there.
    if (response.statusCode < 400 && (reply.headers.location ?? response.getHeader("location")))
      response.statusCode = 303;
    const type = String(response.getHeader("content-type") ?? reply.headers["content-type"]);
    if (response.statusCode === 400 && (reply.isEmpty || isJsonType(type))) throw this.#reason;
  }

  /** Notes that the present step has used something that will differ for the page. */
  #markStale(): void {
    const { plan, nextStep } = this.#exchange;
    const step = plan.steps[nextStep - 1];
    // Connect functions wrap the response, and most of them ask for the method only to log it.
    if (step && !isConnect(step)) this.#stale.add(step.middleware);
  }

  #isStale(middleware: AnyMiddleware): boolean {
    if (!isMiddlewareClass(middleware)) return false;
    const { factories } = this.#exchange.runtime.providers;
    return this.#stale.has(middleware) || needsOf(middleware).some((key) => factories.has(key));
  }
}

function isConnect({ middleware }: Step): boolean {
  return middleware !== undefined && !isMiddlewareClass(middleware);
}
