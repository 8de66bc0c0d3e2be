import { conclude } from "./conclude.js";
import type { Exchange } from "./exchange.js";
import { recordFailure } from "./failure.js";
import type { Plan } from "./plan.js";
import { HANDED_OVER } from "./steps.js";

// The one lifecycle: the plan's steps here, then the response (conclude.ts), then destroy() (clean-up.ts).
// It stays synchronous for as long as the user's code does.

export function runPlan(exchange: Exchange, plan: Plan): void {
  exchange.plan = plan;
  exchange.runtime.activity.begin();
  proceed(exchange);
}

function proceed(exchange: Exchange, error?: unknown): void {
  const { steps } = exchange.plan;
  try {
    if (error !== undefined) throw error;
    while (!exchange.isStopped && exchange.nextStep < steps.length) {
      const step = steps[exchange.nextStep++]!;
      exchange.trace?.enter(step.name);
      const result = step.run(exchange, proceed);
      if (result === undefined) continue;
      if (result === HANDED_OVER) return;
      result.then(
        () => proceed(exchange),
        (thrown: unknown) =>
          proceed(exchange, thrown ?? new Error("A promise was rejected without a reason.")),
      );
      return;
    }
  } catch (thrown) {
    recordFailure(exchange, thrown);
  }
  exchange.trace?.leave(exchange.failure?.error, exchange.nextStep < steps.length);
  conclude(exchange);
}
