import type { Query } from "../database/index.js";

// Times are in milliseconds since 1970.

export type JobState = "waiting" | "running" | "failed";

/** What stays the same through a job's life. */
export interface JobData {
  name: string;
  /** As JSON. */
  payload: string | null;
  scheduledAt: number;
  /** The `traceparent` of what queued it. */
  trace: string | null;
}

export interface NewJob extends JobData {
  key: string | null;
  /** Without it, the job is due at once, by the database's clock. */
  runAt: number | undefined;
}

/** A job that a process has taken. */
export interface Claim extends JobData {
  id: string;
  attempt: number;
}

/** A job that has not been completed. */
export interface QueuedJob {
  id: string;
  /** Its key in `provideJobs`. */
  name: string;
  payload: unknown;
  state: JobState;
  /** How many runs have begun. */
  attempts: number;
  /** When it is due, if it is waiting. */
  runAt: Date | null;
  /** Why its last run failed, with the stack. */
  error: string | null;
}

/** Where one database keeps its jobs. A completed job is deleted. */
export interface JobStore {
  /** Adds nothing if a job with the key has not begun. That one then cannot begin until `query`'s transaction ends. */
  add(query: Query, job: NewJob): Promise<void>;
  /** Deletes the jobs that are done, and takes up to `limit` that are due. */
  claim(limit: number, done: string[]): Promise<Claim[]>;
  /** Deletes a job in its own transaction. Gives false if it is gone, so that only one run can commit. */
  complete(query: Query, id: string): Promise<boolean>;
  /** Without `retryAt` it is kept as failed. Gives false if this attempt is no longer the one that runs. */
  fail(claim: Claim, error: string, retryAt: number | undefined): Promise<boolean>;
  /** How long until a job is due. It takes no lock. */
  untilNext(): Promise<number>;
  /** Notes that these jobs are still running. */
  beat(ids: string[]): Promise<void>;
  /** The running jobs of which nothing has been heard for a time. */
  silentFor(milliseconds: number): Promise<Claim[]>;
  count(): Promise<Partial<Record<JobState, number>>>;
  /** The failed ones come first, and then the others as they are due. */
  list(limit: number): Promise<QueuedJob[]>;
  /** These two take one job that is not running or, without an id, every failed one. They give how many. */
  retry(id: string | undefined): Promise<number>;
  discard(id: string | undefined): Promise<number>;
}

/** A queue's time. Only a test's differs from the machine's. */
export class Clock {
  isVirtual = false;
  offset = 0;

  now(): number {
    return Date.now() + this.offset;
  }
}

export function toQueuedJob(row: Record<string, unknown>): QueuedJob {
  const { id, name, payload, state, attempts, runAt, error } = row;
  return {
    id,
    name,
    payload: payload === null ? undefined : (JSON.parse(payload as string) as unknown),
    state,
    attempts: Number(attempts),
    runAt: state === "waiting" ? new Date(Number(runAt)) : null,
    error,
  } as QueuedJob;
}

export function toCounts(rows: Record<string, unknown>[]): Partial<Record<JobState, number>> {
  return Object.fromEntries(rows.map(({ state, count }) => [state as JobState, Number(count)]));
}
