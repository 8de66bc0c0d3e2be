import type { IncomingMessage } from "node:http";
import { maxHeadersCount } from "../compat/node.js";
import { HttpError } from "./errors.js";

/**
 * Before version 26, Node drops the headers past its count without a word. One of them could be Origin or
 * Content-Length, so a request that reaches the count cannot be trusted.
 */
export function headerCountError(request: IncomingMessage): HttpError | undefined {
  const most = maxHeadersCount(request);
  if (most > 0 && request.rawHeaders?.length >= most * 2)
    return new HttpError(431, `The request has too many headers (the server's maxHeadersCount is ${most}).`);
  return undefined;
}
