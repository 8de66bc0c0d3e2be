import type { Exchange } from "./exchange.js";
import type { Resume, Run, Step } from "./plan.js";

/** All that the core knows of telemetry. An app has one only if `telemetry` is on. */
export interface Observer {
  begin(exchange: Exchange): Observation;
}

/** Follows one request. */
export interface Observation {
  /** What ties a line of the log to the request's trace. */
  readonly logFields: Record<string, string> | undefined;
  /** Runs a part of the request that is no step. */
  within(part: (exchange: Exchange) => void, exchange: Exchange): void;
  runStep(step: Step, exchange: Exchange, resume: Resume): ReturnType<Run>;
  /** Runs what is left of the present step. */
  resumeStep(rest: Run, exchange: Exchange, resume: Resume): ReturnType<Run>;
  leaveSteps(exchange: Exchange): void;
  /** The response, or a WebSocket's handshake, has been sent. Only the first call counts. */
  end(exchange: Exchange): void;
  /** Follows an open WebSocket, until `start` calls what it is given. */
  converse(start: (onOver: () => void) => void, onOver: () => void): void;
}
