import type { BaseHandler } from "../../index.js";
import { requestOf, type Outcome } from "../../plugin/index.js";
import { UnitOfWork, type UnitOfWorkHost } from "./unit-of-work.js";

const SAFE_METHOD = /^(?:GET|HEAD|OPTIONS)$/;

export function hasSucceeded({ status, error }: Outcome): boolean {
  return !error && status < 400;
}

/** Makes a request's unit of work. It has a transaction if its method may change things, until its reply begins. */
export function workFor(
  handler: BaseHandler,
  host: Omit<UnitOfWorkHost, "wantsTransaction" | "report">,
): UnitOfWork {
  const request = requestOf(handler);
  const isAtomic = !SAFE_METHOD.test(request.method) && !request.hasReplied;
  const work = new UnitOfWork(
    {
      ...host,
      wantsTransaction: () => request.receiveBody(),
      report: (error) => request.reportError(error, "A transaction timed out."),
      onCommit: (isStored) => request.reportCommit(isStored),
    },
    isAtomic,
  );
  if (isAtomic) request.beforeStreaming((outcome) => work.finish(hasSucceeded(outcome)));
  return work;
}
