import type { IncomingMessage, ServerResponse } from "node:http";
import { RequestBody } from "../../http/body.js";
import type { Failure } from "../../http/error-page.js";
import { ClientLeftError } from "../../http/errors.js";
import { Reply } from "../../http/reply.js";
import { normalizeTarget } from "../../http/target.js";
import type { Logger } from "../../support/logger.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import type { Outcome } from "../injection/providers.js";
import { Scope } from "../injection/scope.js";
import type { Entry } from "../planning/route-table.js";
import type { ParamValue } from "../routing/converters.js";
import { argumentsOf, varsOf } from "../routing/router.js";
import type { Match } from "../routing/tree.js";
import type { HandlerHeaders } from "./handler-headers.js";
import type { Observer } from "./hooks.js";
import type { Instance } from "./instance.js";
import { PendingWork } from "./pending.js";
import type { Plan } from "./plan.js";
import { RawResponse } from "./raw-response.js";
import type { Runtime } from "./runtime.js";

const EXCHANGE_OF = Symbol("exchange");
type Served = ServerResponse & { [EXCHANGE_OF]?: Exchange };

/** A reply of 101, after which the connection speaks another protocol. */
export interface Upgrade {
  /** Sends the handshake. If it rejects, the error page is sent instead. */
  accept(): Promise<void>;
  /** Serves the connection, and calls `onClosed` when it is over. */
  start(onClosed: (exchange: Exchange) => void): void;
}

/** The state of one request, which its middleware and its handler share. A feature keeps its own in a `Slot`. */
export class Exchange {
  /** The request that a response belongs to, if an app has taken it. */
  static of(response: ServerResponse): Exchange | undefined {
    return (response as Served)[EXCHANGE_OF];
  }

  readonly runtime: Runtime;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  /** Percent-encoded, as in the URL. */
  readonly path: string;
  /** With its "?". */
  readonly search: string;
  /** The method that chose the plan. */
  method!: string;
  match: Match<Entry> | undefined;
  body: RequestBody | undefined;

  plan!: Plan;
  nextStep = 0;
  /** A step has answered, so no later one runs. */
  isStopped = false;
  hasLeftSteps = false;
  /** Oldest first. */
  readonly instances: Instance[] = [];
  scope: Scope | undefined;
  pending: PendingWork | undefined;
  observer: Observer | undefined;
  slots: unknown[] | undefined;

  reply = new Reply();
  upgrade: Upgrade | undefined;
  raw: RawResponse | undefined;
  handlerHeaders: HandlerHeaders | undefined;
  /** Why the reply is an error page. */
  failure: Failure | undefined;
  /** Why the request did not succeed, though it has no error page. */
  error: Error | undefined;
  /** The reply may depend on who is asking, so no shared cache may keep it. */
  isPersonal = false;
  /** The response has left, or its stream has begun. */
  isSent = false;

  #vars: Record<string, string> | undefined;
  #query: URLSearchParams | undefined;
  #log: Logger | undefined;
  #abort: AbortController | undefined;

  constructor(runtime: Runtime, request: IncomingMessage, response: ServerResponse) {
    this.runtime = runtime;
    this.request = request;
    this.response = response;
    const url = normalizeTarget(request.url!);
    const question = url.indexOf("?");
    this.path = question === -1 ? url : url.slice(0, question);
    this.search = question === -1 ? "" : url.slice(question);
  }

  /** The middleware or the handler whose turn it is. */
  get instance(): Instance {
    return this.instances[this.instances.length - 1]!;
  }

  get args(): (ParamValue | undefined)[] {
    return argumentsOf(this.match!);
  }

  get vars(): Record<string, string> {
    return (this.#vars ??= this.match ? varsOf(this.match) : {});
  }

  get query(): URLSearchParams {
    return (this.#query ??= new URLSearchParams(this.search));
  }

  get log(): Logger {
    if (this.#log) return this.#log;
    const { method, path, observer } = this;
    const log = this.runtime.log.child({ method, path, ...observer?.logFields });
    return (this.#log = observer?.wrapLogger?.(log) ?? log);
  }

  get signal(): AbortSignal {
    if (!this.#abort) {
      const { response } = this;
      this.#abort = new AbortController();
      const onClose = (): unknown => response.writableFinished || this.noteClientLeft();
      if (response.destroyed) onClose();
      else response.once("close", onClose);
    }
    return this.#abort.signal;
  }

  /** Whether some step has answered, or has set a status that refuses or redirects. */
  get isAnswered(): boolean {
    return this.response.statusCode >= 300 || this.isTakenOver;
  }

  /** Whether user code wrote to Node's response itself. */
  get isTakenOver(): boolean {
    return this.response.headersSent || this.raw?.isPiped === true;
  }

  /** Whether it is too late to add a header. */
  get hasReplied(): boolean {
    return this.isSent || this.response.headersSent;
  }

  /** Whether user code still runs, and uses its factories, after the headers leave. */
  get isLongLived(): boolean {
    if (this.failure) return false;
    const { kind } = this.reply;
    return kind === "stream" || kind === "events" || this.raw?.isPiped === true || this.upgrade !== undefined;
  }

  /** How the request has gone so far. */
  get outcome(): Outcome {
    const { failure } = this;
    return { status: failure?.status ?? this.response.statusCode, error: failure?.error ?? this.error };
  }

  /** Ties the response to this request, for `Exchange.of`. */
  claimResponse(): void {
    (this.response as Served)[EXCHANGE_OF] = this;
  }

  /** Aborts `signal`, now or when it is first asked for. */
  noteClientLeft(): void {
    (this.#abort ??= new AbortController()).abort(new ClientLeftError());
  }

  /** Aborts `signal`, if anything has asked for it. */
  abort(): void {
    this.#abort?.abort();
  }

  /** Gives Node's response, for code that may write to it. */
  useRawResponse(): ServerResponse {
    this.raw ??= new RawResponse(this);
    return this.response;
  }

  useBody(): RequestBody {
    return (this.body ??= new RequestBody(this.request, this.plan.limits));
  }

  useScope(): Scope {
    return (this.scope ??= new Scope(this.runtime.providers));
  }

  /** Only the first call does anything. */
  disposeScope(): MaybePromise<void> {
    return this.scope?.dispose(this.outcome);
  }

  /** Has the reply wait for work that the handler need not await. */
  waitFor<T>(work: Promise<T>): Promise<T> {
    return (this.pending ??= new PendingWork()).add(work);
  }

  /** Runs `action` where a failure can only be logged. What it gives never rejects. */
  safely<T>(message: string, action: (subject: T) => unknown, subject: T): Promise<unknown> | undefined {
    try {
      const result = action(subject);
      if (isPromise(result))
        return Promise.resolve(result).catch((error: unknown) => this.report(error, message));
    } catch (error) {
      this.report(error, message);
    }
    return undefined;
  }

  /** Logs a failure that can no longer change the response. */
  report(error: unknown, message: string): void {
    try {
      this.log.error({ err: error }, message);
    } catch (loggerError) {
      console.error(message, error, loggerError);
    }
  }
}
