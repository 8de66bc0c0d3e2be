import { setImmediate } from "node:timers";
import { markPersonal } from "../../http/caching.js";
import { send } from "../../http/send.js";
import type { MaybePromise } from "../../support/maybe.js";
import type { Exchange } from "./exchange.js";
import type { Head } from "./hooks.js";

/** Puts the reply on the wire, and gives the size of its body. */
export function deliver(exchange: Exchange): MaybePromise<number> {
  const { request, response, reply, runtime } = exchange;
  if (exchange.isTakenOver) return finishRaw(exchange);
  if (exchange.isPersonal) markPersonal(response, reply.headers);
  for (const hook of exchange.plan.hooks.onHeaders) hook(exchange, headOf(exchange));
  if (runtime.activity.isStopping) response.shouldKeepAlive = false;
  return reply.source ? stream(exchange) : send(request, response, reply);
}

function headOf({ response, reply }: Exchange): Head {
  return {
    status: response.statusCode,
    isRaw: false,
    get: (name) => response.getHeader(name) ?? reply.headers[name],
    add: (name, value) => (reply.headers[name] = value),
  };
}

async function stream(exchange: Exchange): Promise<number> {
  const { request, response, reply, runtime } = exchange;
  const { eventStreams, isStopping } = runtime.activity;
  if (reply.kind === "events") eventStreams.add(response);
  try {
    const sent = send(request, response, reply, () => exchange.disposeScope());
    if (isStopping && reply.kind === "events") response.end();
    return await sent;
  } finally {
    eventStreams.delete(response);
  }
}

/** Ends a response that user code, or Connect middleware, wrote to itself. */
function finishRaw(exchange: Exchange): MaybePromise<number> {
  const { response, reply } = exchange;
  reply.source?.close();
  if (exchange.failure) return cutOff(exchange);
  if (exchange.raw?.isPiped && !response.destroyed)
    return new Promise((resolve) => response.once("close", () => resolve(0)));
  if (!response.writableEnded) response.end(reply.joined());
  return 0;
}

export function cutOff({ response }: Exchange): 0 {
  // What was written is still corked, and the client should get it before the cut.
  if (!response.writableEnded) setImmediate(() => response.destroy());
  return 0;
}
