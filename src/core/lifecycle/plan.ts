import type { Limits } from "../../http/limits.js";
import type { MaybePromise } from "../../support/maybe.js";
import type { Exchange } from "./exchange.js";
import type { HookLists, Target } from "./hooks.js";
import type { AnyMiddleware } from "./instance.js";

/** All that a request will run, worked out once at start-up. */
export interface Plan {
  target: Target;
  steps: Step[];
  /** How many of the steps it takes to pass every guard, `init()` included. */
  guardSteps: number;
  hooks: HookLists;
  limits: Limits;
}

export interface Step {
  /** What an observer calls it. The framework's own steps have no name. */
  name: string | undefined;
  run: Run;
  /** The middleware that it is a part of. */
  middleware?: AnyMiddleware;
}

export type Run = (exchange: Exchange, next: Continue) => MaybePromise<void> | typeof SUSPENDED;

/** A step returns this if it will call `next` itself. */
export const SUSPENDED = Symbol("suspended");

/** Goes on with the plan. `rest` is what is left of the step that was suspended. */
export type Continue = (exchange: Exchange, rest?: Run) => void;

export function failing(error: unknown): Run {
  return () => {
    throw error;
  };
}
