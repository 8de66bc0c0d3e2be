import { checkMiddleware } from "../core/planning/declarations.js";
import type { RouteTable } from "../core/planning/route-table.js";
import type { PathArguments } from "../core/routing/path-types.js";
import type { RouteInfo } from "../core/routing/router.js";
import { joinPaths } from "../core/routing/url.js";
import type { AnyMiddleware, MiddlewareList, RouteMiddleware } from "../handlers/middleware.js";
import type { RequestHandler } from "../handlers/request-handler.js";
import type { WebSocketHandler } from "../handlers/websocket-handler.js";
import { ConfigError } from "../support/errors.js";

// Methods, not function types, so that a verb may narrow a parameter: `get(kind: "a" | "b")` on `{kind:a|b}`.
interface Verbs<Args extends unknown[]> {
  get?(...params: Args): unknown;
  head?(...params: Args): unknown;
  post?(...params: Args): unknown;
  put?(...params: Args): unknown;
  patch?(...params: Args): unknown;
  delete?(...params: Args): unknown;
  options?(...params: Args): unknown;
  trace?(...params: Args): unknown;
}

interface Hooks<Args extends unknown[]> {
  onConnect?(...params: Args): unknown;
  serve?(...params: Args): unknown;
}

/** A handler class whose methods take the parameters of `Path`. */
export type HandlerClass<Path extends string = string> = new () =>
  (RequestHandler & Verbs<PathArguments<Path>>) | (WebSocketHandler & Hooks<PathArguments<Path>>);

export type Route = RouteInfo<HandlerClass>;

export interface RouteOptions {
  middleware?: RouteMiddleware;
}

/** Routes that share a prefix and middleware. */
export class Group<Prefix extends string = string> {
  readonly #table: RouteTable;
  readonly #prefix: string;
  readonly #middleware: MiddlewareList;

  /** @internal */
  constructor(table: RouteTable, prefix = "", middleware: MiddlewareList = []) {
    this.#table = table;
    this.#prefix = prefix;
    this.#middleware = middleware;
  }

  /** @example app.addRoute("/article/{id:int}", Article); */
  addRoute<Path extends string>(
    path: Path,
    handler: HandlerClass<NoInfer<`${Prefix}${Path}`>>,
    options?: RouteOptions,
  ): Route {
    return this.#add(path, handler as HandlerClass, undefined, options);
  }

  addNamedRoute<Path extends string>(
    path: Path,
    handler: HandlerClass<NoInfer<`${Prefix}${Path}`>>,
    name: string,
    options?: RouteOptions,
  ): Route {
    return this.#add(path, handler as HandlerClass, name ?? "", options);
  }

  group<Path extends string>(prefix: Path, ...middleware: AnyMiddleware[]): Group<`${Prefix}${Path}`> {
    const joined = this.#join(prefix);
    checkMiddleware(middleware, `the group "${joined}"`);
    return new Group(this.#table, joined, [...this.#middleware, ...middleware]);
  }

  #add(path: string, handler: HandlerClass, name: string | undefined, options: RouteOptions = {}): Route {
    const { middleware = [], ...others } = options;
    if (Object.keys(others).length > 0 || typeof options !== "object") {
      throw new ConfigError(`The options of "${path}" must have the form { middleware: [...] }.`);
    }
    return this.#table.add(
      { path: this.#join(path), handler, groupMiddleware: this.#middleware, middleware },
      name,
    ) as Route;
  }

  #join(path: string): string {
    if (typeof path !== "string" || !/^(?:$|\{?\/)/.test(path))
      throw new ConfigError(`The path ${JSON.stringify(path)} must start with "/".`);
    return joinPaths(this.#prefix, path);
  }
}
