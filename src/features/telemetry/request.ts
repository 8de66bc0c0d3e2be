import type { Attributes, Context, Span } from "@opentelemetry/api";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Observation } from "../../core/lifecycle/observer.js";
import type { Resume, Run, Step } from "../../core/lifecycle/plan.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import type { Hub } from "../rooms/hub.js";
import { api, tracer } from "./api.js";
import {
  boundedAttributes,
  detailedAttributes,
  faultOf,
  outcomeAttributes,
  routeOf,
  spanName,
} from "./attributes.js";
import { countSocket, recordRequest } from "./metrics.js";

// The standard HTTP instrumentation leaves these in the context. Their keys belong to the SDK, which is not ours to import.
const RPC_METADATA = Symbol.for("OpenTelemetry SDK Context Key RPC_METADATA");
const SUPPRESS_TRACING = Symbol.for("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

interface RpcMetadata {
  type: string;
  span: Span;
  route?: string;
}

/** One request's server span, the spans of its steps, and its duration. */
export class ObservedRequest implements Observation {
  readonly #start = performance.now();
  readonly #hub: Hub;
  readonly #route: string | undefined;
  readonly #span: Span;
  readonly #context: Context;
  /** Undefined if the HTTP instrumentation has the request: it then ends the span, and counts the request. */
  readonly #attributes: Attributes | undefined;
  #step: { name: string; span: Span; context: Context } | undefined;
  #hasEnded = false;

  constructor(exchange: Exchange, router: RouteTable["router"]) {
    const { context, propagation, trace, ROOT_CONTEXT, INVALID_SPAN_CONTEXT, SpanKind } = api();
    const route = (this.#route = routeOf(exchange));
    const name = spanName(exchange, route);
    this.#hub = exchange.runtime.hub;
    // The instrumentation does not see upgrades, so whatever is active then is another request's.
    const active = exchange.handshake ? ROOT_CONTEXT : context.active();
    const outer = active.getValue(RPC_METADATA) as RpcMetadata | undefined;

    if (active.getValue(SUPPRESS_TRACING) === true) {
      this.#span = trace.wrapSpanContext(INVALID_SPAN_CONTEXT);
      this.#context = active;
    } else if (outer?.type === "http") {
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

  within(part: (exchange: Exchange) => void, exchange: Exchange): void {
    api().context.with(this.#context, part, undefined, exchange);
  }

  /** Neighbouring steps with one name share a span. The framework's own steps have none. */
  runStep({ name, run }: Step, exchange: Exchange, resume: Resume): ReturnType<Run> {
    if (name !== this.#step?.name) {
      this.#endStep();
      if (name !== undefined) {
        const span = tracer().startSpan(name, {}, this.#context);
        this.#step = { name, span, context: api().trace.setSpan(this.#context, span) };
      }
    }
    return this.resumeStep(run, exchange, resume);
  }

  resumeStep(rest: Run, exchange: Exchange, resume: Resume): ReturnType<Run> {
    return api().context.with(this.#step?.context ?? this.#context, rest, undefined, exchange, resume);
  }

  leaveSteps(exchange: Exchange): void {
    if (faultOf(exchange)) this.#step?.span.setStatus({ code: api().SpanStatusCode.ERROR });
    this.#endStep();
  }

  end(exchange: Exchange): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    const span = this.#span;
    const fault = faultOf(exchange);
    if (fault && span.isRecording()) span.recordException(fault);
    if (!this.#attributes) return;

    const outcome = outcomeAttributes(exchange);
    if ("error.type" in outcome) span.setStatus({ code: api().SpanStatusCode.ERROR });
    span.setAttributes(outcome).end();
    recordRequest((performance.now() - this.#start) / 1000, { ...this.#attributes, ...outcome });
  }

  converse(start: (onOver: () => void) => void, onOver: () => void): void {
    const { context, ROOT_CONTEXT } = api();
    countSocket(this.#hub, this.#route!, 1);
    // A socket may live for days, and its hooks must not go on adding to the handshake's trace.
    context.with(ROOT_CONTEXT, start, undefined, () => {
      countSocket(this.#hub, this.#route!, -1);
      onOver();
    });
  }

  #endStep(): void {
    this.#step?.span.end();
    this.#step = undefined;
  }
}
