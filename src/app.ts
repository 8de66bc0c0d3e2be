import type { IncomingMessage, Server, ServerResponse } from "node:http";
import { readConfigFile } from "./config/file.js";
import { Settings, type ResolvedConfig } from "./config/settings.js";
import type { Config } from "./config/types.js";
import type { FactoryOptions, Key, Needs } from "./core/injection/providers.js";
import { RouteTable } from "./core/planning/route-table.js";
import type { UrlParams, UrlQuery } from "./core/routing/url.js";
import type { Listening } from "./core/server/listen.js";
import { ownProcess } from "./core/server/process.js";
import { sendError } from "./core/server/send-error.js";
import { buildDocument, type OpenApiDocument } from "./features/openapi/document.js";
import { operationsOf } from "./features/openapi/operations.js";
import { Rooms } from "./features/rooms/rooms.js";
import type { RouteCallback } from "./features/route-stats/hooks.js";
import type { Sessions } from "./features/sessions/sessions.js";
import type { AppContext, SharedResult, TemplateCall } from "./features/templates/declared.js";
import type { BaseHandler } from "./handlers/base-handler.js";
import { checkErrorHandler, type ErrorHandlerClass } from "./handlers/error-handler.js";
import type { AnyMiddleware } from "./handlers/middleware.js";
import { ConfigError, raise } from "./support/errors.js";
import type { Logger } from "./support/logger.js";
import { handled, type MaybePromise } from "./support/maybe.js";
import { assemble, type Parts } from "./wiring/assemble.js";
import { Configurer } from "./wiring/configure.js";
import { Group, type HandlerClass, type Route } from "./wiring/group.js";
import type { RouteName, UrlArguments } from "./wiring/route-names.js";
import { Service } from "./wiring/service.js";

/** What the CLI and the test client reach for. It is not part of the public API. */
export interface Internals {
  settings: Settings;
  runtime: Parts;
  table: RouteTable;
  service: Service;
  configurer: Configurer;
}

/**
 * @example
 * const app = new App();
 * app.addRoute("/hello/{name}", Hello);
 * await app.listenAndServe(8000);
 */
export class App extends Group<""> {
  /** Loads a YAML file, and the modules that it names. The default is kwiscale.yaml, then kwiscale.yml. */
  static async fromConfigFile(path?: string, overrides?: Config): Promise<App> {
    const app = new this(readConfigFile(path, overrides) as Config);
    await app.internals.service.loading;
    return app;
  }

  readonly config: ResolvedConfig;
  /** Merged under the data of every template. */
  context: AppContext;
  readonly log: Logger;
  readonly rooms: Rooms;
  readonly sessions: Sessions;
  /** @internal */
  readonly internals: Internals;
  #releaseProcess: (() => void) | undefined;

  constructor(config?: Config);
  /** @internal */
  constructor(settings: Settings, onProblem: (error: ConfigError) => void);
  constructor(config: Config | Settings = {}, onProblem: (error: ConfigError) => void = raise) {
    const settings = config instanceof Settings ? config : new Settings(config);
    const table = new RouteTable();
    super(table);
    const runtime = assemble(this, settings.config, table);
    const service = new Service(runtime, settings, table);

    this.config = settings.config;
    this.context = { ...this.config.context } as typeof this.context;
    this.log = runtime.log;
    this.sessions = runtime.sessions;
    this.rooms = new Rooms(
      runtime.hub,
      (name, data) => runtime.renderer().render(name, data),
      runtime.log,
      this.config.basePath,
    );
    this.internals = {
      settings,
      runtime,
      table,
      service,
      configurer: new Configurer(this, settings, onProblem),
    };

    const loading = this.internals.configurer.run();
    service.loading = loading && handled(loading.then(() => (service.loading = undefined)));
  }

  /** Runs before every route, static file and 404. */
  use(...middleware: AnyMiddleware[]): void {
    this.internals.table.use(middleware);
  }

  /** @example app.url("article", { id: 7 }, { page: 2 }) // "/article/7?page=2" */
  url<Name extends string>(name: RouteName<Name> | HandlerClass, ...rest: UrlArguments<Name>): string;
  url(name: string | HandlerClass, params?: UrlParams, query?: UrlQuery): string {
    return this.internals.table.router.url(name, params, query);
  }

  getRoute(name: string | HandlerClass): Route | undefined {
    return this.getRoutes(name)[0];
  }

  /** The routes with an alias or class, or all of them. */
  getRoutes(name?: string | HandlerClass): Route[] {
    const { router } = this.internals.table;
    return (name === undefined ? router.entries : router.find(name)).map(({ route }) => route as Route);
  }

  /** Serves a folder. The prefix defaults to the folder's name. */
  setStatic(dir: string, prefix?: string): void {
    this.internals.runtime.statics.addFolder(dir, prefix);
  }

  serveFile(path: string, file: string): void {
    this.internals.runtime.statics.addFile(path, file);
  }

  setErrorHandler(handler: ErrorHandlerClass): void {
    this.internals.runtime.errorHandler = checkErrorHandler(handler);
  }

  /** Called after each response, with its timings and logs. */
  setRouteCallback(callback: RouteCallback | undefined): void {
    this.internals.runtime.statReaders.callback = callback;
  }

  /** Renders outside a request, for an e-mail for instance. */
  getTemplate(): { render: TemplateCall<MaybePromise<string>> } {
    const renderer = this.internals.runtime.renderer();
    return { render: (name, ...[data]) => renderer.render(name, data) };
  }

  /**
   * Gives data to every template of a request, layouts and the error page too. It runs at most once, and only
   * if the request renders.
   *
   * @example app.share((handler) => ({ user: handler.getSession("user") }));
   */
  share(give: (handler: BaseHandler) => MaybePromise<SharedResult>, options?: { needs?: Needs }): void {
    if (typeof give !== "function") throw new ConfigError("app.share() takes a function of the handler.");
    this.internals.runtime.sharers.push({ share: give, needs: options?.needs ?? [] });
  }

  /** Sends the error page from code outside a handler. */
  error(status: number, response: ServerResponse, error?: unknown, ...details: unknown[]): void {
    sendError(this.internals.runtime, response, status, error, details);
  }

  /** One value for the app's whole life. `close` is called by `softStop`. */
  provide<T>(key: Key<T>, value: NoInfer<T>, options?: { close?: (value: T) => unknown }): void {
    this.internals.runtime.providers.provide(key, value, options?.close);
  }

  /** A value for each request, made at most once, when it is first needed. */
  provideFactory<T>(
    key: Key<T>,
    make: (handler: BaseHandler) => MaybePromise<NoInfer<T>>,
    options?: FactoryOptions<T>,
  ): void {
    this.internals.runtime.providers.provideFactory(key, {
      ...(options as FactoryOptions<unknown>),
      make: make as never,
    });
  }

  /**
   * Runs when serving begins, before the first request. `kwiscale check` and the like load the app without it.
   *
   * @example app.onStart(() => migrate(database));
   */
  onStart(action: () => unknown): void {
    this.internals.service.onStart(action);
  }

  /**
   * Runs `action` when the app stops: after the last request, and before its stores and providers close. The last one
   * added runs first. One that fails is logged, and the others still run.
   *
   * @example app.onStop(() => metrics.flush());
   */
  onStop(action: () => unknown): void {
    this.internals.service.onStop(action);
  }

  /**
   * Makes the app not ready while `check` throws, gives false or hangs. It needs the `health` setting.
   *
   * @example app.addHealthCheck("search", () => search.ping());
   */
  addHealthCheck(name: string, check: () => unknown): void {
    const { health } = this.internals.service;
    if (!health)
      throw new ConfigError(
        "app.addHealthCheck() needs the setting health: { path: /up }, or nothing would ask.",
      );
    health.add(name, check);
  }

  /** OpenAPI 3.1, from the routes and their schemas. */
  openapi(): OpenApiDocument {
    return buildDocument(operationsOf(this.internals.table), this.config.openapi);
  }

  /** @param address 8000, ":8000", "127.0.0.1:0" or "[::1]:8000" */
  listen(address: string | number = this.config.listen): Promise<Listening> {
    return this.internals.service.listen(address);
  }

  /** Listens, prints the URL, stops softly on SIGINT and SIGTERM, and logs a rejection that nobody handles. */
  async listenAndServe(address?: string | number): Promise<Listening> {
    const listening = await this.listen(address);
    this.#releaseProcess ??= ownProcess(() => this.softStop(), this.log);
    console.log(`Listening on ${listening.url}`);
    return listening;
  }

  /** Finishes what is in flight, closes sockets with 1001, and then the stores, all within `limits.shutdown`. */
  async softStop(): Promise<void> {
    await this.internals.service.stop();
    this.#releaseProcess?.();
  }

  /** For `http.createServer` and Express. Given `next`, it passes on a request that no route matches. */
  readonly serveHTTP = (request: IncomingMessage, response: ServerResponse, next?: () => void): void => {
    this.internals.service.serve(request, response, next);
  };

  /** Serves a server's WebSockets, and its requests too if nothing else does. */
  readonly attach = (server: Server): void => {
    this.internals.service.attach(server);
  };
}
