import { ConfigError } from "../../support/errors.js";
import type { AnyMiddleware, InstanceClass, MiddlewareList } from "../lifecycle/instance.js";
import { Router, type RouteEntry } from "../routing/router.js";
import { checkHandlerClass, checkMiddleware, isSocketClass, type RouteSetup } from "./declarations.js";
import type { Planner, RoutePlans } from "./planner.js";

interface RouteData {
  setup: RouteSetup;
  /** From the start on. */
  plans: RoutePlans | undefined;
}

export type Entry = RouteEntry<InstanceClass, RouteData>;

/** An app's routes and middleware. Plans are made at the start, so the order of the calls before it is free. */
export class RouteTable {
  readonly router = new Router<InstanceClass, RouteData>();
  readonly #middleware: AnyMiddleware[] = [];
  #planner: Planner | undefined;

  add(setup: RouteSetup, name: string | undefined): Entry["route"] {
    const { path, handler } = setup;
    checkHandlerClass(handler, path);
    const plans = this.#planner?.route(setup);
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

  /** From here on, a route is planned as it is added. */
  start(planner: Planner): void {
    this.#planner = planner;
  }
}
