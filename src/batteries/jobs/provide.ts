import { createHash } from "node:crypto";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ConfigError, token, type App } from "../../index.js";
import { checkNeeds, isStopping, whenStarted, type Key } from "../../plugin/index.js";
import { isRecord } from "../../support/json.js";
import { duration } from "../../support/readers.js";
import { accessOf, afterCommit, onDatabaseOpen, type Injected, type RawDatabase } from "../database/index.js";
import { define } from "./definition.js";
import type { JobClass, Payload } from "./job.js";
import { encode } from "./payload.js";
import { Queue } from "./queue.js";
import { prepareForTest } from "./testing.js";
import { currentTrace } from "./tracing.js";
import { Worker } from "./worker.js";

/** The settings of a database's queue. */
export interface JobOptions {
  /** The most jobs that one process runs at once. It is 10 by default. */
  concurrency?: number;
  /** False leaves the jobs to `kwiscale work`, so that a process which serves runs none. */
  whileServing?: boolean;
}

/** When a job runs, and which jobs it is the same as. */
export interface EnqueueOptions {
  /** The job does not run before this time. */
  at?: Date;
  /** The same, counted from now: milliseconds, or a time such as "10m". */
  delay?: number | string;
  /** Nothing is queued if a job of this class with this key has not begun yet. */
  key?: string | number;
}

/** A class whose `run` takes what its schema gives. */
type Fitting<Class> = JobClass & (new () => { run: (payload: Payload<Class>) => unknown });

type EnqueueArguments<Class> = Class extends { schema: infer Schema extends StandardSchemaV1 }
  ? [payload: StandardSchemaV1.InferInput<Schema>, options?: EnqueueOptions]
  : [payload?: undefined, options?: EnqueueOptions];

const byApp = new WeakMap<App, Queue[]>();
const byDatabase = new WeakMap<RawDatabase, Queue>();

/**
 * Keeps a queue in a database, and runs its jobs while the app serves. Each job is stored under its key in `jobs`.
 * A later call for the same database adds to them.
 *
 * @example provideJobs(app, Db, { confirm: Confirm });
 */
export function provideJobs<Jobs extends { [Name in keyof Jobs]: Fitting<Jobs[Name]> }>(
  app: App,
  database: Key<object>,
  jobs: Jobs,
  options: JobOptions = {},
): void {
  if (typeof jobs !== "object" || jobs === null || Array.isArray(jobs))
    throw new ConfigError("provideJobs() takes the jobs by their names, as in { confirm: Confirm }.");
  const queue = byApp.get(app)?.find(({ key }) => key === database) ?? addQueue(app, database);
  if (queue.store) throw new ConfigError("provideJobs() must be called before the app starts.");
  const { concurrency = queue.concurrency, whileServing = queue.isWorking, ...others } = options;
  refuseOthers(others, "provideJobs");
  if (!Number.isInteger(concurrency) || concurrency < 1)
    throw new ConfigError("provideJobs() takes a whole number from 1 as its concurrency.");
  if (typeof whileServing !== "boolean")
    throw new ConfigError("provideJobs() takes true or false as whileServing.");
  queue.concurrency = concurrency;
  queue.isWorking = whileServing;

  for (const [name, Class] of Object.entries<JobClass>(jobs)) {
    if (queue.byName.has(name)) throw new ConfigError(`The job "${name}" is provided twice.`);
    const definition = define(name, Class);
    // A class's further names are those that it once had, under which jobs may still wait.
    const isFormerName = queue.byClass.has(Class);
    queue.byName.set(name, isFormerName ? { ...definition, schedule: undefined } : definition);
    if (!isFormerName) queue.byClass.set(Class, definition);
    checkNeeds(app, Class);
  }
}

function addQueue(app: App, key: Key<object>): Queue {
  const queue = new Queue(app, key, enqueue);
  onDatabaseOpen(app, key, async (database) => {
    await queue.install(database);
    byDatabase.set(database, queue);
  });
  byApp.set(app, [...(byApp.get(app) ?? []), queue]);
  const worker = new Worker(queue);
  app.onStart(() => queue.clock.isVirtual && prepareForTest(queue));
  void whenStarted(app).then(() => {
    if (queue.isWorking && !queue.clock.isVirtual && !isStopping(app)) worker.start();
  });
  app.onStop(() => worker.stop());
  // The CLI finds it by this mark, and so need not load this package for an app without jobs.
  app.provide(Object.assign(token<Queue>(`the jobs of ${key.name}`), { isJobQueue: true }), queue);
  return queue;
}

/**
 * Queues a job in the transaction of `db`, so that it runs only if that commits.
 *
 * @example await enqueue(this.inject(Db), Confirm, { id: ticket.id });
 */
export async function enqueue<Class extends JobClass, Db extends object>(
  db: Injected<Db>,
  Class: Class,
  ...[payload, options = {}]: EnqueueArguments<Class>
): Promise<void> {
  const { database, query } = accessOf(db);
  const queue = byDatabase.get(database);
  const definition = queue?.byClass.get(Class);
  if (!queue || !definition)
    throw new ConfigError(`${Class?.name} is not a job of this database. Give it to provideJobs().`);
  if (!isRecord(options as unknown)) throw new TypeError("enqueue() takes its options as an object.");
  const { at, delay, key, ...others } = options;
  refuseOthers(others, "enqueue");
  const now = queue.clock.now();
  const runAt = timeOf(at, delay, now);
  await queue.store.add(query, {
    name: definition.name,
    payload: await encode(definition, payload),
    key: key === undefined ? null : storedKey(definition.name, key),
    trace: currentTrace(queue.app),
    scheduledAt: runAt ?? now,
    runAt,
  });
  if (queue.onQueued) afterCommit(db, queue.onQueued);
}

function timeOf(at: Date | undefined, delay: number | string | undefined, now: number): number | undefined {
  if (at !== undefined && delay !== undefined)
    throw new TypeError("enqueue() takes `at` or `delay`, and not both.");
  if (delay !== undefined) return now + duration.read(delay, ["enqueue(): delay"], { dir: "" });
  if (at === undefined) return undefined;
  if (at instanceof Date && at.getTime() >= 0 && at.getUTCFullYear() <= 9999) return at.getTime();
  throw new TypeError("enqueue() takes a Date from the years 1970 to 9999 as `at`.");
}

function storedKey(name: string, key: string | number): string {
  const text = typeof key === "string" || Number.isFinite(key) ? String(key) : "";
  if (text === "") throw new TypeError("enqueue() takes a number, or text that is not empty, as `key`.");
  // A hash fits an index whatever the key's length, and holds no character that a database refuses.
  return createHash("sha256")
    .update(JSON.stringify([name, text]))
    .digest("base64url");
}

function refuseOthers(others: object, caller: string): void {
  const [name] = Object.keys(others);
  if (name !== undefined) throw new ConfigError(`${caller}() has no option named ${JSON.stringify(name)}.`);
}
