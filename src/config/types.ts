import type { CookieOptions } from "../http/cookies.js";
import type { SizeLimits, TimeLimits } from "../http/limits.js";
import type { Logger } from "../support/logger.js";

/** Bytes, or text such as "4mb". */
type Size = number | string;
/** Milliseconds, or text such as "30s" or "14d". */
type Duration = number | string;
/** A list, or text with spaces between the values. */
type PolicyValues = string | readonly (string | undefined)[];

/** What a handler's `static limits` can override. */
export type HandlerLimits = { [Name in keyof SizeLimits]?: Size };

export type AnyClass = abstract new (...args: never[]) => unknown;
export type AnyFunction = (...args: never[]) => unknown;

/** A class or function, or the name that it was registered or exported under. */
export type Reference = string | AnyClass | AnyFunction;

export interface RouteConfig {
  handler: Reference;
  alias?: string;
  /** A list, or lists by verb. */
  middleware?: readonly Reference[] | Readonly<Record<string, readonly Reference[]>>;
}

/** The same keys as in kwiscale.yaml, which docs/configuration.md describes. */
export interface Config {
  /** Default: ":8000". */
  listen?: string | number;
  /** A prefix for the whole app, such as "/shop". */
  basePath?: string;
  debug?: boolean;
  staticDir?: string;
  staticCache?: boolean;
  strictSlash?: boolean;
  methodNotAllowed?: boolean;
  methodOverride?: boolean;
  forms?: { lineBreaks?: "asSent" | "lf" };
  /** Addresses and subnets, or true for whatever connects directly. */
  trustProxy?: boolean | string | readonly string[];
  logRequests?: boolean;
  telemetry?: boolean;
  health?: { path?: string; drain?: Duration };
  /** A pino logger fits. */
  logger?: Logger;
  /** Paths of PEM files, or their content. */
  tls?: { cert: string | Uint8Array; key: string | Uint8Array };
  template?: {
    dir?: string;
    engine?: string;
    /** "context" escapes each value for the place where it is printed. Default: "html". */
    escape?: "html" | "context";
    options?: Record<string, unknown>;
    /** Functions, or the path of a module that exports them. */
    helpers?: Record<string, AnyFunction> | string;
  };
  session?: {
    name?: string;
    engine?: string;
    /** At least 32 characters. In a list, the first seals and all open. */
    secret?: string | readonly (string | undefined)[];
    ttl?: Duration;
    rolling?: boolean;
    cookie?: Omit<CookieOptions, "maxAge" | "expires">;
    options?: Record<string, unknown>;
  };
  rooms?: {
    engine?: string;
    history?: number;
    historyAge?: Duration;
    historySize?: Size;
    options?: Record<string, unknown>;
  };
  rateLimit?: { engine?: "memory" | "redis"; options?: Record<string, unknown> };
  csrf?: { trustedOrigins?: readonly string[] };
  /** Sends a strict Content-Security-Policy with HTML. A map adds to its directives; false removes one. */
  csp?: boolean | Record<string, PolicyValues | { only: PolicyValues } | boolean | undefined>;
  openapi?: {
    path?: string;
    title?: string;
    version?: string;
    description?: string;
    extend?: Record<string, unknown>;
  };
  context?: Record<string, unknown>;
  limits?: HandlerLimits & { [Name in keyof TimeLimits]?: Duration };
  handlers?: string;
  setup?: string | readonly string[];
  errorHandler?: Reference;
  /** A list holds a page and a socket that share a path. */
  routes?: Record<string, RouteConfig | Reference | readonly (RouteConfig | Reference)[]>;
  groups?: readonly { prefix?: string; middleware?: readonly Reference[]; routes?: Config["routes"] }[];
}
