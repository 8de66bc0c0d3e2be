import type { IncomingMessage, ServerResponse } from "node:http";
import type { FailedForm } from "../../features/validation/failed-form.js";
import type { BaseHandler } from "../../handlers/base-handler.js";
import { RequestBody } from "../../http/body.js";
import { newNonce } from "../../features/csp/policy.js";
import { wantsHtml, wantsPage, type Failure } from "../../http/error-page.js";
import { ClientLeftError } from "../../http/errors.js";
import { Reply } from "../../http/reply.js";
import { normalizeTarget } from "../../http/target.js";
import type { Outcome } from "../injection/providers.js";
import { Scope } from "../injection/scope.js";
import type { Entry } from "../planning/route-table.js";
import type { ParamValue } from "../routing/converters.js";
import { argumentsOf, varsOf } from "../routing/router.js";
import type { Match } from "../routing/tree.js";
import { Session, type Flash } from "../../features/sessions/session.js";
import type { Conversation, Handshake } from "../../features/sockets/conversation.js";
import type { FileEntry } from "../../features/static/file-index.js";
import type { Logger } from "../../support/logger.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import type { HandlerHeaders } from "./handler-headers.js";
import { Inputs } from "../../features/validation/inputs.js";
import { Loan } from "./raw-response.js";
import type { Observation } from "./observer.js";
import { PendingWork } from "./pending.js";
import type { Plan } from "./plan.js";
import type { Redisplay } from "../../features/forms/redisplay.js";
import type { Runtime } from "./runtime.js";
import { Trace } from "../../features/route-stats/timing.js";

const OWNER = Symbol("exchange");
type Owned = ServerResponse & { [OWNER]?: Exchange };

/** Everything about one request. Its middleware and its handler are fronts for this. */
export class Exchange {
  /** The request that a response belongs to, if an app has taken it. */
  static of(response: ServerResponse): Exchange | undefined {
    return (response as Owned)[OWNER];
  }

  readonly runtime: Runtime;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly trace: Trace | undefined;
  /** Percent-encoded, as in the URL. */
  readonly path: string;
  /** With its "?". */
  readonly search: string;
  readonly startedAt: number;

  plan!: Plan;
  match: Match<Entry> | undefined;
  nextStep = 0;
  isStopped = false;
  hasLeftSteps = false;
  /** The response has left, or its stream has begun. */
  isSent = false;
  /** Its writes to a database are stored. */
  hasCommitted = false;
  /** Oldest first. */
  readonly instances: BaseHandler[] = [];
  reply = new Reply();
  failure: Failure | undefined;
  sessionCookie: string | undefined;
  /** The session was looked for, so an absent one is really absent. */
  canUseSession = false;
  session: Session | undefined;
  /** The response may depend on who is asking, so no shared cache may keep it. */
  isPersonal = false;
  body: RequestBody | undefined;
  scope: Scope | undefined;
  pending: PendingWork | undefined;
  /** What cannot wait for a long-lived reply to end, such as a commit. A failure is still an error page. */
  beforeLongReply: (() => MaybePromise<void>)[] | undefined;
  inputs: Inputs | undefined;
  /** Only once input has been refused. */
  form: FailedForm | undefined;
  /** Only under `static redisplay`. */
  redisplay: Redisplay | undefined;
  handlerHeaders: HandlerHeaders | undefined;
  /** What `app.share` gave, from the first render on. */
  shared: MaybePromise<object> | undefined;
  loan: Loan | undefined;
  /** Only once something has asked for it. */
  nonce: string | undefined;
  /** Only for a static file. */
  file: FileEntry | undefined;
  /** Only for a WebSocket. */
  handshake: Handshake | undefined;
  /** Only under `telemetry`. */
  observation: Observation | undefined;

  #vars: Record<string, string> | undefined;
  #query: URLSearchParams | undefined;
  #log: Logger | undefined;
  #abort: AbortController | undefined;

  constructor(runtime: Runtime, request: IncomingMessage, response: ServerResponse) {
    this.runtime = runtime;
    this.request = request;
    this.response = response;
    this.trace = runtime.routeCallback || runtime.config.logRequests ? new Trace() : undefined;
    this.startedAt = runtime.hasSockets() ? Date.now() : 0;
    const url = normalizeTarget(request.url!);
    const question = url.indexOf("?");
    this.path = question === -1 ? url : url.slice(0, question);
    this.search = question === -1 ? "" : url.slice(question);
  }

  get instance(): BaseHandler {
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
    const method = this.redisplay?.method ?? this.request.method;
    const log = this.runtime.log.child({ method, path: this.path, ...this.observation?.logFields });
    return (this.#log = this.trace?.recording(log) ?? log);
  }

  get signal(): AbortSignal {
    if (!this.#abort) {
      const { response } = this;
      this.#abort = new AbortController();
      const onClose = (): unknown => response.writableFinished || this.abort(ClientLeftError);
      if (response.destroyed || this.handshake?.conversation?.hasEnded) onClose();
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
    return this.response.headersSent || this.loan?.isPiped === true;
  }

  /** The conversation of a WebSocket that every guard has let in. */
  get admitted(): Conversation | undefined {
    const conversation = this.handshake?.conversation;
    return conversation?.handler && !this.failure ? conversation : undefined;
  }

  /** Whether user code still runs, and uses its factories, after the headers leave. */
  get isLongLived(): boolean {
    const { kind } = this.reply;
    const isStreaming = kind === "stream" || kind === "events" || this.loan?.isPiped === true;
    return this.admitted !== undefined || (isStreaming && !this.failure);
  }

  /** How the request has gone so far. */
  get outcome(): Outcome {
    const error = this.failure?.error ?? this.form?.reason ?? this.handshake?.conversation?.error;
    return { status: this.failure?.status ?? this.response.statusCode, error };
  }

  begin(plan: Plan): void {
    this.plan = plan;
    const { observer } = this.runtime;
    // `app.error` may answer in the place of a step that hangs, and that is still one request.
    if (observer) this.observation = Exchange.of(this.response)?.observation ?? observer.begin(this);
    (this.response as Owned)[OWNER] = this;
    this.runtime.activity.begin();
  }

  /** Aborts `signal`, if anything has asked for it. */
  abort(Reason?: new () => Error): void {
    this.#abort?.abort(Reason && new Reason());
  }

  /** Node's response, for user code to write to. */
  lendResponse(): ServerResponse {
    this.loan ??= new Loan(this);
    return this.response;
  }

  useInputs(): Inputs {
    return (this.inputs ??= new Inputs());
  }

  useBody(): RequestBody {
    return (this.body ??= new RequestBody(this.request, this.plan.limits, this.#showsFormAgain));
  }

  get #showsFormAgain(): boolean {
    return (
      this.redisplay !== undefined || (this.plan.input?.hasOwnInvalid === true && wantsPage(this.request))
    );
  }

  useScope(): Scope {
    this.redisplay?.noteDependence();
    return (this.scope ??= new Scope(this.runtime.providers));
  }

  /** Only the first call does anything. */
  disposeScope(): MaybePromise<void> {
    return this.scope?.dispose(this.outcome);
  }

  readSession(): Session | undefined {
    this.isPersonal ||= this.canUseSession;
    return this.session;
  }

  useSession(): Session {
    const session = (this.session ??= new Session());
    if (!this.canUseSession) session.lock("it was not loaded for this request (see `static session`)");
    else if (this.isSent || this.response.headersSent) session.lock("the response's headers have been sent");
    return session;
  }

  flashes(): Flash[] {
    // The error page of a missing image is never seen, so it must not use the messages up.
    if (this.failure && !wantsHtml(this.request)) return [];
    this.readSession();
    const { method, headers } = this.request;
    const mayGoUnseen =
      method === "HEAD" || String(headers["sec-purpose"] ?? headers.purpose).startsWith("prefetch");
    return this.useSession().flashes(!mayGoUnseen);
  }

  /** Empty unless `csp` is on. */
  cspNonce(): string {
    return this.runtime.policy ? (this.nonce ??= newNonce()) : "";
  }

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

  /** For a failure that can no longer change the response. */
  report(error: unknown, message: string): void {
    try {
      this.log.error({ err: error }, message);
    } catch (loggerError) {
      console.error(message, error, loggerError);
    }
  }
}
