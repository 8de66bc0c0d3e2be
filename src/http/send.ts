import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from "node:http";
import { setImmediate } from "node:timers";
import type { TLSSocket } from "node:tls";
import { skipEmptyWrites } from "../compat/deno.js";
import type { MaybePromise } from "../support/maybe.js";
import { IS_BUN, IS_DENO } from "../support/platform.js";
import { hasBody } from "./body.js";
import type { Reply } from "./reply.js";
import type { Chunk, Source } from "./source.js";

/** How long a refused client may go on sending before its connection is closed. */
const LINGER = 5000;
const EVENTS_KEEP_ALIVE = 15_000;

/**
 * Writes every response, and gives the size of its body. A source that fails before its first chunk
 * rejects with nothing sent, so an error page can still take its place. If `beforeEnd` rejects, a stream is
 * left unfinished, so that the client does not take it for a success.
 */
export function send(
  request: IncomingMessage,
  response: ServerResponse,
  reply: Reply,
  beforeEnd?: () => MaybePromise<void>,
): number | Promise<number> {
  if (IS_DENO) skipEmptyWrites(request.socket);
  const status = response.statusCode;
  const hasNoContent = status === 204 || status === 304;
  const isHeadOnly = hasNoContent || request.method === "HEAD";
  const { headers, source } = reply;
  for (const name in headers) if (response.hasHeader(name)) delete headers[name];
  if (hasNoContent) delete headers["content-type"];

  if (source) {
    if (!isHeadOnly) return pump(response, headers, source, reply.kind === "events", beforeEnd);
    source.close();
    response.writeHead(status, headers).end();
    return 0;
  }

  const body = reply.joined();
  const size = typeof body === "string" ? Buffer.byteLength(body) : body.length;
  // A `head` method may state the length of a body that it does not write.
  if (!hasNoContent && !(isHeadOnly && reply.isEmpty)) headers["content-length"] = size;
  if (isHeadOnly) {
    response.writeHead(status, headers).end();
    return 0;
  }
  if (status >= 400 && !request.complete && hasBody(request)) refuseUnread(request, response, headers, body);
  else writeWhole(response.writeHead(status, headers), body, size);
  return size;
}

function writeWhole(response: ServerResponse, body: Chunk, size: number): void {
  // Bun sends the head and the body in one native call.
  if (IS_BUN) return void response.end(body);
  // Over TLS, Deno stalls on a pipelined response that is written in two steps.
  if (IS_DENO && (response.req.socket as TLSSocket | null)?.encrypted) return void response.end(body);
  // Node's `end(body)` adds an empty chunk, and a write of two chunks costs more than all the routing does.
  response.cork();
  // Text with one byte for each character is ASCII, which can be copied without being encoded.
  response.write(body, size === body.length ? "latin1" : "utf8");
  response.uncork();
  response.end();
}

/** Sends a refusal, and discards the body. Closing at once would reset the connection before the client reads it. */
function refuseUnread(
  request: IncomingMessage,
  response: ServerResponse,
  headers: OutgoingHttpHeaders,
  body: Chunk,
): void {
  if (response.statusCode === 408) response.shouldKeepAlive = false;
  response.writeHead(response.statusCode, headers).write(body);
  // A client that stalled, or that waits for "100 Continue", has nothing on its way.
  if (response.statusCode === 408 || (request.headers.expect && !request.readableDidRead)) {
    response.end();
    return;
  }
  const timer = setTimeout(() => response.destroy(), LINGER).unref();
  response.once("close", () => clearTimeout(timer));
  request.once("end", () => response.end()).resume();
}

async function pump(
  response: ServerResponse,
  headers: OutgoingHttpHeaders,
  source: Source,
  isEvents: boolean,
  beforeEnd: (() => MaybePromise<void>) | undefined,
): Promise<number> {
  const isOpen = (): boolean => !response.destroyed && !response.writableEnded;
  const begin = (): ServerResponse =>
    response.headersSent ? response : response.writeHead(response.statusCode, headers);
  // One listener for the whole stream: racing each chunk against one promise would keep them all alive.
  let wake: ((nothing: undefined) => void) | undefined;
  let isDraining = false;
  response.on("close", () => wake?.(undefined));
  response.on("drain", () => isDraining && wake?.(undefined));

  let keepAlive: NodeJS.Timeout | undefined;
  if (isEvents) {
    begin().flushHeaders();
    // Proxies close a connection that stays quiet.
    const comment = (): unknown => isOpen() && !isDraining && response.write(":\n\n");
    keepAlive = setInterval(comment, EVENTS_KEEP_ALIVE).unref();
  }

  let size = 0;
  try {
    while (isOpen()) {
      const chunk = await new Promise<Chunk | undefined>((resolve, reject) => {
        wake = resolve;
        source.next().then(resolve, reject);
      });
      if (chunk === undefined || !isOpen()) break;
      size += Buffer.byteLength(chunk);
      if (begin().write(chunk)) continue;
      isDraining = true;
      await new Promise((resolve) => (wake = resolve));
      // A drain can come without a turn of the event loop, and a fast source would then starve it.
      await new Promise(setImmediate);
      isDraining = false;
    }
    if (isOpen()) await beforeEnd?.();
    if (isOpen()) begin().end();
    return size;
  } finally {
    clearInterval(keepAlive);
    source.close();
  }
}
