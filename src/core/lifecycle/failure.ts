import { isForClient, toFailure, type Failure } from "../../http/error-page.js";
import { ClientLeftError } from "../../http/errors.js";
import { Reply } from "../../http/reply.js";
import { errorCode } from "../../support/errors.js";
import type { MaybePromise } from "../../support/maybe.js";
import { needsOf } from "../injection/providers.js";
import { takeResult, takeVerdict } from "./answer.js";
import type { Exchange } from "./exchange.js";
import { instantiate } from "./instance.js";

/** They describe a body or a success, whoever set them. */
const BODY_HEADERS = [
  "content-type",
  "content-length",
  "content-encoding",
  "content-disposition",
  "etag",
  "last-modified",
  "location",
];
const DISCONNECTED = new Set(["ECONNRESET", "EPIPE", "ERR_STREAM_PREMATURE_CLOSE", "ABORT_ERR"]);

/** Notes why the request failed, and logs it if it is the server's fault. */
export function recordFailure(exchange: Exchange, thrown: unknown): void {
  const failure = toFailure(thrown);
  const { error } = failure;
  const isFromLeaving =
    exchange.response.destroyed && (error.name === "AbortError" || DISCONNECTED.has(errorCode(error) ?? ""));
  exchange.failure = isFromLeaving ? toFailure(new ClientLeftError()) : failure;
  exchange.isStopped = true;
  const isUnexpected = !isForClient(error) || (failure.status >= 500 && error.cause !== undefined);
  if (isUnexpected && !isFromLeaving) exchange.report(error, "The request failed.");
}

/** Runs a stage, and writes the error page if it fails. What it gives never rejects. */
export function orErrorPage(
  exchange: Exchange,
  stage: (exchange: Exchange) => MaybePromise<void>,
): Promise<void> | undefined {
  try {
    const result = stage(exchange);
    return result ? result.catch((error: unknown) => failWith(exchange, error)) : undefined;
  } catch (error) {
    return failWith(exchange, error);
  }
}

function failWith(exchange: Exchange, error: unknown): Promise<void> {
  recordFailure(exchange, error);
  return writeErrorPage(exchange);
}

/** Puts the error page in the place of whatever was written. */
export async function writeErrorPage(exchange: Exchange): Promise<void> {
  const { runtime, request } = exchange;
  const failure = exchange.failure!;
  resetReply(exchange, failure);
  if (failure.error instanceof ClientLeftError) return;
  // A site's own page would hide the stack from its developer.
  const showsStack =
    runtime.config.debug && !isForClient(failure.error) && request.headers["sec-fetch-dest"] === "document";
  if (runtime.errorHandler && !showsStack) {
    try {
      await runErrorHandler(exchange);
      if (exchange.isStopped || !exchange.reply.isEmpty || exchange.isTakenOver) return;
    } catch (error) {
      exchange.report(error, "The error handler failed.");
    }
  }
  writeDefaultPage(exchange);
}

export function writeDefaultPage(exchange: Exchange): void {
  resetReply(exchange, exchange.failure!);
  exchange.runtime.writeDefaultError(exchange);
}

async function runErrorHandler(exchange: Exchange): Promise<void> {
  const Class = exchange.runtime.errorHandler!;
  const needs = needsOf(Class);
  exchange.isStopped = false;
  const handler = instantiate(Class, exchange);
  if (needs.length > 0) await exchange.useScope().prepare(needs, handler);
  const verdict = await handler.init();
  if (verdict !== undefined) await takeVerdict(exchange, verdict);
  if (verdict === undefined || !exchange.isStopped) await takeResult(exchange, await handler.get());
  await exchange.pending?.settle();
}

/** Takes back what the verb has answered, so that another answer can be given. */
export function clearReply(exchange: Exchange, status: number): void {
  exchange.handlerHeaders?.undoVerb(exchange.response);
  emptyReply(exchange, status);
  exchange.isStopped = false;
}

function resetReply(exchange: Exchange, { status, error }: Failure): void {
  const { response } = exchange;
  if (!response.headersSent) exchange.handlerHeaders?.undo(response, isForClient(error));
  emptyReply(exchange, status);
}

function emptyReply(exchange: Exchange, status: number): void {
  const { response } = exchange;
  exchange.reply.source?.close();
  exchange.reply = new Reply();
  if (response.headersSent) return;
  response.statusCode = status;
  // Removing a header that is not there would also keep Node from writing its own.
  for (const name of BODY_HEADERS) if (response.hasHeader(name)) response.removeHeader(name);
}
