import { isStopping, waitUntil } from "../../plugin/index.js";
import { toError } from "../../support/errors.js";
import { ignore, withDeadline } from "../../support/maybe.js";
import { AbandonedError, recordFailure, StoppedError } from "./failure.js";
import { Loop } from "./loop.js";
import type { Queue } from "./queue.js";
import { logOf, Run } from "./run.js";
import { Scheduler } from "./scheduler.js";

/** How often an idle worker looks for jobs that other processes have queued. */
const POLL = 250;
/** The wait when something is due but locked. */
const SHORTEST_WAIT = 20;
/** How long a run that has ended waits for others, so that one query can refill all their places. */
const GATHER = 20;
/** Within the half second that an `onStop` action has past the deadline. */
const PUT_BACK_TIMEOUT = 400;
const HEARTBEAT = 3000;
/** A job is taken for abandoned once it has been silent this long, and is then found so at several heartbeats in a row. */
const SILENCE = 15_000;
/** After an outage or a long lock every job is silent, and this gives the living time to be heard. */
const SIGHTINGS = 3;

/** Runs a queue's jobs in this process. Its loops are apart, so that none can hold up another. */
export class Worker {
  readonly #queue: Queue;
  readonly #claiming = new Loop();
  readonly #beating = new Loop();
  readonly #rescuing = new Loop();
  readonly #scheduling = new Loop();
  /** Each run until its end is stored, with the function that says so. */
  readonly #runs = new Map<Run, { stored: Promise<void>; onStored(): void }>();
  readonly #ended = new Set<Run>();
  /** The runs that were there at the last heartbeat. A younger one needs none yet. */
  #seen = new Set<Run>();
  #sightings = new Map<string, number>();
  #mayBeDue = true;
  #gathering: NodeJS.Timeout | undefined;

  constructor(queue: Queue) {
    this.#queue = queue;
  }

  start(): void {
    const { app } = this.#queue;
    const scheduler = new Scheduler(this.#queue);
    this.#queue.onQueued = () => this.#wake();
    void this.#claiming.run(app, "Jobs cannot be taken from the queue, or put back.", () => this.#claim());
    void this.#beating.run(app, "The heartbeat of jobs cannot be stored.", () => this.#beat());
    void this.#rescuing.run(app, "Abandoned jobs cannot be looked for.", () => this.#rescue());
    void this.#scheduling.run(app, "Scheduled jobs cannot be queued.", async () => {
      if (!isStopping(app)) await scheduler.queueDue();
      // A timer takes no notice when the clock is set, or the machine sleeps.
      return clamp(scheduler.untilNext, 1000);
    });
  }

  /** The stop has waited by now, so what still runs is cut off, and put back for the next process. */
  async stop(): Promise<void> {
    for (const loop of [this.#beating, this.#rescuing, this.#scheduling]) loop.end();
    for (const run of this.#runs.keys()) run.abort(new StoppedError());
    // If the database is away, the stop goes on without this, and the jobs are found abandoned later.
    const stored = Promise.all(Array.from(this.#runs.values(), (run) => run.stored));
    await withDeadline(stored, PUT_BACK_TIMEOUT, () => new Error()).catch(ignore);
    this.#claiming.end();
  }

  #wake(): void {
    this.#mayBeDue = true;
    this.#claiming.wake();
  }

  /** Stores how runs have ended, and begins as many as there is room for. */
  async #claim(): Promise<number> {
    clearTimeout(this.#gathering);
    this.#gathering = undefined;
    const done: Run[] = [];
    let failure: Error | undefined;
    // Runs that end meanwhile wait for the next pass, so that none can keep this one from claiming.
    for (const run of Array.from(this.#ended)) {
      try {
        if (run.error) await recordFailure(this.#queue, run.claim, run.error, run.log);
        if (run.error || run.isCompleted) this.#forget(run);
        else done.push(run);
      } catch (error) {
        failure = toError(error);
      }
    }
    const wait = await this.#exchange(done);
    if (failure) throw failure;
    return wait;
  }

  /** Deletes the jobs that are done, and takes others in their place. */
  async #exchange(done: Run[]): Promise<number> {
    const { app, store, concurrency } = this.#queue;
    if (!this.#mayBeDue && done.length === 0 && !isStopping(app)) {
      const wait = await store.untilNext();
      if (wait > 0) return Math.min(wait, POLL);
    }
    const room = isStopping(app) ? 0 : concurrency - this.#runs.size + done.length;
    if (room === 0 && done.length === 0) return POLL;
    const wasExpected = this.#mayBeDue || done.length > 0;
    this.#mayBeDue = false;
    const claims = await store.claim(
      room,
      done.map(({ id }) => id),
    );
    for (const run of done) this.#forget(run);
    for (const claim of claims) this.#begin(new Run(this.#queue, claim));
    this.#mayBeDue ||= claims.length === room;
    if (room > 0 && claims.length === room) return POLL;
    return wasExpected ? 0 : SHORTEST_WAIT;
  }

  #begin(run: Run): void {
    let onStored!: () => void;
    const stored = new Promise<void>((resolve) => (onStored = resolve));
    this.#runs.set(run, { stored, onStored });
    waitUntil(this.#queue.app, stored);
    void run.perform().then(() => {
      this.#ended.add(run);
      if (this.#ended.size === this.#runs.size) this.#claiming.wake();
      else this.#gathering ??= setTimeout(() => this.#claiming.wake(), GATHER).unref();
    });
  }

  #forget(run: Run): void {
    this.#runs.get(run)!.onStored();
    this.#runs.delete(run);
    this.#ended.delete(run);
  }

  async #beat(): Promise<number> {
    const seen = this.#seen;
    this.#seen = new Set(this.#runs.keys());
    const ids = [...this.#seen].filter((run) => seen.has(run)).map(({ id }) => id);
    if (ids.length > 0) await this.#queue.store.beat(ids);
    return HEARTBEAT;
  }

  /** Puts back the jobs that have no heartbeat. A pass that fails begins the count of sightings anew. */
  async #rescue(): Promise<number> {
    const { app, store } = this.#queue;
    const sightings = this.#sightings;
    this.#sightings = new Map();
    for (const claim of isStopping(app) ? [] : await store.silentFor(SILENCE)) {
      const attempt = `${claim.id} ${claim.attempt}`;
      const count = (sightings.get(attempt) ?? 0) + 1;
      this.#sightings.set(attempt, count);
      if (count < SIGHTINGS) continue;
      await recordFailure(this.#queue, claim, new AbandonedError(), logOf(app, claim));
      this.#wake();
    }
    return HEARTBEAT;
  }
}

function clamp(wait: number, most: number): number {
  return Math.min(Math.max(wait, SHORTEST_WAIT), most);
}
