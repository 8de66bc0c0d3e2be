import type { IncomingMessage } from "node:http";
import { makeLogger, toLogEntry, type LogEntry, type Logger } from "../../support/logger.js";
import type { Exchange } from "../../core/lifecycle/exchange.js";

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

/** Times a request's steps. There is one only if a route callback or `logRequests` will read it. */
export class Trace {
  readonly steps: StepStat[] = [];
  readonly logs: LogEntry[] = [];
  readonly #start = performance.now();
  #stepStart: number | undefined;
  #isFinished = false;

  /** Neighbouring steps with one name count as one. */
  enter(name: string | undefined): void {
    if (name === undefined || (this.#stepStart !== undefined && name === this.steps.at(-1)!.name)) return;
    this.leave(undefined, false);
    this.steps.push({ name, duration: 0, error: undefined, stoppedChain: false });
    this.#stepStart = performance.now();
  }

  leave(error: Error | undefined, stoppedChain: boolean): void {
    if (this.#stepStart === undefined) return;
    Object.assign(this.steps.at(-1)!, { duration: performance.now() - this.#stepStart, error, stoppedChain });
    this.#stepStart = undefined;
  }

  /** Gives the whole duration. */
  finish(): number {
    this.#isFinished = true;
    return performance.now() - this.#start;
  }

  recording(log: Logger): Logger {
    return makeLogger(
      (level, args) => {
        if (!this.#isFinished && this.logs.length < MAX_LOGS) this.logs.push(toLogEntry(level, args));
        log[level](...(args as [unknown]));
      },
      (fields) => this.recording(log.child(fields)),
    );
  }
}

/** Hands a finished request to `logRequests` and the route callback. */
export function reportRequest(exchange: Exchange, responseSize: number): void {
  const { trace, runtime, request, response, path, match } = exchange;
  if (!trace) return;
  const { steps, logs } = trace;
  const [status, duration] = [response.statusCode, trace.finish()];
  const report = (stat: RouteStat): unknown => {
    // Without the query, which often holds tokens.
    const fields = {
      method: request.method,
      path,
      status,
      size: responseSize,
      ms: Math.round(duration * 10) / 10,
      ...exchange.observation?.logFields,
    };
    if (runtime.config.logRequests) runtime.log.info(fields, "request");
    return runtime.routeCallback?.(stat);
  };
  const matchedPath = match?.leaf.target.route.path;
  void exchange.safely("The route callback failed.", report, {
    request,
    matchedPath,
    status,
    responseSize,
    duration,
    steps,
    logs,
  });
}
