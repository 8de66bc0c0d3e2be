import { join } from "node:path";
import type { App } from "../app.js";
import { bareName, Catalog } from "../config/catalog.js";
import { hasModules, importFunctions, importModule } from "../config/modules.js";
import { routesOf, type ConfiguredRoute } from "../config/routes.js";
import { configError, type KeyPath } from "../support/readers.js";
import type { Settings } from "../config/settings.js";
import type { Reference } from "../config/types.js";
import type { ErrorHandlerClass } from "../handlers/error-handler.js";
import type { AnyMiddleware, MiddlewareList } from "../handlers/middleware.js";
import { RequestHandler } from "../handlers/request-handler.js";
import type { Group, HandlerClass } from "./group.js";
import { ConfigError } from "../support/errors.js";

/** Gives an app what its configuration names: the setup module, the routes and the error handler. */
export class Configurer {
  readonly catalog = new Catalog();
  readonly #app: App;
  readonly #settings: Settings;
  readonly #onProblem: (error: ConfigError) => void;

  /** `onProblem` may return, and the routes after the bad one are then added too. */
  constructor(app: App, settings: Settings, onProblem: (error: ConfigError) => void) {
    this.#app = app;
    this.#settings = settings;
    this.#onProblem = onProblem;
  }

  /** Synchronous unless there are modules to import. */
  run(): Promise<void> | undefined {
    const { config, helpersFile, origin } = this.#settings;
    if (config.setup?.length || config.handlers || helpersFile || origin.locate)
      return this.#loadModules().then(() => this.#addRoutes());
    this.#addRoutes();
    return undefined;
  }

  async #loadModules(): Promise<void> {
    const { config, helpersFile, origin } = this.#settings;
    const setups = [];
    for (const file of [config.setup ?? []].flat()) setups.push(await this.#importSetup(file));
    if (config.handlers !== undefined) await this.catalog.load(this.#existing(config.handlers, "handlers"));
    if (helpersFile)
      Object.assign(
        config.template.helpers,
        await importFunctions(this.#existing(helpersFile, "template", "helpers")),
      );
    for (const setup of setups) await setup?.(this.#app);

    const usual = join(origin.dir, "handlers");
    const isLacking = namesIn(this.#settings).some((name) => !this.catalog.has(name));
    if (config.handlers === undefined && isLacking && hasModules(usual)) await this.catalog.load(usual);
  }

  async #importSetup(file: string): Promise<((app: App) => unknown) | undefined> {
    const exported = (await importModule(this.#existing(file, "setup"))).default;
    // A module that was compiled to CommonJS has its default export one level down.
    const setup =
      typeof exported === "object" ? (exported as { default?: unknown } | null)?.default : exported;
    if (setup === undefined || typeof setup === "function") return setup as (app: App) => unknown;
    throw new ConfigError("The default export must be a function that takes the app.", { file });
  }

  #existing(path: string, ...keys: KeyPath): string {
    if (!hasModules(path))
      throw configError(keys, this.#settings.origin, `names ${path}, which does not exist.`);
    return path;
  }

  #addRoutes(): void {
    const { errorHandler, openapi } = this.#settings.config;
    for (const route of routesOf(this.#settings.config)) this.#at(route.keys, () => this.#addRoute(route));
    if (errorHandler)
      this.#at(["errorHandler"], () =>
        this.#app.setErrorHandler(this.catalog.resolve(errorHandler) as ErrorHandlerClass),
      );
    if (openapi.path) this.#at(["openapi", "path"], () => this.#app.addRoute(openapi.path!, OpenApiDocument));
  }

  #addRoute({ ownPath, group, keys: place, handler, alias, middleware = [] }: ConfiguredRoute): void {
    const resolve = (reference: Reference, ...keys: KeyPath): unknown =>
      this.#at([...place, ...keys], () => this.catalog.resolve(reference));
    // One that is missing has been reported, and the route's other mistakes can still be found without it.
    const resolveAll = (list: Reference[], ...keys: KeyPath): MiddlewareList =>
      list.flatMap(
        (item, index) => (resolve(item, "middleware", ...keys, index) as AnyMiddleware | undefined) ?? [],
      );

    const Class = (resolve(handler, "handler") as HandlerClass | undefined) ?? standIn(handler);
    const options = {
      middleware: Array.isArray(middleware)
        ? resolveAll(middleware)
        : Object.fromEntries(
            Object.entries(middleware).map(([verb, list]) => [verb, resolveAll(list, verb)]),
          ),
    };
    const ofGroup = (group?.middleware ?? []).flatMap(
      (item, index) =>
        this.#at(
          [...place.slice(0, 2), "middleware", index],
          () => this.catalog.resolve(item) as AnyMiddleware,
        ) ?? [],
    );
    const parent: Group = group ? this.#app.group(group.prefix, ...ofGroup) : this.#app;
    if (alias === undefined) parent.addRoute(ownPath, Class, options);
    else parent.addNamedRoute(ownPath, Class, alias, options);
  }

  /** Gives a mistake the place of the key that it comes from. */
  #at<T>(keys: KeyPath, action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof ConfigError) || error.position || error.cause) throw error;
      const position = this.#settings.origin.locate?.(keys);
      this.#onProblem(new ConfigError(`${keys.join(".")}: ${error.reason}`, position, { cause: error }));
      return undefined;
    }
  }
}

function namesIn({ config }: Settings): string[] {
  const references = routesOf(config).flatMap(({ handler, middleware = [] }) => [
    handler,
    ...Object.values(middleware).flat(),
  ]);
  return [
    ...references,
    ...config.groups.flatMap(({ middleware }) => middleware),
    config.errorHandler,
  ].filter((reference) => typeof reference === "string");
}

/** Keeps the name of a route whose handler is missing known, so that links to it are not reported too. */
function standIn(name: Reference): HandlerClass {
  return Object.defineProperty(class extends RequestHandler {}, "name", { value: bareName(name as string) });
}

class OpenApiDocument extends RequestHandler {
  static override openapi = false as const;

  get(): unknown {
    return this.app.openapi();
  }
}
