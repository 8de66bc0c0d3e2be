import type { App, Logger } from "../../index.js";
import { openScope, type Key, type PluginScope } from "../../plugin/index.js";
import { toError } from "../../support/errors.js";
import { ignore, withDeadline } from "../../support/maybe.js";
import { accessOf } from "../database/index.js";
import type { Definition } from "./definition.js";
import { CompletedElsewhereError, UnfitError } from "./failure.js";
import { instantiate, type RunContext } from "./job.js";
import { decode } from "./payload.js";
import type { Queue } from "./queue.js";
import type { Claim } from "./store.js";
import { inSpan } from "./tracing.js";

/** How long a failed run waits for its factories, one of which may be what hangs. */
const DISPOSE_TIMEOUT = 10_000;

/** One attempt at a job. */
export class Run implements RunContext {
  readonly claim: Claim;
  /** Why it failed, once it has ended. */
  error: Error | undefined;
  /** Whether the job was deleted in its own transaction. One that wrote nothing is left for the worker to delete. */
  isCompleted = false;
  readonly #queue: Queue;
  #scope: PluginScope | undefined;
  #log: Logger | undefined;
  #controller: AbortController | undefined;
  #cutOff: Error | undefined;
  #reject: (reason: Error) => void = ignore;

  constructor(queue: Queue, claim: Claim) {
    this.#queue = queue;
    this.claim = claim;
  }

  get app(): App {
    return this.#queue.app;
  }

  get id(): string {
    return this.claim.id;
  }

  get attempt(): number {
    return this.claim.attempt;
  }

  get scheduledAt(): Date {
    return new Date(this.claim.scheduledAt);
  }

  get log(): Logger {
    return (this.#log ??= logOf(this.app, this.claim));
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#cutOff) this.#controller.abort(this.#cutOff);
    return this.#controller.signal;
  }

  inject<T>(key: Key<T>): T {
    return this.#scope!.inject(key);
  }

  /** Runs the job, and commits or rolls back. It never rejects. */
  async perform(): Promise<void> {
    this.error = await inSpan(this.app, this.claim, () => this.#perform().then(() => undefined, toError));
  }

  /** Ends the run without waiting for its code, which can then write no more. */
  abort(reason: Error): void {
    this.#cutOff ??= reason;
    this.#reject(reason);
    this.#controller?.abort(reason);
  }

  async #perform(): Promise<void> {
    const { byName, key, store } = this.#queue;
    const definition = byName.get(this.claim.name);
    if (!definition)
      throw new UnfitError(`provideJobs() was given no job named ${JSON.stringify(this.claim.name)}.`);
    const scope = (this.#scope = openScope(this.app, definition.Class, this));
    const { timeout } = definition;
    const timer = setTimeout(() => this.abort(new Error(`The job timed out after ${timeout} ms.`)), timeout);
    try {
      // It is made first, and so commits last, when nothing else can fail.
      accessOf(scope.inject(key)).beforeCommit(async (query) => {
        if (!(await store.complete(query, this.id))) throw new CompletedElsewhereError();
        this.isCompleted = true;
      });
      await new Promise((resolve, reject) => {
        this.#reject = reject;
        this.#call(definition, scope).then(resolve, reject);
      });
    } catch (thrown) {
      const error = toError(thrown);
      await withDeadline(
        scope.dispose({ status: 500, error }),
        DISPOSE_TIMEOUT,
        () => new Error("It hangs."),
      ).catch((err: unknown) => this.log.error({ err }, "A factory of a failed job could not be disposed."));
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  async #call(definition: Definition, scope: PluginScope): Promise<void> {
    const payload = await decode(definition, this.claim.payload).catch((error: unknown) => {
      throw new UnfitError(toError(error).message);
    });
    if (!this.#cutOff) await scope.prepare();
    if (!this.#cutOff) await instantiate(definition.Class, this).run(payload as never);
    if (!this.#cutOff) await scope.dispose({ status: 200, error: undefined });
  }
}

export function logOf(app: App, { name, id, attempt }: Claim): Logger {
  return app.log.child({ job: name, jobId: id, attempt });
}
