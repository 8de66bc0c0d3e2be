import type { HandlerLimits } from "../config/types.js";
import { defineBase, EXCHANGE } from "../core/lifecycle/instance.js";
import type { VERBS } from "../core/planning/declarations.js";
import { rejection } from "../features/forms/refusal.js";
import type { OperationNotes } from "../features/openapi/document.js";
import type { Schema } from "../features/validation/json-schema.js";
import type { InitResult } from "./base-handler.js";
import { Responder } from "./responder.js";

export type Verb = (typeof VERBS)[number];

export interface VerbSchemas {
  params?: Schema;
  query?: Schema;
  /** JSON. A verb has this or `form`. */
  body?: Schema;
  form?: Schema;
  /** Successful JSON replies lose the fields that this does not declare. */
  response?: Schema;
}

export type ByVerb<T> = { readonly [Name in Verb]?: T } & { readonly [extraMethod: string]: T | undefined };
export type Schemas = ByVerb<VerbSchemas>;

/**
 * One resource, with a method for each verb that it answers: `get`, `head`, `post`, `put`, `patch`,
 * `delete`, `options` and `trace`. Each takes the route's parameters in order.
 *
 * @example
 * class Article extends RequestHandler {
 *   get(id: number) { this.render("article", { id }); }
 * }
 * app.addRoute("/article/{id:int}", Article);
 */
export class RequestHandler extends Responder {
  declare static schema?: Schemas;
  declare static limits?: HandlerLimits;
  /** False lets other sites post here. */
  declare static csrf?: boolean;
  /** True has `get()` draw the page again, with status 400, when a form is refused. */
  declare static redisplay?: boolean;
  /** More methods to answer, such as "PROPFIND", each with a method of its name in lower case. */
  declare static extraMethods?: readonly string[];
  /** Notes for the OpenAPI document, or false to stay out of it. */
  declare static openapi?: false | ByVerb<OperationNotes>;

  static {
    defineBase(this, "handler");
  }

  /** Runs before the verb, and can refuse the request. */
  init(): InitResult {}

  /**
   * Fails the form or the body as a schema would: with 400, through `invalid()` or `redisplay`.
   *
   * @example if (users.has(name)) this.reject({ name: "Taken" });
   */
  reject(fields: Record<string, string>): never {
    throw rejection(this[EXCHANGE], fields);
  }
}
