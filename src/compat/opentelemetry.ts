import type { Context, Span } from "@opentelemetry/api";

// The SDK's HTTP instrumentation leaves two values in the context. Only the SDK exports their keys, and an app may have
// any copy of it or none. If a key changes, its value reads as absent, and the request gets a second server span.

const RPC_METADATA = Symbol.for("OpenTelemetry SDK Context Key RPC_METADATA");
const SUPPRESS_TRACING = Symbol.for("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** Gives the instrumentation's record of the request, if it has one. It reads `route` when the request ends. */
export function instrumentedRequest(context: Context): { span: Span; route?: string } | undefined {
  const metadata = context.getValue(RPC_METADATA) as { type?: string; span?: Span } | undefined;
  const isUsable = metadata?.type === "http" && typeof metadata.span?.updateName === "function";
  return isUsable ? (metadata as { span: Span }) : undefined;
}

/** Whether the instrumentation was told to ignore the request. */
export function isTracingSuppressed(context: Context): boolean {
  return context.getValue(SUPPRESS_TRACING) === true;
}
