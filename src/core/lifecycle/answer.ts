import { types } from "node:util";
import { HttpError } from "../../http/errors.js";
import { BYTES, HTML, JSON_TYPE, mixedBody, TEXT } from "../../http/reply.js";
import { asChunk, isAsyncIterable, toSource, type Chunk, type Streamable } from "../../http/source.js";
import { adoptResponse } from "../../http/web-response.js";
import { toJson } from "../../support/json.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import type { Exchange } from "./exchange.js";
import { HandlerHeaders } from "./handler-headers.js";
import { roleOf, type Instance } from "./instance.js";

// How what a handler writes or returns becomes the reply.

/** A late call usually comes from a timer or a forgotten `await`, where throwing would end the process. */
function isTooLate(exchange: Exchange): boolean {
  if (exchange.isSent)
    exchange.report(
      new Error("The response has been sent. Is an `await` missing?"),
      "A late change to the response was dropped.",
    );
  return exchange.isSent;
}

/** Stops the chain, and says whether a body can still be given. */
export function beginAnswer(exchange: Exchange): boolean {
  exchange.isStopped = true;
  return !isTooLate(exchange);
}

export function setStatus(exchange: Exchange, code: number): void {
  if (!Number.isInteger(code) || code < 200 || code > 599)
    throw new RangeError(`A status must be from 200 to 599, not ${code}.`);
  if (!isTooLate(exchange)) exchange.response.statusCode = code;
}

export function setOwnHeader(
  exchange: Exchange,
  setter: Instance,
  name: string,
  value: string | number | readonly string[],
): void {
  if (isTooLate(exchange)) return;
  const { response } = exchange;
  const key = name.toLowerCase();
  if (key === "set-cookie") return void response.appendHeader(name, value as string);
  if (roleOf(setter) !== "middleware")
    (exchange.handlerHeaders ??= new HandlerHeaders()).remember(response, key);
  response.setHeader(name, value);
}

export function write(exchange: Exchange, chunk: Chunk, type: string): void {
  if (beginAnswer(exchange)) exchange.reply.append(chunk, type);
}

export function writeHtml(exchange: Exchange, html: MaybePromise<string>): void {
  if (!isPromise(html)) return write(exchange, html, HTML);
  const { reply } = exchange;
  const index = beginAnswer(exchange) ? reply.append("", HTML) : undefined;
  void exchange.waitFor(
    Promise.resolve(html).then((text) => index === undefined || (reply.chunks![index] = text)),
  );
}

function reportFailedClose(exchange: Exchange): (error: unknown) => void {
  return (error) => exchange.report(error, "A stream failed while it was being closed.");
}

export function writeStream<T>(
  exchange: Exchange,
  items: Streamable<T>,
  format: (item: T) => Chunk,
  kind: "stream" | "events",
  type: string,
): void {
  const source = toSource(items, format, reportFailedClose(exchange));
  if (beginAnswer(exchange)) exchange.reply.setSource(source, kind, type);
  else source.close();
}

function writeResponse(exchange: Exchange, web: Response): Promise<void> {
  if (!exchange.reply.isEmpty) throw mixedBody();
  exchange.isStopped = true;
  exchange.reply.origin = "value";
  return adoptResponse(web, exchange.response, exchange.reply, reportFailedClose(exchange));
}

function writeBlob(exchange: Exchange, blob: Blob): void {
  exchange.reply.origin = "value";
  writeStream(exchange, blob.stream(), asChunk, "stream", blob.type || BYTES);
}

// Naming the global `Response` loads Node's whole fetch, which an app that returns none should not pay for.
function isResponse(value: object): value is Response {
  return (value as Record<symbol, unknown>)[Symbol.toStringTag] === "Response";
}

/** Makes the reply of what a verb, `invalid()` or an error handler returned. */
export function takeResult(exchange: Exchange, result: unknown): MaybePromise<void> {
  if (result === undefined || result === exchange.response) return;
  if (typeof result === "number") {
    throw new TypeError(
      `${exchange.instance.constructor.name} returned ${result}. Call this.status() for a status, or this.writeJSON() for a number.`,
    );
  }
  if (!exchange.reply.isEmpty) throw mixedBody();
  if (typeof result === "string") return write(exchange, result, TEXT);
  if (
    typeof result === "object" &&
    result !== null &&
    result.constructor !== Object &&
    !Array.isArray(result)
  ) {
    if (result instanceof Error) throw result;
    if (result instanceof Uint8Array) return write(exchange, result, BYTES);
    if (result instanceof ArrayBuffer) return write(exchange, new Uint8Array(result), BYTES);
    if (isResponse(result)) return writeResponse(exchange, result);
    if (result instanceof Blob) return writeBlob(exchange, result);
    if (isAsyncIterable(result) || types.isGeneratorObject(result))
      return writeStream(exchange, result, asChunk, "stream", BYTES);
  }
  write(exchange, toJson(result), JSON_TYPE);
}

/** Goes on, answers or refuses, by what `init()` or `handle()` returned. */
export function takeVerdict(exchange: Exchange, verdict: unknown): MaybePromise<void> {
  if (
    verdict === undefined ||
    (typeof verdict === "number" && verdict <= 0) ||
    verdict === exchange.response
  ) {
    if (exchange.isAnswered) exchange.isStopped = true;
    return;
  }
  if (typeof verdict === "object" && verdict !== null && isResponse(verdict))
    return writeResponse(exchange, verdict);
  if (typeof verdict !== "number") {
    const what =
      typeof verdict === "boolean" || verdict === null
        ? String(verdict)
        : `a value of type ${typeof verdict}`;
    throw new TypeError(
      `A guard of ${exchange.instance.constructor.name} returned ${what}. Return a status such as 403 to refuse, or nothing to go on.`,
    );
  }
  if (verdict >= 400 && !exchange.isStopped) throw new HttpError(verdict);
  setStatus(exchange, verdict);
  exchange.isStopped = true;
}
