import { toError } from "../../support/errors.js";
import { after, inTurn, type MaybePromise } from "../../support/maybe.js";
import { cutOff, deliver } from "./delivery.js";
import type { Exchange, Upgrade } from "./exchange.js";
import { orErrorPage, recordFailure, writeErrorPage } from "./failure.js";
import type { Instance } from "./instance.js";
import { failing, SUSPENDED, type Plan, type Run } from "./plan.js";

// A request's whole way, from top to bottom: steps, settle, dispose, send, destroy.
// It stays synchronous for as long as the user's code does.

export function runPlan(exchange: Exchange, plan: Plan): void {
  exchange.plan = plan;
  exchange.method = exchange.request.method!;
  for (const hook of plan.hooks.onRequest) hook(exchange);
  exchange.claimResponse();
  exchange.runtime.activity.begin();
  runSteps(exchange);
}

/** Runs the middleware, `init()`, the verb and the steps of features, until one of them answers or fails. */
function runSteps(exchange: Exchange, rest?: Run): void {
  const { steps, hooks } = exchange.plan;
  try {
    let result = rest && call(rest, exchange);
    while (result === undefined && !exchange.isStopped && exchange.nextStep < steps.length) {
      const step = steps[exchange.nextStep++]!;
      exchange.observer?.enterStep(step);
      result = call(step.run, exchange);
    }
    if (result === SUSPENDED) return;
    if (result) {
      result.then(
        () => runSteps(exchange),
        (error: unknown) => runSteps(exchange, failing(error)),
      );
      return;
    }
  } catch (thrown) {
    for (const hook of hooks.onError) {
      const recovery = hook(exchange, toError(thrown));
      if (recovery) return runSteps(exchange, recovery);
    }
    recordFailure(exchange, thrown);
  }
  exchange.hasLeftSteps = true;
  exchange.observer?.leaveSteps(exchange);
  void call(runAllStages, exchange);
}

function call(run: Run, exchange: Exchange): ReturnType<Run> {
  return exchange.observer ? exchange.observer.within(run, exchange, runSteps) : run(exchange, runSteps);
}

const STAGES = [settleWork, settleReply, dispose, beforeSend];
const runAllStages: Run = (exchange) => runStages(exchange, 0);

/** A stage that fails makes the response an error page, and the later ones still run. */
function runStages(exchange: Exchange, from: number): void {
  for (let index = from; index < STAGES.length; index++) {
    const waiting = orErrorPage(exchange, STAGES[index]!);
    if (waiting) return void waiting.then(() => runStages(exchange, index + 1));
  }
  send(exchange);
}

/** Waits for what the handler began and need not await, such as `sendFile`. The first failure is the one shown. */
function settleWork(exchange: Exchange): MaybePromise<void> {
  return exchange.pending?.settle().catch((error: unknown) => {
    if (!exchange.failure) recordFailure(exchange, error);
  });
}

function settleReply(exchange: Exchange): MaybePromise<void> {
  return exchange.failure ? writeErrorPage(exchange) : runHooks(exchange.plan.hooks.onReply, exchange);
}

/** Comes before sending, so that a commit that fails is not reported as a success. */
function dispose(exchange: Exchange): MaybePromise<void> {
  // A stream or a socket still uses its factories, which are disposed when it ends.
  return exchange.scope && exchange.isLongLived
    ? exchange.scope.beginStreaming(exchange.outcome)
    : exchange.disposeScope();
}

function beforeSend(exchange: Exchange): MaybePromise<void> {
  return runHooks(exchange.plan.hooks.beforeSend, exchange);
}

function send(exchange: Exchange): void {
  exchange.isSent = true;
  if (exchange.upgrade && !exchange.failure) return void switchProtocols(exchange, exchange.upgrade);
  let size: MaybePromise<number>;
  try {
    // This calls the `onHeaders` hooks.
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

/** A WebSocket's response is its handshake. The rest of its way waits until it closes. */
async function switchProtocols(exchange: Exchange, upgrade: Upgrade): Promise<void> {
  try {
    await upgrade.accept();
  } catch (error) {
    return sendErrorInstead(exchange, error);
  }
  exchange.response.statusCode = 101;
  exchange.observer?.end(exchange, 0);
  void call(() => upgrade.start(destroy), exchange);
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
  exchange.observer?.end(exchange, size);
  destroy(exchange);
  // A source that waits on the signal must also be woken when a stop has ended its stream.
  if (exchange.reply.kind === "events") exchange.abort();
}

/** Disposes the factories that were still in use, calls `destroy()` from the newest instance back, and deletes the uploads. */
function destroy(exchange: Exchange): void {
  for (const hook of exchange.plan.hooks.onEnd) hook(exchange);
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

/** Each hook waits for the one before it. */
function runHooks(
  hooks: ((exchange: Exchange) => MaybePromise<void>)[],
  exchange: Exchange,
): MaybePromise<void> {
  return hooks.length > 1 ? inTurn(hooks, (hook) => hook(exchange)) : hooks[0]?.(exchange);
}

const disposeScope = (exchange: Exchange): unknown => exchange.disposeScope();
const callDestroy = (instance: Instance): unknown => instance.destroy();
const closeBody = ({ pending, body }: Exchange): unknown => after(pending?.settle(), () => body!.close());
