import { defineBase, type ConnectMiddleware } from "../core/lifecycle/instance.js";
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

  static {
    defineBase(this, "middleware");
  }

  abstract handle(): InitResult;
}

export type MiddlewareClass = new () => Middleware;
export type AnyMiddleware = MiddlewareClass | ConnectMiddleware;
export type MiddlewareList = readonly AnyMiddleware[];
export type RouteMiddleware = MiddlewareList | ByVerb<MiddlewareList>;
