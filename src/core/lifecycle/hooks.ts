import type { OutgoingHttpHeader } from "node:http";
import type { Logger } from "../../support/logger.js";
import type { MaybePromise } from "../../support/maybe.js";
import type { Exchange } from "./exchange.js";
import type { InstanceClass, MiddlewareList } from "./instance.js";
import type { Continue, Plan, Run, Step } from "./plan.js";

/** Gives the hooks that one plan needs, or none. It is called at start-up, and throws for a mistake. */
export type Feature = (target: Target) => Hooks | undefined;

/** What a plan is for. */
export interface Target {
  /**
   * - `verb`, `socket`: a route's handler answers.
   * - `forward`: it answers a request that has already been through another of its verbs.
   * - `file`: a static file is sent.
   * - `fallback`: only middleware runs, as for a 404 or for a verb that the handler lacks.
   * - `error`: no step runs, and the error page is sent.
   */
  kind: "verb" | "socket" | "forward" | "file" | "fallback" | "error";
  handler?: InstanceClass;
  /** The handler's method, in lower case. */
  verb?: string;
  /** Whether the request may change something. A socket may. */
  isUnsafe: boolean;
  middleware: MiddlewareList;
  /** Plans a `forward` to another verb of the same route. */
  forward?(verb: string): Plan;
}

/** The steps that a feature adds, in the order of their places. Each may answer or throw. */
export interface StepHooks {
  beforeMiddleware?: Run[];
  beforeHandler?: Run[];
  /** Between making an instance of middleware or of the handler, and its `handle()` or `init()`. */
  beforeGuard?(Class: InstanceClass): Run[];
  beforeVerb?: Run[];
}

/** What a feature does at each moment of a request, in order. lifecycle.ts shows where each is called. */
export interface RequestHooks {
  /** The request has its plan. It must not throw. */
  onRequest?(exchange: Exchange): void;
  /** A step has thrown. It may give something to run in the place of the error page. */
  onError?(exchange: Exchange, error: Error): Run | undefined;
  /** The reply is complete, and is no error page. It may change the reply, or throw. */
  onReply?(exchange: Exchange): MaybePromise<void>;
  /** The factories have committed or rolled back. It runs for an error page too, and may throw. */
  beforeSend?(exchange: Exchange): MaybePromise<void>;
  /** The headers are about to leave, whoever writes them. */
  onHeaders?(exchange: Exchange, head: Head): void;
  /** The response or the socket is over, and `destroy()` is next. It must not throw. */
  onEnd?(exchange: Exchange): void;
}

export type Hooks = StepHooks & RequestHooks;

/** The hooks of all features for one plan, in the order of the features. */
export type HookLists = { readonly [Name in keyof RequestHooks]-?: NonNullable<RequestHooks[Name]>[] };

/** A response's status and headers. Names are in lower case. */
export interface Head {
  readonly status: number;
  /** User code writes to Node's response itself. */
  readonly isRaw: boolean;
  get(name: string): OutgoingHttpHeader | undefined;
  add(name: string, value: string): void;
}

/** Follows one request's steps, to time them. `onRequest` sets it, and must pass each call on to an earlier one. */
export interface Observer {
  /** Fields for each line that is logged about the request. */
  readonly logFields: Record<string, string> | undefined;
  wrapLogger?(log: Logger): Logger;
  enterStep(step: Step): void;
  /** Calls `run` in the context of the present step, or of the request once its steps are over. */
  within(run: Run, exchange: Exchange, next: Continue): ReturnType<Run>;
  leaveSteps(exchange: Exchange): void;
  /** The response, or a socket's handshake, has been sent. `size` is that of its body. */
  end(exchange: Exchange, size: number): void;
}
