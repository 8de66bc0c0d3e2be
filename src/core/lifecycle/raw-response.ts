import { onWriteHead } from "../../compat/write-head.js";
import { asPersonal, markPersonal } from "../../http/caching.js";
import { inFormOf, listHeaders } from "../../http/given-headers.js";
import { toError } from "../../support/errors.js";
import { attempt, ignore } from "../../support/maybe.js";
import type { Exchange } from "./exchange.js";
import type { Head } from "./hooks.js";

/** Watches Node's response once code other than the framework's may write to it. */
export class RawResponse {
  /** A stream is piped into the response, and will end it. */
  isPiped = false;

  constructor(exchange: Exchange) {
    const { response } = exchange;
    response
      .once("pipe", () => (this.isPiped = true))
      .on("error", (error) =>
        exchange.report(error, "A write to this.response failed. Is an `await` missing?"),
      );
    onWriteHead(response, (status, headers) => {
      if (response.headersSent) return headers;
      // Also for the framework's own stream, whose source may have injected something while the session was saved.
      beginStreaming(exchange, status);
      return this.isPiped || !exchange.isSent ? completeHeaders(exchange, status, headers) : headers;
    });
  }
}

/** It is too late for an error page, so after a failure the client can only be cut off. */
function beginStreaming(exchange: Exchange, status: number): void {
  void attempt(
    () => exchange.scope?.beginStreaming({ ...exchange.outcome, status }),
    ignore,
    (error) => {
      exchange.error ??= toError(error);
      exchange.report(error, "The request failed as its headers were written.");
      exchange.response.destroy();
    },
  );
}

/** Adds what a reply of the framework's would have had to the headers that were given to `writeHead`. */
function completeHeaders(exchange: Exchange, status: number, given: object | undefined): object | undefined {
  const { response } = exchange;
  if (exchange.isPersonal) {
    if (given) given = asPersonal(response, given);
    else markPersonal(response);
  }
  const head: Head = {
    status,
    isRaw: true,
    get: (wanted) =>
      listHeaders(given ?? {}).findLast(([name]) => name.toLowerCase() === wanted)?.[1] ??
      response.getHeader(wanted),
    add: (name, value) => (given = inFormOf(given ?? {}, [...listHeaders(given ?? {}), [name, value]])),
  };
  for (const hook of exchange.plan.hooks.onHeaders) hook(exchange, head);
  return given;
}
