import type { BaseHandler } from "../../handlers/base-handler.js";
import type { Conversation } from "../../features/sockets/conversation.js";
import { toError } from "../../support/errors.js";
import { after, inTurn, type MaybePromise } from "../../support/maybe.js";
import { completeReply } from "./answer.js";
import { cutOff, deliver } from "./delivery.js";
import type { Exchange } from "./exchange.js";
import { orErrorPage, recordFailure, writeErrorPage } from "./failure.js";
import { failing, HANDED_OVER, type Plan, type Run } from "./plan.js";
import { recoveryFrom } from "../../features/forms/refusal.js";
import { reportRequest } from "../../features/route-stats/timing.js";
import { saveSession } from "../../features/sessions/hooks.js";

// A request's whole way, from top to bottom: steps, settle, dispose, save, send, destroy.
// It stays synchronous for as long as the user's code does.

export function runPlan(exchange: Exchange, plan: Plan): void {
  exchange.begin(plan);
  runSteps(exchange);
}

/** Guards, `init()`, schemas and the verb, until one of them answers or fails. */
function runSteps(exchange: Exchange, rest?: Run): void {
  const { steps } = exchange.plan;
  const { observation } = exchange;
  try {
    let result =
      rest && (observation ? observation.resumeStep(rest, exchange, runSteps) : rest(exchange, runSteps));
    while (result === undefined && !exchange.isStopped && exchange.nextStep < steps.length) {
      const step = steps[exchange.nextStep++]!;
      exchange.trace?.enter(step.name);
      result = observation ? observation.runStep(step, exchange, runSteps) : step.run(exchange, runSteps);
    }
    if (result === HANDED_OVER) return;
    if (result) {
      result.then(
        () => runSteps(exchange),
        (error: unknown) => runSteps(exchange, failing(error)),
      );
      return;
    }
  } catch (thrown) {
    const recovery = recoveryFrom(exchange, toError(thrown));
    if (recovery) return runSteps(exchange, recovery);
    recordFailure(exchange, thrown);
  }
  exchange.trace?.leave(exchange.failure?.error, exchange.nextStep < steps.length);
  exchange.hasLeftSteps = true;
  observation?.leaveSteps(exchange);
  if (observation) observation.within(runStages, exchange);
  else runStages(exchange);
}

const STAGES = [settleWork, settleReply, dispose, save];

/** A stage that fails makes the response an error page, and the later ones still run. */
function runStages(exchange: Exchange, from = 0): void {
  for (let index = from; index < STAGES.length; index++) {
    const waiting = orErrorPage(exchange, STAGES[index]!);
    if (waiting) return void waiting.then(() => runStages(exchange, index + 1));
  }
  send(exchange);
}

/** Waits for what the handler began and need not await, such as `sendFile`. The first failure is the one shown. */
function settleWork(exchange: Exchange): MaybePromise<void> {
  // Under a response schema, a write from a promise that has settled but was not returned is still in time.
  if (!exchange.pending) return exchange.plan.responseShape && Promise.resolve();
  return exchange.pending.settle().catch((error: unknown) => {
    if (!exchange.failure) recordFailure(exchange, error);
  });
}

function settleReply(exchange: Exchange): MaybePromise<void> {
  if (exchange.failure) return writeErrorPage(exchange);
  exchange.redisplay?.complete();
  return completeReply(exchange);
}

/** Before sending, so that a commit that fails is not reported as a success. */
function dispose(exchange: Exchange): MaybePromise<void> {
  if (!exchange.scope) return;
  if (!exchange.isLongLived) return exchange.disposeScope();
  if (exchange.beforeLongReply) return inTurn(exchange.beforeLongReply, (action) => action());
}

function save(exchange: Exchange): MaybePromise<void> {
  if (exchange.session) return saveSession(exchange, exchange.session);
}

function send(exchange: Exchange): void {
  exchange.isSent = true;
  const conversation = exchange.admitted;
  if (conversation) return void converse(exchange, conversation);
  let size: MaybePromise<number>;
  try {
    size = deliver(exchange);
  } catch (error) {
    return void sendErrorInstead(exchange, error);
  }
  if (typeof size === "number") return finish(exchange, size);
  size.then(
    (sent) => finish(exchange, sent),
    (error: unknown) => sendErrorInstead(exchange, error),
  );
}

/** What a WebSocket sends is its handshake. The rest of its way waits until it closes. */
async function converse(exchange: Exchange, conversation: Conversation): Promise<void> {
  try {
    await conversation.accept();
  } catch (error) {
    return sendErrorInstead(exchange, error);
  }
  exchange.response.statusCode = 101;
  reportRequest(exchange, 0);
  const { observation } = exchange;
  observation?.end(exchange);
  if (observation) observation.converse(conversation.start.bind(conversation), () => destroy(exchange));
  else conversation.start(destroy);
}

/** Before the headers an error page can still go. After them the client can only be cut off. */
async function sendErrorInstead(exchange: Exchange, error: unknown): Promise<void> {
  const wasErrorPage = exchange.failure !== undefined;
  recordFailure(exchange, error);
  if (wasErrorPage || exchange.response.headersSent) return finish(exchange, cutOff(exchange));
  exchange.isSent = false;
  await writeErrorPage(exchange);
  send(exchange);
}

function finish(exchange: Exchange, size: number): void {
  if (exchange.trace) reportRequest(exchange, size);
  exchange.observation?.end(exchange);
  destroy(exchange);
  // A source that waits on the signal must also be woken when a stop has ended its stream.
  if (exchange.reply.kind === "events") exchange.abort();
}

/** Factories that were still in use, then `destroy()` from the newest instance back, then the uploads. */
function destroy(exchange: Exchange): void {
  exchange.handshake?.conversation?.leaveRooms();
  const disposed = exchange.scope && exchange.safely("A factory's dispose failed.", disposeScope, exchange);
  if (disposed) void disposed.then(() => destroyFrom(exchange, exchange.instances.length - 1));
  else destroyFrom(exchange, exchange.instances.length - 1);
}

function destroyFrom(exchange: Exchange, last: number): void {
  for (let index = last; index >= 0; index--) {
    const destroyed = exchange.safely("destroy() failed.", callDestroy, exchange.instances[index]!);
    if (destroyed) return void destroyed.then(() => destroyFrom(exchange, index - 1));
  }
  const { body, runtime } = exchange;
  const closed = body && exchange.safely("Uploads could not be deleted.", closeBody, exchange);
  if (closed) void closed.then(() => runtime.activity.end());
  else runtime.activity.end();
}

const disposeScope = (exchange: Exchange): unknown => exchange.disposeScope();
const callDestroy = (instance: BaseHandler): unknown => instance.destroy();
const closeBody = ({ pending, body }: Exchange): unknown => after(pending?.settle(), () => body!.close());
