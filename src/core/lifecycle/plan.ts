import type { Binder } from "../../features/validation/binder.js";
import type { ResponseShape } from "../../features/validation/response-shape.js";
import type { AnyMiddleware } from "../../handlers/middleware.js";
import type { Limits } from "../../http/limits.js";
import type { MaybePromise } from "../../support/maybe.js";
import type { Exchange } from "./exchange.js";

/** All that a request will run, worked out once at start-up. */
export interface Plan {
  steps: Step[];
  limits: Limits;
  responseShape: ResponseShape | undefined;
  /** Only for a verb. */
  input?: InputPlan;
}

/** What is needed to refuse a verb's body or form. */
export interface InputPlan {
  binders: Binder[];
  /** The first step after `init()`. */
  firstStep: number;
  hasOwnInvalid: boolean;
}

/** A step returns this if it will call `resume` itself. */
export const HANDED_OVER = Symbol("handed over");

/** Goes on with the plan. `rest` is what is left of the step that handed over. */
export type Resume = (exchange: Exchange, rest?: Run) => void;
export type Run = (exchange: Exchange, resume: Resume) => MaybePromise<void> | typeof HANDED_OVER;

export interface Step {
  /** For the route callback. The framework's own steps have none. */
  name: string | undefined;
  run: Run;
  /** The middleware that it is a part of. */
  middleware?: AnyMiddleware;
  isConnect?: boolean;
  /** The schema for the path or the query that it checks. */
  binder?: Binder;
}

export function failing(error: unknown): Run {
  return () => {
    throw error;
  };
}
