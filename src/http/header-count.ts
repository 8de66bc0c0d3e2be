import type { IncomingMessage, Server } from "node:http";
import { IS_BUN } from "../support/platform.js";
import { HttpError } from "./errors.js";

/** Bun refuses far fewer by itself, and makes `rawHeaders` only if it is asked to. */
const DEFAULT_COUNT = IS_BUN ? 0 : 1000;

/**
 * Before version 26, Node drops the headers past its count without a word. One of them could be Origin or
 * Content-Length, so a request that reaches the count cannot be trusted.
 */
export function headerCountError(request: IncomingMessage): HttpError | undefined {
  const most = (request.socket as { server?: Server } | undefined)?.server?.maxHeadersCount ?? DEFAULT_COUNT;
  if (most > 0 && request.rawHeaders?.length >= most * 2)
    return new HttpError(431, `The request has too many headers (the server's maxHeadersCount is ${most}).`);
  return undefined;
}
