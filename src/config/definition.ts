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
  required,
  scalar,
  section,
  size,
  text,
  type Setting,
} from "../support/readers.js";
import type { AnyFunction, Config, Reference } from "./types.js";

// The one definition of the configuration: it validates code and files, and gives the JSON Schema for editors.

const address = scalar(ADDRESS_FORMS, { type: ["string", "integer"] }, (value) =>
  toAddress(value) ? (value as string | number) : undefined,
);

const reference = scalar("a class, or its name", { type: "string" }, (value) =>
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

const pem = scalar("the path of a PEM file", { type: "string" }, (value, from, path) => {
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (typeof value !== "string") return undefined;
  return value.includes("-----BEGIN") ? Buffer.from(value) : filePath.read(value, path, from);
});

const logger = scalar("a logger with pino's methods", undefined, (value) =>
  [...LOG_LEVELS, "child"].every((name) => typeof (value as Record<string, unknown>)[name] === "function")
    ? (value as Logger)
    : undefined,
);

const helper = scalar("a function", undefined, (value) =>
  typeof value === "function" ? (value as AnyFunction) : undefined,
);

const engineOptions = optional("Passed to the engine.", anyMap, {});

const sizeLimits = {
  body: optional("JSON, raw bodies and form text, after decompression.", size, "4mb"),
  upload: optional("All the files of one request.", size, "256mb"),
  files: optional("Files in one request.", count, 100),
  fields: optional("Fields in one form.", count, 10_000),
  depth: optional("Nesting of JSON and of form keys.", count, 64),
  message: optional("One WebSocket message.", size, "1mb"),
  sendBuffer: optional("How far a WebSocket reader may fall behind.", size, "8mb"),
  messageRate: optional("Messages a second from one WebSocket. 0 sets no limit.", count, 0),
} satisfies Record<keyof SizeLimits, Setting<number>>;

export const handlerLimits = section(sizeLimits);

const route = section({
  handler: required("The handler class.", reference),
  alias: optional("The route's name, for url().", text()),
  middleware: optional(
    "A list, or lists by verb.",
    either(isRecord, mapOf(listOf(reference)), listOf(reference)),
  ),
});

const routeOrName = either(isRecord, route, reference);

const routes = optional(
  "A handler for each path, or a list of a page and a socket.",
  mapOf(either((value) => Array.isArray(value) && value.length > 0, listOf(routeOrName), routeOrName)),
  {},
);

const group = section({
  prefix: optional("What its paths start with.", text('a path that starts with "/"', /^\{?\//), "/"),
  middleware: optional("What runs before each of its routes.", listOf(reference), []),
  routes,
});

export const definition = section({
  listen: optional("The address to listen on.", address, ":8000"),
  basePath: optional(
    "Puts the whole app under a prefix.",
    scalar('a path such as "/shop", with no parameters', { type: "string" }, (value) =>
      typeof value === "string" && /^(?:\/(?!\.{1,2}(?:\/|$))[\p{L}\p{N}._~-]+)*\/?$/u.test(value)
        ? value.replace(/\/$/, "")
        : undefined,
    ),
    "/",
  ),
  debug: optional("Shows stacks in error pages and reloads templates. Never in production.", flag),
  staticDir: optional("A folder of files to serve under its own name.", filePath),
  staticCache: optional("Keeps small static files in memory. On unless debug is.", flag),
  strictSlash: optional("Redirects to the declared form of a trailing slash.", flag, false),
  methodNotAllowed: optional("Answers 405, not 404, to a verb that a handler lacks.", flag, false),
  methodOverride: optional("Lets a POST with ?_method=PUT, PATCH or DELETE run that verb.", flag, false),
  forms: optional(
    "Forms.",
    section({
      lineBreaks: optional(
        "lf gives a form's schema one character for each line break, as maxlength counts it.",
        oneOf("asSent", "lf"),
        "asSent",
      ),
    }),
    {},
  ),
  trustProxy: optional(
    "Addresses and subnets whose X-Forwarded headers count, or true for whatever connects directly.",
    either(
      (value) => !Array.isArray(value) && parseBoolean(String(value)) !== undefined,
      flag,
      listOf(text("an address or a subnet")),
    ),
    false,
  ),
  logRequests: optional("Logs a line for each request.", flag, false),
  telemetry: optional("Reports traces and metrics through @opentelemetry/api.", flag, false),
  health: optional(
    "Answers load balancers.",
    section({
      path: optional(
        "Where it says that it lives. PATH/ready says whether it can serve.",
        text('a path such as "/up", in ASCII and with no "/" at its end', /^(?:\/[\w.~-]+)+$/),
        "/up",
      ),
      drain: optional("How long a stop goes on serving after it has said that it is not ready.", delay),
    }),
  ),
  logger: optional("Takes the place of the console logger.", logger),
  tls: optional(
    "Serves HTTPS.",
    section({ cert: required("The certificate chain.", pem), key: required("The private key.", pem) }),
  ),
  template: optional(
    "Templates.",
    section({
      dir: optional("The folder of templates.", filePath, "templates"),
      engine: optional("eta, nunjucks, or a registered engine.", text(), "eta"),
      escape: optional(
        "html escapes every value alike. context escapes each for the place where it is printed, and needs eta.",
        oneOf("html", "context"),
        "html",
      ),
      options: engineOptions,
      helpers: optional(
        "A module whose exported functions templates can call by name.",
        either(isRecord, mapOf(helper), filePath),
        {},
      ),
    }),
    {},
  ),
  session: optional(
    "Sessions.",
    section({
      name: optional(
        "The cookie's name.",
        text("a cookie name: letters, digits and punctuation such as - _ .", /^[\w!#$%&'*+.^`|~-]+$/),
        "kwiscale-session",
      ),
      engine: optional("cookie, gcm, memory, redis, or a registered engine.", text(), "cookie"),
      secret: optional(
        "In a list, the first seals and all open.",
        listOf(text("text of 32 characters or more", /^.{32}/s)),
        [],
      ),
      ttl: optional("How long a session lasts after its last change.", lifetime, "14d"),
      rolling: optional("Counts the ttl from the last visit, not the last change.", flag, false),
      cookie: optional(
        "The cookie's attributes.",
        section({
          domain: optional(
            "Also sends the cookie to this domain's subdomains.",
            text("a domain name", /^\.?[\w-]+(?:\.[\w-]+)*$/),
          ),
          path: optional(
            "Where the cookie is sent.",
            text('a path that starts with "/"', /^\/[!-:=-~]*$/),
            "/",
          ),
          httpOnly: optional("Hides the cookie from scripts.", flag, true),
          secure: optional("By default, on for HTTPS requests.", flag),
          sameSite: optional(
            "Whether other sites' requests carry the cookie.",
            oneOf("lax", "strict", "none"),
            "lax",
          ),
          partitioned: optional("Keeps one cookie for each embedding site.", flag),
        }),
        {},
      ),
      options: engineOptions,
    }),
    {},
  ),
  rooms: optional(
    "WebSocket rooms.",
    section({
      engine: optional("memory, redis, or a registered engine.", text(), "memory"),
      history: optional("Messages kept for each room, for clients that reconnect.", count, 0),
      historyAge: optional("How long they are kept.", delay, "5m"),
      historySize: optional("How much is kept, in all rooms together.", size, "32mb"),
      options: engineOptions,
    }),
    {},
  ),
  rateLimit: optional(
    "Where rateLimit() keeps its counts.",
    section({
      engine: optional("memory, or redis to count across processes.", oneOf("memory", "redis"), "memory"),
      options: engineOptions,
    }),
    {},
  ),
  csrf: optional(
    "The cross-site check.",
    section({
      trustedOrigins: optional("Other origins that may post and open sockets.", listOf(origin), []),
    }),
    {},
  ),
  csp: optional(
    "Sends a strict Content-Security-Policy with HTML. A map adds to its directives.",
    csp,
    false,
  ),
  openapi: optional(
    "The OpenAPI document.",
    section({
      path: optional(
        "Where it is served. Without this, it is not.",
        text('a path that starts with "/"', /^\//),
      ),
      title: optional("The API's name.", text(), "API"),
      version: optional("The API's version.", text("text, so put a number in quotes"), "1.0.0"),
      description: optional("What the API is for.", text()),
      extend: optional("Added to the document's top level: servers, security and the like.", anyMap, {}),
    }),
    {},
  ),
  context: optional("Data for every template.", anyMap, {}),
  limits: optional(
    "Sizes in bytes or as 4mb; times in milliseconds or as 30s.",
    section({
      ...sizeLimits,
      stall: optional("How long a request's headers may take, and its body may pause.", delay, "30s"),
      request: optional("How long a whole request may take to arrive.", delay, "10m"),
      heartbeat: optional("The time between WebSocket pings.", delay, "30s"),
      keepAlive: optional("How long an idle connection stays open.", delay, "75s"),
      shutdown: optional("How long softStop waits.", delay, "10s"),
    }),
    {},
  ),
  handlers: optional("A folder or file whose exports are found by name.", filePath),
  setup: optional(
    "A module whose default export is called with the app, or a list of them.",
    either(Array.isArray, listOf(filePath), filePath),
  ),
  errorHandler: optional("The class that writes error pages.", reference),
  routes,
  groups: optional("Routes that share a prefix and middleware.", listOf(group), []),
  nbHandler: optional("Accepted for files written for Go Kwiscale. It has no effect.", count),
} satisfies Record<keyof Config | "nbHandler", Setting<unknown>>);

export function configJsonSchema(): object {
  return { $schema: "http://json-schema.org/draft-07/schema#", title: "kwiscale.yaml", ...definition.schema };
}
