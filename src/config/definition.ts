import type { SizeLimits } from "../http/limits.js";
import { isRecord } from "../support/json.js";
import { LOG_LEVELS, type Logger } from "../support/logger.js";
import { parseBoolean } from "../support/text.js";
import { ADDRESS_FORMS, toAddress } from "../core/server/address.js";
import { csp } from "./csp.js";
import {
  anyMap,
  count,
  delay,
  either,
  filePath,
  flag,
  lifetime,
  listOf,
  mapOf,
  oneOf,
  optional,
  scalar,
  section,
  size,
  text,
  type Setting,
} from "../support/readers.js";
import type { AnyFunction, Reference } from "./types.js";

// The one definition of the configuration. It validates code and files, and gives the `Config` type and the JSON
// Schema. Editors show a key's doc comment for both, so each key needs one, on one line.

const address = scalar(ADDRESS_FORMS, { type: ["string", "integer"] }, (value) =>
  toAddress(value) ? (value as string | number) : undefined,
);

const basePath = scalar('a path such as "/shop", with no parameters', { type: "string" }, (value) =>
  typeof value === "string" && /^(?:\/(?!\.{1,2}(?:\/|$))[\p{L}\p{N}._~-]+)*\/?$/u.test(value)
    ? value.replace(/\/$/, "")
    : undefined,
);

const reference = scalar<Reference>("a class, or its name", { type: "string" }, (value) =>
  typeof value === "string" || typeof value === "function" ? (value as Reference) : undefined,
);

const origin = scalar(
  'an origin such as "https://example.com", with no path',
  { type: "string" },
  (value) => {
    const url = typeof value === "string" ? URL.parse(value) : null;
    const isOrigin = url?.host && !url.host.includes("*") && url.pathname.length <= 1;
    return isOrigin ? `${url.protocol}//${url.host}` : undefined;
  },
);

const pem = scalar<Buffer | string, string | Uint8Array>(
  "the path of a PEM file",
  { type: "string" },
  (value, from, path) => {
    if (value instanceof Uint8Array) return Buffer.from(value);
    if (typeof value !== "string") return undefined;
    return value.includes("-----BEGIN") ? Buffer.from(value) : filePath.read(value, path, from);
  },
);

const logger = scalar("a logger with pino's methods", undefined, (value) =>
  [...LOG_LEVELS, "child"].every((name) => typeof (value as Record<string, unknown>)[name] === "function")
    ? (value as Logger)
    : undefined,
);

const helper = scalar("a function", undefined, (value) =>
  typeof value === "function" ? (value as AnyFunction) : undefined,
);

const secrets: Setting<string[], string | readonly (string | undefined)[]> = listOf(
  text("text of 32 characters or more", /^.{32}/s),
);

const proxies: Setting<string[], string | readonly string[]> = listOf(text("an address or a subnet"));

/** Like a size, a limit's count may be written as text. */
const amount: Setting<number, number | string> = count;

const sizeLimits = {
  /** JSON, raw bodies and form text, after decompression. */
  body: optional(size, "4mb"),
  /** All the files of one request. */
  upload: optional(size, "256mb"),
  /** Files in one request. */
  files: optional(amount, 100),
  /** Fields in one form. */
  fields: optional(amount, 10_000),
  /** Nesting of JSON and of form keys. */
  depth: optional(amount, 64),
  /** One WebSocket message. */
  message: optional(size, "1mb"),
  /** How far a WebSocket reader may fall behind. */
  sendBuffer: optional(size, "8mb"),
  /** Messages a second from one WebSocket. 0 sets no limit. */
  messageRate: optional(amount, 0),
} satisfies Record<keyof SizeLimits, unknown>;

export const handlerLimits = section(sizeLimits);

const route = section({
  /** The handler class. */
  handler: reference,
  /** The route's name, for url(). */
  alias: optional(text()),
  /** A list, or lists by verb. */
  middleware: optional(either(isRecord, mapOf(listOf(reference)), listOf(reference))),
});

const routeOrName = either(isRecord, route, reference);

const routes = optional(
  mapOf(either((value) => Array.isArray(value) && value.length > 0, listOf(routeOrName), routeOrName)),
  {},
);

const group = section({
  /** What its paths start with. */
  prefix: optional(text('a path that starts with "/"', /^\{?\//), "/"),
  /** What runs before each of its routes. */
  middleware: optional(listOf(reference), []),
  /** A handler for each path, or a list of a page and a socket. */
  routes: routes as either<typeof routes, Setting<never, undefined>>,
});

export const definition = section({
  /** The address to listen on. Default: ":8000". */
  listen: optional(address, ":8000"),
  /** Puts the whole app under a prefix, such as "/shop". */
  basePath: optional(basePath, "/"),
  /** Shows stacks in error pages and reloads templates. Never in production. */
  debug: optional(flag),
  /** A folder of files to serve under its own name. */
  staticDir: optional(filePath),
  /** Keeps small static files in memory. On unless debug is. */
  staticCache: optional(flag),
  /** Redirects to the declared form of a trailing slash. */
  strictSlash: optional(flag, false),
  /** Answers 405, not 404, to a verb that a handler lacks. */
  methodNotAllowed: optional(flag, false),
  /** Lets a POST with ?_method=PUT, PATCH or DELETE run that verb. */
  methodOverride: optional(flag, false),
  /** Forms. */
  forms: optional(
    section({
      /** lf gives a form's schema one character for each line break, as maxlength counts it. */
      lineBreaks: optional(oneOf("asSent", "lf"), "asSent"),
    }),
    {},
  ),
  /** Addresses and subnets whose X-Forwarded headers count, or true for whatever connects directly. */
  trustProxy: optional(
    either((value) => !Array.isArray(value) && parseBoolean(String(value)) !== undefined, flag, proxies),
    false,
  ),
  /** Logs a line for each request. */
  logRequests: optional(flag, false),
  /** Reports traces and metrics through @opentelemetry/api. */
  telemetry: optional(flag, false),
  /** Answers load balancers. */
  health: optional(
    section({
      /** The path of the liveness check. The readiness check is at PATH/ready. */
      path: optional(
        text('a path such as "/up", in ASCII and with no "/" at its end', /^(?:\/[\w.~-]+)+$/),
        "/up",
      ),
      /** How long a stop goes on serving after it has said that it is not ready. */
      drain: optional(delay),
    }),
  ),
  /** Takes the place of the console logger. A pino logger fits. */
  logger: optional(logger),
  /** Serves HTTPS. */
  tls: optional(
    section({
      /** The certificate chain, as the path of a PEM file or its content. */
      cert: pem,
      /** The private key, as the path of a PEM file or its content. */
      key: pem,
    }),
  ),
  /** Templates. */
  template: optional(
    section({
      /** The folder of templates. */
      dir: optional(filePath, "templates"),
      /** eta, nunjucks, or a registered engine. */
      engine: optional(text(), "eta"),
      /** html, the default, escapes every value alike. context escapes each for the place where it is printed, and needs eta. */
      escape: optional(oneOf("html", "context"), "html"),
      /** Passed to the engine. */
      options: optional(anyMap, {}),
      /** Functions that templates can call by name, or the path of a module that exports them. */
      helpers: optional(either(isRecord, mapOf(helper), filePath), {}),
    }),
    {},
  ),
  /** Sessions. */
  session: optional(
    section({
      /** The cookie's name. */
      name: optional(
        text("a cookie name: letters, digits and punctuation such as - _ .", /^[\w!#$%&'*+.^`|~-]+$/),
        "kwiscale-session",
      ),
      /** cookie, gcm, memory, redis, or a registered engine. */
      engine: optional(text(), "cookie"),
      /** At least 32 characters. In a list, the first seals and all open. */
      secret: optional(secrets, []),
      /** How long a session lasts after its last change. */
      ttl: optional(lifetime, "14d"),
      /** Counts the ttl from the last visit, not the last change. */
      rolling: optional(flag, false),
      /** The cookie's attributes. */
      cookie: optional(
        section({
          /** Also sends the cookie to this domain's subdomains. */
          domain: optional(text("a domain name", /^\.?[\w-]+(?:\.[\w-]+)*$/)),
          /** Where the cookie is sent. Default: the app's basePath, or "/". */
          path: optional(text('a path that starts with "/"', /^\/[!-:=-~]*$/), "/"),
          /** Hides the cookie from scripts. Default: true. */
          httpOnly: optional(flag, true),
          /** By default, on for HTTPS requests. */
          secure: optional(flag),
          /** Whether other sites' requests carry the cookie. Default: "lax". */
          sameSite: optional(oneOf("lax", "strict", "none"), "lax"),
          /** Keeps one cookie for each embedding site. */
          partitioned: optional(flag),
        }),
        {},
      ),
      /** Passed to the engine. */
      options: optional(anyMap, {}),
    }),
    {},
  ),
  /** WebSocket rooms. */
  rooms: optional(
    section({
      /** memory, redis, or a registered engine. */
      engine: optional(text(), "memory"),
      /** Messages kept for each room, for clients that reconnect. */
      history: optional(count, 0),
      /** How long they are kept. */
      historyAge: optional(delay, "5m"),
      /** How much is kept, in all rooms together. */
      historySize: optional(size, "32mb"),
      /** Passed to the engine. */
      options: optional(anyMap, {}),
    }),
    {},
  ),
  /** Where rateLimit() keeps its counts. */
  rateLimit: optional(
    section({
      /** memory, or redis to count across processes. */
      engine: optional(oneOf("memory", "redis"), "memory"),
      /** Passed to the engine. */
      options: optional(anyMap, {}),
    }),
    {},
  ),
  /** The cross-site check. */
  csrf: optional(
    section({
      /** Other origins that may post and open sockets. */
      trustedOrigins: optional(listOf(origin), []),
    }),
    {},
  ),
  /** Sends a strict Content-Security-Policy with HTML. A map adds to its directives; false removes one. */
  csp: optional(csp, false),
  /** The OpenAPI document. */
  openapi: optional(
    section({
      /** Where it is served. Without this, it is not. */
      path: optional(text('a path that starts with "/"', /^\//)),
      /** The API's name. */
      title: optional(text(), "API"),
      /** The API's version. */
      version: optional(text("text, so put a number in quotes"), "1.0.0"),
      /** What the API is for. */
      description: optional(text()),
      /** Added to the document's top level: servers, security and the like. */
      extend: optional(anyMap, {}),
    }),
    {},
  ),
  /** Data for every template. */
  context: optional(anyMap, {}),
  /** Sizes in bytes or as 4mb; times in milliseconds or as 30s. */
  limits: optional(
    section({
      ...sizeLimits,
      /** How long a request's headers may take, and its body may pause. */
      stall: optional(delay, "30s"),
      /** How long a whole request may take to arrive. */
      request: optional(delay, "10m"),
      /** The time between WebSocket pings. */
      heartbeat: optional(delay, "30s"),
      /** How long an idle connection stays open. */
      keepAlive: optional(delay, "75s"),
      /** How long softStop waits. */
      shutdown: optional(delay, "10s"),
    }),
    {},
  ),
  /** A folder or file whose exports are found by name. */
  handlers: optional(filePath),
  /** A module whose default export is called with the app, or a list of them. */
  setup: optional(either(Array.isArray, listOf(filePath), filePath)),
  /** The class that writes error pages. */
  errorHandler: optional(reference),
  /** A handler for each path, or a list of a page and a socket. */
  routes,
  /** Routes that share a prefix and middleware. */
  groups: optional(listOf(group), []),
  /** Accepted for files written for Go Kwiscale. It has no effect. */
  nbHandler: optional(count),
});
