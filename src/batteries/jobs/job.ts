import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { App, Logger, Needs } from "../../index.js";
import type { Key } from "../../plugin/index.js";

/** What an instance is a facade for. */
export interface RunContext {
  readonly app: App;
  readonly id: string;
  readonly attempt: number;
  readonly scheduledAt: Date;
  readonly log: Logger;
  readonly signal: AbortSignal;
  inject<T>(key: Key<T>): T;
}

/** Makes the compiler refuse a declaration that lacks `static`, and so would do nothing. */
type NeedsStatic = "Write `static` before this member.";

let pending: RunContext | undefined;

/**
 * Work that is done outside a request. Each run has a fresh instance, and its writes commit together with its completion.
 *
 * @example
 * class Confirm extends Job {
 *   static schema = z.object({ id: z.int() });
 *
 *   async run({ id }: Payload<typeof Confirm>) {
 *     await this.inject(Db).update(tickets).set({ isConfirmed: true }).where(eq(tickets.id, id));
 *   }
 * }
 */
export abstract class Job {
  /** Checks the payload when the job is queued, and again when it runs. Without it, the job has no payload. */
  declare static schema?: StandardSchemaV1;
  /** How often a run that failed is repeated. It is 20 by default, which lasts about ten hours. */
  declare static retries?: number;
  /** How long a run may take: milliseconds, or a time such as "1h". It is "10m" by default. */
  declare static timeout?: number | string;
  /** Queues the job at the times of a cron expression, by the clocks of `zone`, which is "UTC" by default. */
  declare static schedule?: { cron: string; zone?: string };
  /** Dependencies to check at start-up, and to make before `run`. */
  declare static needs?: Needs;

  declare protected schema?: NeedsStatic;
  declare protected retries?: NeedsStatic;
  declare protected timeout?: NeedsStatic;
  declare protected schedule?: NeedsStatic;

  readonly #context = takeContext();

  /** Does the work. If it throws, its writes are rolled back and it is tried again later. */
  abstract run(payload: never): unknown;

  /** The app that runs the job. */
  get app(): App {
    return this.#context.app;
  }

  /** A UUID that is the same for every attempt, so it can be another service's idempotency key. */
  get id(): string {
    return this.#context.id;
  }

  /** The number of this run, from 1. */
  get attempt(): number {
    return this.#context.attempt;
  }

  /** When the job was first due: its time in the schedule, its `at`, or when it was queued. */
  get scheduledAt(): Date {
    return this.#context.scheduledAt;
  }

  /** The app's logger, with the job's name, id and attempt. */
  get log(): Logger {
    return this.#context.log;
  }

  /** Aborts when the run times out, or when a stop can wait for it no longer. */
  get signal(): AbortSignal {
    return this.#context.signal;
  }

  /** Gives what the app provides under a key. A factory makes its value once for each run. */
  inject<T>(key: Key<T>): T {
    return this.#context.inject(key);
  }
}

/** Thrown by a job that would fail the same way each time. The job is kept as failed, and not tried again. */
export class PermanentError extends Error {
  override name = "PermanentError";
}

/**
 * What a job's `run` is given: the output of its schema.
 *
 * @example async run({ id }: Payload<typeof Confirm>) {}
 */
export type Payload<Class> = Class extends { schema: infer Schema extends StandardSchemaV1 }
  ? StandardSchemaV1.InferOutput<Schema>
  : undefined;

export type JobClass = (new () => Job) & Pick<typeof Job, "schema" | "retries" | "timeout" | "schedule">;

/** The context is not a constructor argument, so that a subclass's field initialisers can use `inject`. */
export function instantiate(Class: JobClass, context: RunContext): Job {
  pending = context;
  try {
    return new Class();
  } finally {
    pending = undefined;
  }
}

function takeContext(): RunContext {
  if (!pending) throw new Error("The app makes a job for each run. To test one, use testJobs().");
  return pending;
}
