import type { ServerResponse } from "node:http";
import { setImmediate } from "node:timers";
import { HttpError } from "../../http/errors.js";
import { Exchange } from "../lifecycle/exchange.js";
import { recordFailure, writeDefaultPage } from "../lifecycle/failure.js";
import type { Runtime } from "../lifecycle/runtime.js";
import { fail } from "./dispatcher.js";

/** `app.error`. The message of an Error is shown only with a status below 500. */
export function sendError(
  runtime: Runtime,
  response: ServerResponse,
  status: number,
  cause: unknown,
  details: unknown[],
): void {
  const message =
    cause instanceof Error ? (status < 500 ? cause.message : undefined) : (cause as string | undefined);
  const options = cause instanceof Error ? { cause } : undefined;
  const error = new HttpError(status, message, details.length > 0 ? details : undefined, options);
  const sendApart = (): void => fail(new Exchange(runtime, response.req, response), error);

  const exchange = Exchange.of(response);
  if (!exchange) return sendApart();
  if (exchange.isSent)
    return exchange.report(error, "app.error() came after the response. Is an `await` missing?");
  recordFailure(exchange, error);
  if (exchange.hasLeftSteps) return writeDefaultPage(exchange);
  // The request shows the page once its step returns. A step that hangs never does, so the page is then sent apart.
  setImmediate(() => exchange.hasLeftSteps || sendApart());
}
