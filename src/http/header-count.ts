import type { IncomingMessage, Server } from "node:http";
import { HttpError } from "./errors.js";

const NODE_DEFAULT = 1000;

/**
 * Before version 26, Node drops the headers past its count without a word. One of them could be Origin or
 * Content-Length, so a request that reaches the count cannot be trusted.
 */
export function headerCountError({ rawHeaders, socket }: IncomingMessage): HttpError | undefined {
  const most = (socket as { server?: Server } | undefined)?.server?.maxHeadersCount ?? NODE_DEFAULT;
  if (most > 0 && rawHeaders?.length >= most * 2)
    return new HttpError(431, `The request has too many headers (the server's maxHeadersCount is ${most}).`);
  return undefined;
}
