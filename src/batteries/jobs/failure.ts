import type { Logger } from "../../index.js";
import { errorCode } from "../../support/errors.js";
import { PermanentError } from "./job.js";
import type { Queue } from "./queue.js";
import type { Claim } from "./store.js";

/** This process lacks the job's class, or has another schema. During a deploy, another process may do better. */
export class UnfitError extends Error {}

/** Another run has committed, or the job was discarded. */
export class CompletedElsewhereError extends Error {}

/** A stop could wait no longer. */
export class StoppedError extends Error {
  override message = "The app stopped while the job was running.";
}

/** The job's heartbeat ended. */
export class AbandonedError extends Error {
  override message = "The process that was running the job was killed, or stood still.";
}

/** For failures that are not the job's own. They last about half an hour. */
const LEAST_RETRIES = 10;
/** A kill is seldom the job's fault, but one that ends its process must not go on for ever. */
const EXTRA_AFTER_KILL = 3;
const LONGEST_WAIT = 3_600_000;
const LONGEST_ERROR = 10_000;

/** Stores why a run failed, and when the job is tried again. */
export async function recordFailure(queue: Queue, claim: Claim, error: Error, log: Logger): Promise<void> {
  if (error instanceof CompletedElsewhereError)
    return log.warn(
      "A job's writes were rolled back, since another run has completed it or it was discarded.",
    );
  const wait = waitAfter(error, claim.attempt, queue.byName.get(claim.name)?.retries ?? LEAST_RETRIES);
  const retryAt = wait === undefined ? undefined : queue.clock.now() + wait;
  // A database with another encoding than UTF-8 refuses some text, and that must not keep the job from being put back.
  const isRecorded = await queue.store
    .fail(claim, describe(error), retryAt)
    .catch(() => queue.store.fail(claim, describe(error).replace(/[^\n -~]/g, "?"), retryAt));
  if (!isRecorded) {
    if (!(error instanceof AbandonedError))
      report(log, "warn", error, "A run failed, but its job has moved on.");
  } else if (wait === undefined)
    report(log, "error", error, "A job failed, and is kept until it is retried or discarded.");
  else if (wait === 0) log.warn(`${error.message} It is put back in the queue.`);
  else report(log, "warn", error, `A job failed, and is tried again in ${Math.round(wait / 1000)} s.`);
}

/** A logger may choke on what a job has thrown. */
function report(log: Logger, level: "warn" | "error", err: Error, message: string): void {
  try {
    log[level]({ err }, message);
  } catch {
    log[level](message);
  }
}

/** Undefined if it is not tried again. */
function waitAfter(error: Error, attempt: number, retries: number): number | undefined {
  if (error instanceof StoppedError) return 0;
  if (error instanceof AbandonedError) return attempt <= retries + EXTRA_AFTER_KILL ? 0 : undefined;
  const allowed =
    error instanceof UnfitError || isConflict(error) ? Math.max(retries, LEAST_RETRIES) : retries;
  if (error instanceof PermanentError || attempt > allowed) return undefined;
  // The spread keeps jobs that failed together from coming back together.
  return Math.round(Math.min(2 ** attempt * 1000, LONGEST_WAIT) * (1 - Math.random() / 10));
}

/** PostgreSQL's answer to a deadlock or a serialization failure, which asks for another try. */
function isConflict(error: Error): boolean {
  return chainOf(error).some((each) => errorCode(each) === "40001" || errorCode(each) === "40P01");
}

function chainOf(error: Error): Error[] {
  const chain: Error[] = [];
  for (let each: unknown = error; each instanceof Error && chain.length < 5; each = each.cause)
    chain.push(each);
  return chain;
}

/** Only stacks, since an error's other members may hold a request with its credentials. */
function describe(error: Error): string {
  const textOf = (value: unknown): string => (typeof value === "string" ? value : "");
  const stacks = chainOf(error).map(({ name, message, stack }) =>
    stack && textOf(stack).includes(textOf(message))
      ? textOf(stack)
      : `${textOf(name)}: ${textOf(message)}\n${textOf(stack)}`,
  );
  return Buffer.from(
    stacks.join("\nCaused by ").slice(0, LONGEST_ERROR).replaceAll("\0", "\uFFFD"),
  ).toString();
}
