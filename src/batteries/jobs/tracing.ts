import type { App } from "../../index.js";
import { api, tracer } from "../../support/opentelemetry.js";
import type { Claim } from "./store.js";

/** The `traceparent` of the caller's span, if it has one. */
export function currentTrace(app: App): string | null {
  const span = app.config.telemetry ? api().trace.getActiveSpan()?.spanContext() : undefined;
  return span ? `00-${span.traceId}-${span.spanId}-0${span.traceFlags & 1}` : null;
}

/** Gives a run a trace of its own, with a link to the span that queued it. `run` gives its failure, if it has one. */
export function inSpan(
  app: App,
  claim: Claim,
  run: () => Promise<Error | undefined>,
): Promise<Error | undefined> {
  if (!app.config.telemetry) return run();
  const { SpanKind, SpanStatusCode } = api();
  const [, traceId = "", spanId = "", flags] = claim.trace?.split("-") ?? [];
  const options = {
    root: true,
    kind: SpanKind.CONSUMER,
    links: traceId ? [{ context: { traceId, spanId, traceFlags: Number(flags) } }] : [],
    attributes: {
      "messaging.system": "kwiscale",
      "messaging.operation.type": "process",
      "messaging.destination.name": claim.name,
      "messaging.message.id": claim.id,
      "kwiscale.job.attempt": claim.attempt,
    },
  };
  return tracer().startActiveSpan(`process ${claim.name}`, options, async (span) => {
    const error = await run();
    if (error) span.setStatus({ code: SpanStatusCode.ERROR }).setAttribute("error.type", error.name);
    span.end();
    return error;
  });
}
