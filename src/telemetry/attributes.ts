import type { Attributes } from "@opentelemetry/api";
import type { Exchange } from "../lifecycle/exchange.js";
import type { RouteTable } from "../planning/route-table.js";
import { varsOf } from "../routing/router.js";

// What OpenTelemetry's HTTP conventions call the parts of a request.

const KNOWN_METHODS = new Set("CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "));
const KNOWN_VERSIONS = new Set(["1.0", "1.1", "2.0"]);
const SECRET_NAME = /token|secret|password|key|signature|code/i;

/** The pattern that matched. Undefined for a static file, and where none did. */
export function routeOf({ match, runtime }: Exchange): string | undefined {
  return match && (runtime.config.basePath ?? "") + match.leaf.target.route.path;
}

export function spanName({ request: { method } }: Exchange, route: string | undefined): string {
  const verb = KNOWN_METHODS.has(method!) ? method! : "HTTP";
  return route === undefined ? verb : `${verb} ${route}`;
}

/** Each has few values, whatever clients send, so metrics can carry them. */
export function boundedAttributes({ request, runtime }: Exchange, route: string | undefined): Attributes {
  return {
    "http.request.method": KNOWN_METHODS.has(request.method!) ? request.method : "_OTHER",
    "url.scheme": runtime.proxy.isHttps(request) ? "https" : "http",
    ...(KNOWN_VERSIONS.has(request.httpVersion) && { "network.protocol.version": request.httpVersion }),
    ...(route !== undefined && { "http.route": route }),
  };
}

/** For the span alone. The query is left out, as it often holds tokens, and so is a path that says it holds one. */
export function detailedAttributes(exchange: Exchange, router: RouteTable["router"]): Attributes {
  // What `basePath`, or an outer Express app, has taken off the path.
  const { method, headers, baseUrl = "" } = exchange.request as Exchange["request"] & { baseUrl?: string };
  return {
    "url.path": secretPattern(exchange, router) ?? baseUrl + exchange.path,
    "user_agent.original": headers["user-agent"],
    ...(!KNOWN_METHODS.has(method!) && { "http.request.method_original": method }),
  };
}

/** A link with a slash too many or too few matches no route, but its token is as good. */
function secretPattern({ match, path, runtime }: Exchange, router: RouteTable["router"]): string | undefined {
  const other = path.endsWith("/") ? path.slice(0, -1) : `${path}/`;
  try {
    const meant = match ?? router.http.match(other) ?? router.sockets.match(other);
    if (!meant || !Object.keys(varsOf(meant)).some((name) => SECRET_NAME.test(name))) return undefined;
    return runtime.config.basePath + meant.leaf.target.route.path;
  } catch {
    // A malformed path gets its 400 from the dispatcher.
    return undefined;
  }
}

/** The error behind a 5xx, or behind a response that had to be cut off. */
export function faultOf({ failure }: Exchange): Error | undefined {
  return failure && failure.status >= 500 ? failure.error : undefined;
}

export function outcomeAttributes(exchange: Exchange): Attributes {
  const { statusCode } = exchange.response;
  const errorType = statusCode >= 500 ? String(statusCode) : faultOf(exchange)?.constructor.name;
  return {
    "http.response.status_code": statusCode,
    ...(errorType !== undefined && { "error.type": errorType }),
  };
}
