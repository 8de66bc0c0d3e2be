import type { Runtime } from "../../core/lifecycle/runtime.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import { lazy } from "../../support/lazy.js";
import { api } from "./api.js";
import { countResync, instruments } from "./metrics.js";
import { observeRender } from "./render.js";
import { ObservedRequest } from "./request.js";

/** Throws if the API is not installed. Nothing reaches an SDK before the first request, so a check may call it. */
export function attachTelemetry(runtime: Runtime, router: RouteTable["router"]): void {
  if (runtime.observer) return;
  api();
  const makeRenderer = runtime.renderer.bind(runtime);
  runtime.renderer = lazy(() => Object.assign(makeRenderer(), { around: observeRender }));
  runtime.hub.onResync = countResync;
  runtime.observer = {
    begin(exchange) {
      // The gauges are wanted even if the HTTP instrumentation counts every request.
      instruments();
      return new ObservedRequest(exchange, router);
    },
  };
}
