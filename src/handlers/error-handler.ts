import { defineBase, EXCHANGE } from "../core/lifecycle/instance.js";
import type { Failure } from "../http/error-page.js";
import { ConfigError } from "../support/errors.js";
import { RequestHandler } from "./request-handler.js";

/**
 * Writes the response for a failed request, whatever its method. The status is already set.
 *
 * @example
 * class ErrorPage extends ErrorHandler {
 *   get() { this.render("error", this.failure); }
 * }
 * app.setErrorHandler(ErrorPage);
 */
export class ErrorHandler extends RequestHandler {
  static {
    defineBase(this);
  }

  get failure(): Failure {
    return this[EXCHANGE].failure!;
  }

  /** A page for a browser, and application/problem+json for anything else. */
  get(): unknown {
    return this[EXCHANGE].runtime.writeDefaultError(this[EXCHANGE]);
  }
}

export type ErrorHandlerClass = new () => ErrorHandler;

export function checkErrorHandler(Class: ErrorHandlerClass): ErrorHandlerClass {
  if (Class === ErrorHandler || Class?.prototype instanceof ErrorHandler) return Class;
  throw new ConfigError("The error handler must be a class that extends ErrorHandler.");
}
