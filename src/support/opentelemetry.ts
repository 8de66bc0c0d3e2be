import type { Tracer } from "@opentelemetry/api";
import { optionalPeer } from "./lazy.js";

export const SCOPE = "kwiscale";

export const api = optionalPeer<typeof import("@opentelemetry/api")>("@opentelemetry/api", "Telemetry");

/** Asked for each time, since an SDK may be registered at any moment. */
export function tracer(): Tracer {
  return api().trace.getTracer(SCOPE);
}
