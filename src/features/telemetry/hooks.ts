import { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature, Hooks } from "../../core/lifecycle/hooks.js";
import { Slot } from "../../core/lifecycle/slot.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import type { Hub } from "../rooms/hub.js";
import { api } from "../../support/opentelemetry.js";
import { instruments } from "./metrics.js";
import { ObservedRequest } from "./request.js";

const OBSERVED = new Slot<ObservedRequest>();

/** Gives each request its spans and metrics. `start` throws if the API is not installed, and reaches no SDK. */
export function telemetryFeature(router: RouteTable["router"], hub: Hub): Feature & { start(): void } {
  const hooks: Hooks = {
    onRequest(exchange) {
      // The gauges are wanted even if the HTTP instrumentation counts every request.
      instruments();
      // `app.error` may answer in the place of a step that hangs, and that is still one request.
      const earlier = Exchange.of(exchange.response);
      const observed = (earlier && OBSERVED.get(earlier)) ?? new ObservedRequest(exchange, router, hub);
      exchange.observer = OBSERVED.set(exchange, observed);
    },
    onEnd: (exchange) => OBSERVED.get(exchange)!.closeSocket(),
  };
  let hasStarted = false;
  function start(): void {
    api();
    hub.onResync = () => instruments().resyncs.add(1);
    hasStarted = true;
  }
  return Object.assign(() => (hasStarted ? hooks : undefined), { start });
}
