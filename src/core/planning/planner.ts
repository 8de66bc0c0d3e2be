import { SAFE_METHODS } from "../../http/cross-site.js";
import { HttpError } from "../../http/errors.js";
import type { Limits } from "../../http/limits.js";
import { needsOf } from "../injection/providers.js";
import type { Hooks, HookLists, Target } from "../lifecycle/hooks.js";
import {
  isMiddlewareClass,
  overrides,
  type Instance,
  type InstanceClass,
  type MiddlewareList,
  type Role,
} from "../lifecycle/instance.js";
import { failing, type Plan, type Run, type Step } from "../lifecycle/plan.js";
import type { Runtime } from "../lifecycle/runtime.js";
import { callConnect, callHandle, callInit, callVerb, construct } from "../lifecycle/steps.js";
import {
  checkVerbNames,
  hasMethod,
  isSocketClass,
  middlewareBefore,
  middlewareByVerb,
  possibleVerbs,
  type RouteSetup,
} from "./declarations.js";

/** Gives the plan for a request that no handler takes, by its method. */
export type Fallback = (method: string) => Plan;

export interface RoutePlans {
  /** By method in upper case. HEAD is there if GET is. */
  verbs: Map<string, Plan>;
  otherwise: Fallback;
}

/** A class in one of its uses. */
export interface ClassUse {
  Class: InstanceClass;
  role: Role | "errorHandler";
  /** All that runs before it there. */
  middleware: MiddlewareList;
  /** The part of that which one of its verbs goes without. */
  partial?: MiddlewareList;
}

/** Reads what a class declares about the app's settings, and finds its mistakes. */
export interface ClassReader {
  /** Checks a class, and gives the check for each of its instances. */
  inspect(use: ClassUse): (instance: Instance) => void;
  limitsOf(handler: InstanceClass): Limits;
}

const unnamed = (run: Run): Step => ({ name: undefined, run });

/** Joins the user's classes and the hooks of the features into plans, and throws for each mistake in them. */
export class Planner {
  readonly #runtime: Runtime;
  readonly #appMiddleware: MiddlewareList;
  readonly #classes: ClassReader;

  constructor(runtime: Runtime, appMiddleware: MiddlewareList, classes: ClassReader) {
    this.#runtime = runtime;
    this.#appMiddleware = appMiddleware;
    this.#classes = classes;
  }

  route(setup: RouteSetup): RoutePlans {
    return isSocketClass(setup.handler) ? this.#socketRoute(setup) : this.#httpRoute(setup);
  }

  /** Plans the app's middleware, and then `answer`. */
  fallback(answer: Run, more: MiddlewareList = [], handler?: InstanceClass): Fallback {
    const middleware = [...this.#appMiddleware, ...more];
    const [safe, unsafe] = [false, true].map((isUnsafe) =>
      this.#withoutHandler({ kind: "fallback", handler, isUnsafe, middleware }, answer),
    );
    return (method) => (SAFE_METHODS.has(method) ? safe! : unsafe!);
  }

  /** Plans the app's middleware, and then `send`. */
  file(send: Run): Plan {
    return this.#withoutHandler({ kind: "file", isUnsafe: false, middleware: this.#appMiddleware }, send);
  }

  /** The error handler runs without a plan, so it is only checked. */
  checkErrorHandler(Class: InstanceClass): void {
    this.#construct({ Class, role: "errorHandler", middleware: this.#appMiddleware });
  }

  #httpRoute(setup: RouteSetup): RoutePlans {
    const { handler } = setup;
    checkVerbNames(handler);
    const possible = possibleVerbs(handler);
    const defined = possible.filter((verb) => hasMethod(handler, verb));
    const middlewareFor = middlewareByVerb(setup, this.#appMiddleware);
    const all = possible.flatMap(middlewareFor);
    const used = defined.map(middlewareFor);
    const partial = all.filter((item) => used.some((list) => !list.includes(item)));
    const make = this.#construct({ Class: handler, role: "handler", middleware: all, partial });

    const forward = (verb: string): Plan =>
      this.#withHandler(
        { kind: "forward", handler, verb, isUnsafe: false, middleware: middlewareFor(verb) },
        make,
      );
    const verbs = new Map<string, Plan>();
    for (const asked of possible) {
      const verb = asked === "head" && !defined.includes(asked) ? "get" : asked;
      if (!defined.includes(verb)) continue;
      const method = asked.toUpperCase();
      const [isUnsafe, middleware] = [!SAFE_METHODS.has(method), middlewareFor(asked)];
      verbs.set(
        method,
        this.#withHandler({ kind: "verb", handler, verb, isUnsafe, middleware, forward }, make),
      );
    }
    const allow = [...new Set([...verbs.keys(), "OPTIONS"])].join(", ");
    const status = this.#runtime.config.methodNotAllowed ? 405 : 404;
    return { verbs, otherwise: this.#missingVerb(setup, answerMissingVerb(allow, status)) };
  }

  #socketRoute(setup: RouteSetup): RoutePlans {
    const { handler } = setup;
    const middleware = middlewareByVerb(setup, this.#appMiddleware)("get");
    const make = this.#construct({ Class: handler, role: "socket", middleware });
    const plan = this.#withHandler({ kind: "socket", handler, isUnsafe: true, middleware }, make);
    return { verbs: new Map([["GET", plan]]), otherwise: this.#missingVerb(setup, askForUpgrade) };
  }

  /** Of a group's middleware only the Connect functions run, so that a CORS preflight gets past its guards. */
  #missingVerb({ handler, groupMiddleware }: RouteSetup, answer: Run): Fallback {
    const functions = groupMiddleware.filter((item) => !isMiddlewareClass(item));
    return this.fallback(answer, functions, handler);
  }

  #withHandler(target: Target & { handler: InstanceClass }, make: Run): Plan {
    const { handler, verb } = target;
    const hooks = hooksFor(this.#runtime, target);
    const name = `${handler.name}.${verb ?? "init"}`;
    const initName = overrides(handler.prototype, "init") ? `${handler.name}.init` : name;
    // init() is always called: one that is an instance's field cannot be seen from here, and may be a guard.
    const init = [make, ...hooks.flatMap((each) => each.beforeGuard?.(handler) ?? []), callInit];
    const guards = [
      ...this.#openingSteps(target, hooks),
      ...hooks.flatMap((each) => each.beforeHandler ?? []).map(unnamed),
      ...init.map((run) => ({ name: initName, run })),
    ];
    const rest = [...hooks.flatMap((each) => each.beforeVerb ?? []), ...(verb ? [callVerb(verb)] : [])];
    return {
      target,
      steps: [...guards, ...rest.map((run) => ({ name, run }))],
      guardSteps: guards.length,
      hooks: listsOf(hooks),
      limits: this.#classes.limitsOf(handler),
    };
  }

  #withoutHandler(target: Target, answer: Run): Plan {
    const hooks = hooksFor(this.#runtime, target);
    return plainPlan(this.#runtime, target, hooks, [...this.#openingSteps(target, hooks), unnamed(answer)]);
  }

  #openingSteps({ middleware }: Target, hooks: Hooks[]): Step[] {
    const first = hooks.flatMap((each) => each.beforeMiddleware ?? []);
    return [...first.map(unnamed), ...this.#middlewareSteps(middleware, hooks)];
  }

  #middlewareSteps(list: MiddlewareList, hooks: Hooks[]): Step[] {
    return list.flatMap((item): Step[] => {
      if (!isMiddlewareClass(item))
        return [{ name: item.name || "anonymous", run: callConnect(item), middleware: item }];
      const before = middlewareBefore(item);
      const own = [
        this.#construct({ Class: item, role: "middleware", middleware: list }),
        ...hooks.flatMap((each) => each.beforeGuard?.(item) ?? []),
        callHandle,
      ];
      return [
        ...this.#middlewareSteps(before, hooks),
        ...own.map((run) => ({ name: item.name, run, middleware: item })),
      ];
    });
  }

  #construct(use: ClassUse): Run {
    const { providers } = this.#runtime;
    providers.checkClass(use.Class);
    const factories = needsOf(use.Class).filter((key) => providers.factories.has(key));
    return construct(use.Class, factories, this.#classes.inspect(use));
  }
}

/** Plans the error page and nothing else. It needs no planner, so it also serves an app that cannot start. */
export function planError(runtime: Runtime, error: unknown): Plan {
  const target: Target = { kind: "error", isUnsafe: false, middleware: [] };
  return plainPlan(runtime, target, hooksFor(runtime, target), [unnamed(failing(error))]);
}

function plainPlan({ config }: Runtime, target: Target, hooks: Hooks[], steps: Step[]): Plan {
  return { target, steps, guardSteps: steps.length - 1, hooks: listsOf(hooks), limits: config.limits };
}

function hooksFor({ features }: Runtime, target: Target): Hooks[] {
  return features.map((feature) => feature(target)).filter((hooks) => hooks !== undefined);
}

function listsOf(all: Hooks[]): HookLists {
  const list = <Name extends keyof HookLists>(name: Name): NonNullable<Hooks[Name]>[] =>
    all.map((hooks) => hooks[name]).filter((hook) => hook !== undefined);
  return {
    onRequest: list("onRequest"),
    onError: list("onError"),
    onReply: list("onReply"),
    beforeSend: list("beforeSend"),
    onHeaders: list("onHeaders"),
    onEnd: list("onEnd"),
  };
}

function answerMissingVerb(allow: string, status: number): Run {
  return ({ request, response }) => {
    response.setHeader("allow", allow);
    if (request.method !== "OPTIONS")
      throw new HttpError(status, `This path does not answer ${request.method}.`);
    response.statusCode = 204;
  };
}

const askForUpgrade: Run = ({ response }) => {
  response.setHeader("upgrade", "websocket");
  throw new HttpError(426, "This path is a WebSocket.");
};
