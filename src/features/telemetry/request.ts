import type { Attributes, Context, Span } from "@opentelemetry/api";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Observer } from "../../core/lifecycle/hooks.js";
import type { Continue, Run, Step } from "../../core/lifecycle/plan.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import type { Hub } from "../rooms/hub.js";
import { api, tracer } from "../../support/opentelemetry.js";
import { boundedAttributes, detailedAttributes, faultOf, outcomeAttributes, spanName } from "./attributes.js";
import { countSocket, instruments } from "./metrics.js";
import { routeOf } from "./path.js";
import { instrumentedRequest, isTracingSuppressed } from "../../compat/opentelemetry.js";

/** One request's server span, the spans of its steps, and its duration. */
export class ObservedRequest implements Observer {
  readonly #start = performance.now();
  readonly #hub: Hub;
  readonly #route: string | undefined;
  readonly #span: Span;
  readonly #context: Context;
  /** Undefined if the HTTP instrumentation has the request: it then ends the span, and counts the request. */
  readonly #attributes: Attributes | undefined;
  #step: { name: string; span: Span; context: Context } | undefined;
  #hasEnded = false;
  #isOpenSocket = false;

  constructor(exchange: Exchange, router: RouteTable["router"], hub: Hub) {
    const { context, propagation, trace, ROOT_CONTEXT, INVALID_SPAN_CONTEXT, SpanKind } = api();
    const route = (this.#route = routeOf(exchange));
    const name = spanName(exchange, route);
    this.#hub = hub;
    // The instrumentation does not see upgrades, so whatever is active then is another request's.
    const active = exchange.plan.target.kind === "socket" ? ROOT_CONTEXT : context.active();
    const outer = instrumentedRequest(active);

    if (isTracingSuppressed(active)) {
      this.#span = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
      this.#context = active;
    } else if (outer) {
      this.#span = outer.span;
      this.#context = active;
      if (route === undefined) return;
      outer.route = route;
      outer.span.updateName(name).setAttribute("http.route", route);
    } else {
      // Not from the active context: a pipelined request begins in that of the one before it.
      const caller = propagation.extract(ROOT_CONTEXT, exchange.request.headers);
      this.#attributes = boundedAttributes(exchange, route);
      const attributes = { ...this.#attributes, ...detailedAttributes(exchange, router) };
      this.#span = tracer().startSpan(name, { kind: SpanKind.SERVER, attributes }, caller);
      this.#context = trace.setSpan(caller, this.#span);
    }
  }

  get logFields(): Record<string, string> | undefined {
    const ids = this.#span.spanContext();
    return api().isSpanContextValid(ids) ? { trace_id: ids.traceId, span_id: ids.spanId } : undefined;
  }

  /** Neighbouring steps with one name share a span. The framework's own steps have none. */
  enterStep({ name }: Step): void {
    if (name === this.#step?.name) return;
    this.#endStep();
    if (name === undefined) return;
    const span = tracer().startSpan(name, {}, this.#context);
    this.#step = { name, span, context: api().trace.setSpan(this.#context, span) };
  }

  within(run: Run, exchange: Exchange, next: Continue): ReturnType<Run> {
    const { context, ROOT_CONTEXT } = api();
    // A socket may live for days, and its hooks must not go on adding to the handshake's trace.
    const active = this.#isOpenSocket ? ROOT_CONTEXT : (this.#step?.context ?? this.#context);
    return context.with(active, run, undefined, exchange, next);
  }

  leaveSteps(exchange: Exchange): void {
    if (faultOf(exchange)) this.#step?.span.setStatus({ code: api().SpanStatusCode.ERROR });
    this.#endStep();
  }

  end(exchange: Exchange): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#isOpenSocket = exchange.upgrade !== undefined && !exchange.failure;
    if (this.#isOpenSocket) countSocket(this.#hub, this.#route!, 1);
    const span = this.#span;
    const fault = faultOf(exchange);
    if (fault && span.isRecording()) span.recordException(fault);
    if (!this.#attributes) return;

    const outcome = outcomeAttributes(exchange);
    if ("error.type" in outcome) span.setStatus({ code: api().SpanStatusCode.ERROR });
    span.setAttributes(outcome).end();
    const seconds = (performance.now() - this.#start) / 1000;
    instruments().duration.record(seconds, { ...this.#attributes, ...outcome });
  }

  closeSocket(): void {
    if (this.#isOpenSocket) countSocket(this.#hub, this.#route!, -1);
  }

  #endStep(): void {
    this.#step?.span.end();
    this.#step = undefined;
  }
}
