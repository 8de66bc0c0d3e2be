import type { BaseHandler } from "../../handlers/base-handler.js";
import type { AnyMiddleware } from "../../handlers/middleware.js";
import type { ValidationError } from "../../http/errors.js";
import { isJsonType } from "../../http/header-value.js";
import type { Scope } from "../../core/injection/scope.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { clearReply } from "../../core/lifecycle/failure.js";
import type { Step } from "../../core/lifecycle/plan.js";

/**
 * Draws a refused form's page with GET's steps. What the verb's factories made is rolled back first, so that the
 * page shows nothing that was never stored.
 */
export class Redisplay {
  /** The verb's, for the framework to read without making a step stale. */
  readonly method: string | undefined;
  readonly #exchange: Exchange;
  readonly #page: Step[];
  /** Middleware whose work does not carry over to the page: it used a factory, or asked for the method. */
  readonly #stale = new Set<AnyMiddleware | undefined>();
  #spent: { scope: Scope | undefined; instances: BaseHandler[] } | undefined;
  #reason: ValidationError | undefined;

  constructor(exchange: Exchange, page: Step[]) {
    this.#exchange = exchange;
    this.#page = page;
    let { method } = exchange.request;
    this.method = method;
    Object.defineProperty(exchange.request, "method", {
      get: () => {
        this.noteDependence();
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

  /** The present step has used something that will differ for the page. */
  noteDependence(): void {
    const { plan, nextStep } = this.#exchange;
    const step = plan.steps[nextStep - 1];
    // Connect functions wrap the response, and most of them ask for the method only to log it.
    if (!step?.isConnect) this.#stale.add(step?.middleware);
  }

  /** An instance from before the rollback keeps what it had, for its `destroy()`. */
  scopeOf(instance: BaseHandler): Scope | undefined {
    return this.#spent?.instances.includes(instance) ? this.#spent.scope : undefined;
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
      !middleware || !passed.has(middleware) || this.#stale.has(middleware);
    // A guard may judge by what an earlier one has left for it, so those that follow run again too.
    const steps = this.#page
      .slice(this.#page.findIndex(isDue))
      .filter((step) => !step.isConnect || isDue(step));
    // A guard takes a status of 400 for an answer, so that is set after the last of them.
    clearReply(exchange, 200);
    exchange.plan = { steps, limits: plan.limits, responseShape: undefined };
    exchange.nextStep = 0;
    exchange.scope = undefined;
    const inputs = exchange.useInputs();
    // The page may read the query by other schemas than the verb did.
    inputs.rejection = inputs.query = undefined;
  }

  /** Data is no page, and under a 400 it would also escape its `response` schema. */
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
}
