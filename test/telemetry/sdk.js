import { context, metrics, propagation, SpanKind, trace } from "@opentelemetry/api";
import { PrometheusExporter, PrometheusSerializer } from "@opentelemetry/exporter-prometheus";
import { MeterProvider } from "@opentelemetry/sdk-metrics";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { onTestFinished } from "vitest";

export const TRACE_ID = "0af7651916cd43dd8448eb211c80319c";
export const CALLER_ID = "b7ad6b7169203331";
export const TRACED = { headers: { traceparent: `00-${TRACE_ID}-${CALLER_ID}-01` } };

/** Registers the real SDK until the test ends. */
export function startSdk() {
  const exporter = new InMemorySpanExporter();
  const prometheus = new PrometheusExporter({ preventServerStart: true });
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [prometheus] }));
  onTestFinished(() => [context, metrics, propagation, trace].forEach((part) => part.disable()));

  const spans = () => exporter.getFinishedSpans();
  const parentOf = (span) =>
    spans().find((other) => other.spanContext().spanId === span.parentSpanContext?.spanId);
  const lineage = (span) => (parentOf(span) ? `${lineage(parentOf(span))} > ${span.name}` : span.name);
  return {
    prometheus,
    spans,
    servers: () => spans().filter(({ kind }) => kind === SpanKind.SERVER),
    tree: (chosen = spans()) => chosen.map(lineage).sort((a, b) => (a < b ? -1 : 1)),
    /** The scrape's lines for one metric. */
    async series(name) {
      const scrape = new PrometheusSerializer().serialize((await prometheus.collect()).resourceMetrics);
      return scrape.split("\n").filter((line) => line.startsWith(`${name}{`));
    },
  };
}
