import { prune } from "../binding/prune.js";
import { HttpError } from "../http/errors.js";
import { isJsonType } from "../http/header-value.js";
import { send } from "../http/send.js";
import type { Conversation } from "../sockets/conversation.js";
import { after, isPromise, type MaybePromise } from "../support/maybe.js";
import { cleanUp, dispose, finish, report } from "./clean-up.js";
import type { Exchange } from "./exchange.js";
import { recordFailure, writeErrorPage } from "./failure.js";

/** Everything between the last step and the response. */
export function conclude(exchange: Exchange): void {
  const { failure, pending, scope, plan, extras } = exchange;
  if (failure || pending || scope || plan.responseShape || extras?.upgrade)
    return void concludeInFull(exchange);
  const saved = exchange.session && orErrorPage(exchange, saveSession);
  if (saved) void saved.then(() => respond(exchange));
  else respond(exchange);
}

/** A stage that fails makes the response an error page, and the later ones still run. */
async function concludeInFull(exchange: Exchange): Promise<void> {
  await exchange.pending
    ?.settle()
    .catch((error: unknown) => exchange.failure ?? recordFailure(exchange, error));
  await orErrorPage(exchange, exchange.failure ? writeErrorPage : completeReply);
  if (!isLongLived(exchange)) await orErrorPage(exchange, dispose);
  await orErrorPage(exchange, saveSession);
  respond(exchange);
}

function orErrorPage(
  exchange: Exchange,
  stage: (exchange: Exchange) => MaybePromise<void>,
): Promise<void> | undefined {
  const fail = (error: unknown): Promise<void> => {
    recordFailure(exchange, error);
    return writeErrorPage(exchange);
  };
  try {
    const result = stage(exchange);
    return isPromise(result) ? result.catch(fail) : undefined;
  } catch (error) {
    return fail(error);
  }
}

function admitted({ extras, failure }: Exchange): Conversation | undefined {
  return !failure && extras?.conversation?.handler ? extras.conversation : undefined;
}

/** Its factories are still in use after the headers leave. */
function isLongLived(exchange: Exchange): boolean {
  const { kind } = exchange.reply;
  return (
    admitted(exchange) !== undefined ||
    (!exchange.failure && (kind === "stream" || kind === "events" || exchange.extras?.isPiped === true))
  );
}

function completeReply(exchange: Exchange): void {
  const { reply, response, plan, extras } = exchange;
  const isRefusedSocket = extras?.upgrade && !extras.conversation?.handler;
  if (isRefusedSocket && response.statusCode < 300 && reply.isEmpty && !exchange.isTakenOver)
    throw new HttpError(403);

  if (!plan.responseShape || !reply.chunks || response.statusCode >= 300) return;
  // Pruned as text, so that it is the same whether the value was returned, written, or has a toJSON.
  if (!isJsonType(String(response.getHeader("content-type") ?? reply.headers["content-type"]))) return;
  reply.chunks = [
    JSON.stringify(prune(JSON.parse(Buffer.from(reply.joined()).toString()), plan.responseShape)),
  ];
}

function saveSession(exchange: Exchange): MaybePromise<void> {
  const { session, runtime, request, response, reply } = exchange;
  if (!session?.isChanged) return;
  session.lock("it has been saved for this response");
  if (response.headersSent)
    throw new Error("The session changed, but this.response was written to before it could be saved.");
  return after(
    runtime.sessions.save(session, exchange.sessionCookie, runtime.proxy.isHttps(request)),
    (cookie) => {
      if (cookie === undefined) return;
      if (reply.source || admitted(exchange) || response.hasHeader("set-cookie"))
        response.appendHeader("set-cookie", cookie);
      else reply.headers["set-cookie"] = cookie;
    },
  );
}

function respond(exchange: Exchange): void {
  const { request, response, reply, runtime } = exchange;
  const conversation = admitted(exchange);
  exchange.isSent = true;
  if (conversation) return void converse(exchange, conversation);
  if (exchange.isTakenOver) return leaveToOwner(exchange);
  if (runtime.activity.isStopping) response.shouldKeepAlive = false;
  if (reply.source) return void stream(exchange);

  let size: number;
  try {
    size = send(request, response, reply) as number;
  } catch (error) {
    return void recover(exchange, error);
  }
  finish(exchange, size);
}

async function stream(exchange: Exchange): Promise<void> {
  const { request, response, reply, runtime } = exchange;
  const { eventStreams, isStopping } = runtime.activity;
  if (reply.kind === "events") eventStreams.add(response);
  try {
    const sent = send(request, response, reply, () => dispose(exchange));
    if (isStopping && reply.kind === "events") response.end();
    finish(exchange, await sent);
  } catch (error) {
    await recover(exchange, error);
  } finally {
    // A source that waits on the signal must also be woken when a stop has ended its stream.
    if (eventStreams.delete(response)) exchange.extras?.abort?.abort();
  }
}

/** Sending failed. Before the headers an error page can still go; after them the client can only be cut off. */
async function recover(exchange: Exchange, error: unknown): Promise<void> {
  const wasErrorPage = exchange.failure !== undefined;
  recordFailure(exchange, error);
  if (wasErrorPage || exchange.response.headersSent) return cutOff(exchange);
  exchange.isSent = false;
  await writeErrorPage(exchange);
  respond(exchange);
}

function cutOff(exchange: Exchange): void {
  const { response } = exchange;
  // What was written is still corked, and the client should get it before the cut.
  if (!response.writableEnded) setImmediate(() => response.destroy());
  finish(exchange, 0);
}

/** User code, or Connect middleware, wrote to Node's response itself. */
function leaveToOwner(exchange: Exchange): void {
  const { response, reply } = exchange;
  reply.source?.close();
  if (exchange.failure) return cutOff(exchange);
  if (exchange.extras?.isPiped && !response.destroyed)
    return void response.once("close", () => finish(exchange, 0));
  if (!response.writableEnded) response.end(reply.joined());
  finish(exchange, 0);
}

async function converse(exchange: Exchange, conversation: Conversation): Promise<void> {
  try {
    await conversation.accept();
  } catch (error) {
    return recover(exchange, error);
  }
  exchange.response.statusCode = 101;
  report(exchange, 0);
  conversation.start(() => void cleanUp(exchange));
}
