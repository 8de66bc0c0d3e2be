import { ConfigError } from "../http/errors.js";
import { Router, type RouteEntry } from "../routing/router.js";
import {
  checkHandlerClass,
  checkMiddleware,
  isSocketClass,
  possibleVerbs,
  type RouteSetup,
} from "./declarations.js";
import type { HandlerClass, Route } from "./group.js";
import type { AnyMiddleware, MiddlewareList } from "./middleware.js";
import { Planner, type RoutePlans } from "./plan.js";
import type { Runtime } from "./runtime.js";

interface RouteData {
  setup: RouteSetup;
  /** From the start on. */
  plans: RoutePlans | undefined;
}

export type Entry = RouteEntry<HandlerClass, RouteData>;

/** An app's routes and middleware. Plans are made at the start, so the order of the calls before it is free. */
export class RouteTable {
  readonly router = new Router<HandlerClass, RouteData>();
  readonly #middleware: AnyMiddleware[] = [];
  #planner: Planner | undefined;

  add(setup: RouteSetup, name: string | undefined): Route {
    const { path, handler } = setup;
    checkHandlerClass(handler, path);
    possibleVerbs(handler);
    const plans = this.#planner && planRoute(this.#planner, setup);
    return this.router.add(path, handler, name, isSocketClass(handler), { setup, plans }).route;
  }

  use(middleware: MiddlewareList): void {
    if (this.#planner)
      throw new ConfigError(
        "app.use() must be called before the app serves: requests may have gone without it.",
      );
    this.#middleware.push(...checkMiddleware(middleware, "the app"));
  }

  get middleware(): MiddlewareList {
    return this.#middleware;
  }

  start(runtime: Runtime): Planner {
    const planner = new Planner(runtime, this.#middleware);
    for (const { data } of this.router.entries) data.plans = planRoute(planner, data.setup);
    return (this.#planner = planner);
  }
}

export function planRoute(planner: Planner, setup: RouteSetup): RoutePlans {
  return isSocketClass(setup.handler) ? planner.socket(setup) : planner.http(setup);
}
