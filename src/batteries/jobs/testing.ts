import type { App } from "../../index.js";
import { duration } from "../../support/readers.js";
import { recordFailure } from "./failure.js";
import type { Queue } from "./queue.js";
import { Run } from "./run.js";
import { Scheduler } from "./scheduler.js";
import type { QueuedJob } from "./store.js";

/** A test's hold on an app's jobs. Each method that runs jobs gives their names, in the order that they ran. */
export interface TestJobs {
  /** Runs the jobs that are due, and those that they queue, one at a time. A job that fails makes it reject. */
  run(options?: RunOptions): Promise<string[]>;
  /** Moves the queue's clock on, by a time such as "2h" or to a date, and runs each job as its time comes. */
  advance(time: number | string | Date, options?: RunOptions): Promise<string[]>;
  /** Gives the jobs that wait or have failed. */
  list(): Promise<QueuedJob[]>;
}

interface RunOptions {
  /** Goes on when a job fails, as a server does. */
  allowFailures?: boolean;
}

interface Part {
  queue: Queue;
  scheduler: Scheduler;
}

const MOST_RUNS = 10_000;

const parts = new WeakMap<App, Part[]>();

export async function prepareForTest(queue: Queue): Promise<void> {
  const scheduler = new Scheduler(queue);
  await scheduler.queueDue();
  parts.set(queue.app, [...(parts.get(queue.app) ?? []), { queue, scheduler }]);
}

/**
 * Gives a test the jobs of an app that `testClient` serves. There, a job runs only when the test asks.
 *
 * @example assert.deepEqual(await testJobs(app).run(), ["confirm"]);
 */
export function testJobs(app: App): TestJobs {
  const all = parts.get(app);
  if (!all) throw new Error("testJobs() takes an app that has jobs, after `await testClient(app)`.");
  const now = (): number => all[0]!.queue.clock.now();
  return {
    run: (options) => runDue(all, options),
    async advance(time, options) {
      const span =
        time instanceof Date ? time.getTime() - now() : duration.read(time, ["advance()"], { dir: "" });
      if (!(span >= 0)) throw new RangeError("advance() cannot move the clock back.");
      const end = now() + span;
      const names: string[][] = [];
      do {
        const waits = await Promise.all(all.map(({ queue }) => queue.store.untilNext()));
        const step = Math.min(end - now(), ...waits, ...all.map(({ scheduler }) => scheduler.untilNext));
        for (const { queue } of all) queue.clock.offset += Math.max(step, 0);
        names.push(await runDue(all, options));
      } while (now() < end);
      return names.flat();
    },
    list: async () => (await Promise.all(all.map(({ queue }) => queue.store.list(2 ** 31 - 1)))).flat(),
  };
}

async function runDue(all: Part[], { allowFailures = false }: RunOptions = {}): Promise<string[]> {
  const names: string[] = [];
  for (const { scheduler } of all) await scheduler.queueDue();
  for (let before = -1; names.length > before;) {
    before = names.length;
    if (before >= MOST_RUNS)
      throw new Error(`${MOST_RUNS} jobs have run. Does "${names.at(-1)}" queue itself without end?`);
    for (const { queue } of all) {
      const [claim] = await queue.store.claim(1, []);
      if (!claim) continue;
      const run = new Run(queue, claim);
      await run.perform();
      names.push(claim.name);
      if (run.error) await recordFailure(queue, claim, run.error, run.log);
      else if (!run.isCompleted) await queue.store.claim(0, [claim.id]);
      if (run.error && !allowFailures) throw run.error;
    }
  }
  return names;
}
