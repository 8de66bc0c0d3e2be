import type { IncomingMessage, ServerResponse } from "node:http";
import { ROLE } from "../core/lifecycle/instantiate.js";
import type { InitResult } from "./base-handler.js";
import type { ByVerb, VerbSchemas } from "./request-handler.js";
import { Responder } from "./responder.js";

export type MiddlewareSchemas = Pick<VerbSchemas, "params" | "query">;

/**
 * A step that runs before handlers, on a fresh instance for each request.
 *
 * @example
 * class RequireUser extends Middleware {
 *   handle() { if (!this.getSession("user")) return 403; }
 * }
 */
export abstract class Middleware extends Responder {
  declare static schema?: MiddlewareSchemas;

  /** @internal */
  override get [ROLE](): "middleware" {
    return "middleware";
  }

  abstract handle(): InitResult;
}

// Written as a method, so that a function typed for Express's request and response fits too.
export type ConnectMiddleware = {
  handle(request: IncomingMessage, response: ServerResponse, next: (error?: unknown) => void): unknown;
}["handle"];

export type MiddlewareClass = new () => Middleware;
export type AnyMiddleware = MiddlewareClass | ConnectMiddleware;
export type MiddlewareList = readonly AnyMiddleware[];
export type RouteMiddleware = MiddlewareList | ByVerb<MiddlewareList>;

export function isMiddlewareClass(value: AnyMiddleware): value is MiddlewareClass {
  return value.prototype instanceof Middleware;
}
