import type { ServerResponse } from "node:http";
import { setImmediate } from "node:timers/promises";
import { handled } from "../support/maybe.js";
import { mainValue } from "./header-value.js";
import { BYTES, type Reply } from "./reply.js";
import { asChunk, toSource, type Chunk, type Source } from "./source.js";

const HOP_BY_HOP = new Set(["connection", "keep-alive", "transfer-encoding"]);
const MOST_READ_AHEAD = 16;

/** Makes a web `Response` the reply. */
export async function adoptResponse(
  web: Response,
  response: ServerResponse,
  reply: Reply,
  onError: (error: unknown) => void,
): Promise<void> {
  response.statusCode = web.status;
  // `fetch` decodes a body, but leaves the headers that describe its encoded form.
  const wasDecoded = web.url !== "" && web.headers.has("content-encoding");
  for (const [name, value] of web.headers) {
    if (name === "set-cookie" || name === "vary") response.appendHeader(name, value);
    else if (HOP_BY_HOP.has(name) || (wasDecoded && /^content-(?:encoding|length)$/.test(name))) continue;
    // The handler's header wins over what middleware has set.
    else if (response.hasHeader(name)) response.setHeader(name, value);
    else reply.headers[name] = value;
  }
  if (!web.body) return;

  const type = web.headers.get("content-type") ?? BYTES;
  const source = toSource(web.body, asChunk, onError);
  if (mainValue(type) === "text/event-stream") reply.setSource(source, "events", type);
  else await readAhead(source, reply, type);
}

/** A body made from a string is a stream too. If it is all there at once, it is buffered like any other. */
async function readAhead(source: Source, reply: Reply, type: string): Promise<void> {
  const ready: Chunk[] = [];
  const nextTurn = setImmediate(null);
  let next = handled(source.next());
  while (ready.length < MOST_READ_AHEAD) {
    const chunk = await Promise.race([next, nextTurn]);
    if (chunk === null) break;
    if (chunk === undefined) {
      for (const piece of ready) reply.append(piece, type);
      return;
    }
    ready.push(chunk);
    next = handled(source.next());
  }
  const queue = [...ready.map((chunk) => Promise.resolve(chunk)), next];
  const rest: Source = { next: () => queue.shift() ?? source.next(), close: () => source.close() };
  reply.setSource(rest, "stream", type);
}
