import type { IncomingMessage } from "node:http";
import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Feature, Observer } from "../../core/lifecycle/hooks.js";
import type { Continue, Run, Step } from "../../core/lifecycle/plan.js";
import { makeLogger, toLogEntry, type LogEntry, type Logger } from "../../support/logger.js";

export interface StepStat {
  /** A middleware's name, or "Handler.method". */
  name: string;
  /** In milliseconds. */
  duration: number;
  error: Error | undefined;
  /** It answered or refused, so the steps after it did not run. */
  stoppedChain: boolean;
}

export interface RouteStat {
  request: IncomingMessage;
  /** The route's pattern. Undefined for a static file, and where no route matched. */
  matchedPath: string | undefined;
  status: number;
  /** The bytes of body that the framework wrote. */
  responseSize: number;
  /** In milliseconds. */
  duration: number;
  steps: StepStat[];
  /** What was written to `this.log`. */
  logs: LogEntry[];
}

export type RouteCallback = (stat: RouteStat) => unknown;

const MAX_LOGS = 1000;

/** Who is told of each finished request. The callback may be set at any time. */
export interface StatReaders {
  readonly logsRequests: boolean;
  callback: RouteCallback | undefined;
}

/** Times requests for `logRequests` and the route callback. */
export function routeStatsFeature(readers: StatReaders): Feature {
  function onRequest(exchange: Exchange): void {
    if (readers.callback || readers.logsRequests)
      exchange.observer = new RequestTimer(readers, exchange.observer);
  }
  return () => ({ onRequest });
}

class RequestTimer implements Observer {
  readonly #readers: StatReaders;
  readonly #earlier: Observer | undefined;
  readonly #steps: StepStat[] = [];
  readonly #logs: LogEntry[] = [];
  readonly #start = performance.now();
  #stepStart: number | undefined;
  #hasEnded = false;

  constructor(readers: StatReaders, earlier: Observer | undefined) {
    this.#readers = readers;
    this.#earlier = earlier;
  }

  get logFields(): Record<string, string> | undefined {
    return this.#earlier?.logFields;
  }

  wrapLogger(log: Logger): Logger {
    return makeLogger(
      (level, args) => {
        if (!this.#hasEnded && this.#logs.length < MAX_LOGS) this.#logs.push(toLogEntry(level, args));
        log[level](...(args as [unknown]));
      },
      (fields) => this.wrapLogger(log.child(fields)),
    );
  }

  /** Neighbouring steps with one name count as one. */
  enterStep(step: Step): void {
    this.#earlier?.enterStep(step);
    const { name } = step;
    if (name === undefined || (this.#stepStart !== undefined && name === this.#steps.at(-1)!.name)) return;
    this.#endStep(undefined, false);
    this.#steps.push({ name, duration: 0, error: undefined, stoppedChain: false });
    this.#stepStart = performance.now();
  }

  within(run: Run, exchange: Exchange, next: Continue): ReturnType<Run> {
    return this.#earlier ? this.#earlier.within(run, exchange, next) : run(exchange, next);
  }

  leaveSteps(exchange: Exchange): void {
    this.#endStep(exchange.failure?.error, exchange.nextStep < exchange.plan.steps.length);
    this.#earlier?.leaveSteps(exchange);
  }

  end(exchange: Exchange, responseSize: number): void {
    this.#hasEnded = true;
    const { request, response, match } = exchange;
    void exchange.safely("The route callback failed.", (stat) => this.#report(exchange, stat), {
      request,
      matchedPath: match?.leaf.target.route.path,
      status: response.statusCode,
      responseSize,
      duration: performance.now() - this.#start,
      steps: this.#steps,
      logs: this.#logs,
    });
    this.#earlier?.end(exchange, responseSize);
  }

  #endStep(error: Error | undefined, stoppedChain: boolean): void {
    if (this.#stepStart === undefined) return;
    const duration = performance.now() - this.#stepStart;
    Object.assign(this.#steps.at(-1)!, { duration, error, stoppedChain });
    this.#stepStart = undefined;
  }

  #report({ runtime, request, path }: Exchange, stat: RouteStat): unknown {
    if (this.#readers.logsRequests) {
      const { status, responseSize: size, duration } = stat;
      // Without the query, which often holds tokens.
      const fields = { method: request.method, path, status, size, ms: Math.round(duration * 10) / 10 };
      runtime.log.info({ ...fields, ...this.logFields }, "request");
    }
    return this.#readers.callback?.(stat);
  }
}
