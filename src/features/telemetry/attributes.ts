import type { Attributes } from "@opentelemetry/api";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { RouteTable } from "../../core/planning/route-table.js";
import { reportedPath } from "./path.js";

// What OpenTelemetry's HTTP conventions call the parts of a request.

const KNOWN_METHODS = new Set("CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE".split(" "));
const KNOWN_VERSIONS = new Set(["1.0", "1.1", "2.0"]);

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

/** For the span alone. The query is left out, as it often holds tokens. */
export function detailedAttributes(exchange: Exchange, router: RouteTable["router"]): Attributes {
  const { method, headers } = exchange.request;
  return {
    "url.path": reportedPath(exchange, router),
    "user_agent.original": headers["user-agent"],
    ...(!KNOWN_METHODS.has(method!) && { "http.request.method_original": method }),
  };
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
