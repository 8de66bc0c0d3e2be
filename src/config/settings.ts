import type { Limits } from "../http/limits.js";
import { cookiePath } from "../core/routing/base-path.js";
import { encodePath } from "../core/routing/url.js";
import { definition, handlerLimits } from "./definition.js";
import { looseKey, type Origin } from "../support/readers.js";
import type { AnyFunction, Config, HandlerLimits } from "./types.js";

/** A configuration with its defaults filled in, paths absolute, sizes in bytes and times in milliseconds. */
export type ResolvedConfig = Readonly<
  Omit<Values, "debug" | "staticCache" | "template" | "nbHandler"> & {
    debug: boolean;
    staticCache: boolean;
    template: Omit<Values["template"], "helpers"> & { helpers: Record<string, AnyFunction> };
  }
>;

type Values = ReturnType<typeof definition.read>;

let debugByDefault = false;

/** Turns debug on or off for every app whose configuration does not say. Call it before serving. */
export function setDebug(on: boolean): void {
  debugByDefault = on;
}

/** A checked configuration, and where it came from. */
export class Settings {
  readonly config: ResolvedConfig;
  readonly origin: Origin;
  /** Its exports join `config.template.helpers` once it is imported. */
  readonly helpersFile: string | undefined;
  readonly #given: Set<string>;

  constructor(input: unknown, origin: Origin = { dir: process.cwd() }, overrides: Config = {}) {
    const values = definition.read(input, [], origin);
    const overridden = definition.readGiven(overrides, [], { dir: process.cwd() });
    const { debug, staticCache, nbHandler: _, ...rest } = Object.assign(values, overridden);

    const { helpers } = rest.template;
    this.origin = origin;
    this.helpersFile = typeof helpers === "string" ? helpers : undefined;
    const entries = [...Object.entries(input as object), ...Object.entries(overrides)];
    this.#given = new Set(entries.filter(([, value]) => value !== undefined).map(([key]) => looseKey(key)));
    const hasCookiePath = isWritten(overrides.session ? overrides : input, ["session", "cookie", "path"]);
    this.config = {
      ...rest,
      ...(rest.basePath !== "" && defaultsUnderBase(rest, hasCookiePath)),
      template: { ...rest.template, helpers: typeof helpers === "string" ? {} : helpers },
      get debug() {
        return debug ?? debugByDefault;
      },
      get staticCache() {
        return staticCache ?? !this.debug;
      },
    };
  }

  /** Whether a section was written, which says that the app uses that part. */
  has(key: keyof Config): boolean {
    return this.#given.has(looseKey(key));
  }
}

/** The sections whose defaults follow `basePath`. */
function defaultsUnderBase(
  { basePath, session, openapi }: Pick<Values, "basePath" | "session" | "openapi">,
  hasCookiePath: boolean,
): Pick<Values, "session" | "openapi"> {
  const path = hasCookiePath ? session.cookie.path : cookiePath(basePath, session.name);
  return {
    session: { ...session, cookie: { ...session.cookie, path } },
    openapi: { ...openapi, extend: { servers: [{ url: encodePath(basePath) }], ...openapi.extend } },
  };
}

/** Whether a value was given, in any spelling of its keys, and is not just the default. */
function isWritten(value: unknown, [key, ...rest]: string[]): boolean {
  if (value === undefined || value === null) return false;
  if (key === undefined) return true;
  return Object.entries(value).some(([name, inner]) => looseKey(name) === key && isWritten(inner, rest));
}

export function overrideLimits(limits: Limits, overrides: HandlerLimits, owner: string): Limits {
  return { ...limits, ...handlerLimits.readGiven(overrides, [owner, "limits"], { dir: "" }) };
}
