import { SAFE_METHODS } from "../../http/cross-site.js";
import { hasBody } from "../../http/body.js";
import { isJsonType } from "../../http/header-value.js";
import type { Outcome } from "../../core/injection/providers.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import { ignore } from "../../support/maybe.js";
import { UnitOfWork, type WorkOwner } from "./unit-of-work.js";

export function hasSucceeded({ status, error }: Outcome): boolean {
  return !error && status < 400;
}

/** Only a request whose method may change things has a transaction, and only until its reply begins. */
export function workFor(
  exchange: Exchange,
  owner: Omit<WorkOwner, "wantsTransaction" | "report">,
): UnitOfWork {
  const method = exchange.redisplay?.method ?? exchange.request.method!;
  const isAtomic = !SAFE_METHODS.has(method) && !exchange.isSent && !exchange.response.headersSent;
  const work = new UnitOfWork(
    {
      ...owner,
      wantsTransaction: () => receiveBody(exchange),
      report: (error) => exchange.report(error, "A transaction timed out."),
      onCommit(isStored) {
        // The session must not speak of rows that do not exist, whose ids will be another's.
        if (isStored) exchange.hasCommitted = true;
        else exchange.session?.revert();
      },
    },
    isAtomic,
  );
  if (isAtomic) finishBeforeStreaming(exchange, work);
  return work;
}

/** No lock may be held at the pace of a client. Gives false for a body that only the handler can read. */
async function receiveBody(exchange: Exchange): Promise<boolean> {
  const { request } = exchange;
  if (request.complete || !hasBody(request)) return true;
  if (!exchange.body && request.readableFlowing !== null) return false;
  const body = exchange.useBody();
  if (!body.isForm && !isJsonType(request.headers["content-type"] ?? "")) return false;
  // Whoever asks for the body gets its failure.
  await (body.isForm ? body.form() : body.bytes()).catch(ignore);
  return true;
}

/** A stream's factories are disposed when it ends, which is too late for a lock. */
function finishBeforeStreaming(exchange: Exchange, work: UnitOfWork): void {
  const { response } = exchange;
  (exchange.beforeLongReply ??= []).push(() => work.finish(hasSucceeded(exchange.outcome)));

  // A handler that writes to Node's response is past an error page, so it can only be cut off.
  const writeHead = response.writeHead.bind(response) as (...args: unknown[]) => typeof response;
  response.writeHead = (...args: unknown[]) => {
    work.finish(hasSucceeded({ ...exchange.outcome, status: Number(args[0]) })).catch((error: unknown) => {
      exchange.report(error, "The transaction could not be committed.");
      response.destroy();
    });
    return writeHead(...args);
  };
}
