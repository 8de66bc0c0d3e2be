import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature } from "../../core/lifecycle/hooks.js";
import { isJsonType } from "../../http/header-value.js";
import { mixedBody, type Reply } from "../../http/reply.js";
import type { Chunk, Source } from "../../http/source.js";
import type { MaybePromise } from "../../support/maybe.js";
import { verbSchemas } from "../validation/declared-schemas.js";
import { prune } from "../validation/prune.js";
import { responseShape, type ResponseShape } from "../validation/response-shape.js";

const MOST_MEBIBYTES = 128;
const OF_THE_OLD_BYTES = ["content-length", "content-md5", "content-digest", "repr-digest", "digest"];

/** Holds a reply to its `response` schema. How the body was given decides, never whether it happens to be buffered. */
export const pruningFeature: Feature = ({ kind, handler, verb }) => {
  if (kind !== "verb") return undefined;
  const shape = responseShape(verbSchemas(handler!, verb!).response.at(-1), `${handler!.name}.${verb}`);
  // It waits a turn, so that a write from a promise that has settled but was not returned is pruned too.
  return shape && { onReply: (exchange) => Promise.resolve().then(() => pruneReply(exchange, shape)) };
};

function pruneReply(exchange: Exchange, shape: ResponseShape): MaybePromise<void> {
  const { reply, response } = exchange;
  if (response.statusCode >= 300) return;
  const { origin } = reply;
  if (origin === "file") {
    if (reply.chunks && reply.chunks.length > 1) throw mixedBody();
    return;
  }
  if (!isJsonType(String(response.getHeader("content-type") ?? reply.headers["content-type"]))) return;
  if (origin !== "value") return pruneChunks(reply, shape);

  for (const name of OF_THE_OLD_BYTES) {
    delete reply.headers[name];
    if (response.hasHeader(name)) response.removeHeader(name);
  }
  const { source } = reply;
  if (!source) return pruneChunks(reply, shape);
  reply.source = reply.kind = undefined;
  return readWhole(source, exchange.signal, shape.owner).then((chunks) => {
    reply.chunks = chunks;
    pruneChunks(reply, shape);
  });
}

/** As text, so that it is the same whether the value was returned, written, or has a toJSON. */
function pruneChunks(reply: Reply, shape: ResponseShape): void {
  const body = reply.joined();
  if (body.length === 0) return;
  let value: unknown;
  try {
    value = JSON.parse(typeof body === "string" ? body : new TextDecoder().decode(body));
  } catch {
    // The parser's own message quotes the body, which may hold what the schema is there to keep back.
    throw new TypeError(
      `The reply of ${shape.owner} has a JSON type but is not JSON, so it cannot be pruned.`,
    );
  }
  reply.chunks = [JSON.stringify(prune(value, shape))];
}

async function readWhole(source: Source, signal: AbortSignal, owner: string): Promise<Chunk[]> {
  const close = (): void => source.close();
  signal.addEventListener("abort", close);
  try {
    const chunks: Chunk[] = [];
    for (let size = 0; size <= MOST_MEBIBYTES * 2 ** 20; size += chunks.at(-1)!.length) {
      signal.throwIfAborted();
      const chunk = await source.next();
      signal.throwIfAborted();
      if (chunk === undefined) return chunks;
      chunks.push(chunk);
    }
    throw new RangeError(
      `The reply of ${owner} is over ${MOST_MEBIBYTES} MiB, which is too much to prune. this.stream() sends it as it is.`,
    );
  } finally {
    signal.removeEventListener("abort", close);
    close();
  }
}
