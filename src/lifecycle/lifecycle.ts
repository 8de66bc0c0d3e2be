import { conclude } from "./conclude.js";
import type { Exchange } from "./exchange.js";
import { recordFailure } from "./failure.js";
import { failing, HANDED_OVER, type Plan, type Run } from "./plan.js";

// The one lifecycle: the plan's steps here, then the response (conclude.ts), then destroy() (clean-up.ts).
// It stays synchronous for as long as the user's code does.

export function runPlan(exchange: Exchange, plan: Plan): void {
  exchange.plan = plan;
  exchange.runtime.activity.begin();
  proceed(exchange);
}

function proceed(exchange: Exchange, rest?: Run): void {
  const { steps } = exchange.plan;
  try {
    let result = rest?.(exchange, proceed);
    while (result === undefined && !exchange.isStopped && exchange.nextStep < steps.length) {
      const step = steps[exchange.nextStep++]!;
      exchange.trace?.enter(step.name);
      result = step.run(exchange, proceed);
    }
    if (result === HANDED_OVER) return;
    if (result) {
      result.then(
        () => proceed(exchange),
        (error: unknown) => proceed(exchange, failing(error)),
      );
      return;
    }
  } catch (thrown) {
    recordFailure(exchange, thrown);
  }
  exchange.trace?.leave(exchange.failure?.error, exchange.nextStep < steps.length);
  conclude(exchange);
}
