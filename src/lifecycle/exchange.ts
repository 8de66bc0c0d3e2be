import type { IncomingMessage, OutgoingHttpHeader, ServerResponse } from "node:http";
import type { Schema } from "../binding/json-schema.js";
import type { BaseHandler } from "../handlers/base-handler.js";
import { RequestBody } from "../http/body.js";
import { wantsHtml, type Failure } from "../http/error-page.js";
import { ClientLeftError, type ValidationError } from "../http/errors.js";
import { Reply } from "../http/reply.js";
import { Scope } from "../injection/scope.js";
import type { Entry } from "../planning/route-table.js";
import type { ParamValue } from "../routing/converters.js";
import { argumentsOf, varsOf } from "../routing/router.js";
import type { Match } from "../routing/tree.js";
import { Session, type Flash } from "../sessions/session.js";
import type { Conversation, Upgrade } from "../sockets/conversation.js";
import type { FileEntry } from "../static/file-index.js";
import type { Logger } from "../support/logger.js";
import { PendingWork } from "./pending.js";
import type { Plan } from "./plan.js";
import type { Runtime } from "./runtime.js";
import { Trace } from "./trace.js";

/** What few requests need. It is apart so that the others do not pay to set it up. */
export class Extras {
  vars: Record<string, string> | undefined;
  query: URLSearchParams | undefined;
  log: Logger | undefined;
  abort: AbortController | undefined;
  inputs: Map<Schema, unknown> | undefined;
  /** A failed check that is waiting for `invalid()`. */
  rejection: ValidationError | undefined;
  /** The headers that the handler set, with what they were before. */
  ownHeaders: Map<string, OutgoingHttpHeader | undefined> | undefined;
  isResponseLent = false;
  /** A stream is piped into Node's response, and will end it. */
  isPiped = false;
  staticFile: FileEntry | undefined;
  upgrade: Upgrade | undefined;
  conversation: Conversation | undefined;
}

/** Everything about one request. Its middleware and its handler are fronts for this. */
export class Exchange {
  readonly runtime: Runtime;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly trace: Trace | undefined;
  /** Percent-encoded, as in the URL. */
  readonly path: string;
  /** With its "?". */
  readonly search: string;
  plan!: Plan;
  match: Match<Entry> | undefined;
  nextStep = 0;
  isStopped = false;
  /** The response has left, or its stream has begun. */
  isSent = false;
  /** Oldest first. */
  readonly instances: BaseHandler[] = [];
  reply = new Reply();
  failure: Failure | undefined;
  sessionCookie: string | undefined;
  /** The session was looked for, so an absent one is really absent. */
  canUseSession = false;
  session: Session | undefined;
  body: RequestBody | undefined;
  scope: Scope | undefined;
  pending: PendingWork | undefined;
  extras: Extras | undefined;

  constructor(runtime: Runtime, request: IncomingMessage, response: ServerResponse) {
    this.runtime = runtime;
    this.request = request;
    this.response = response;
    this.trace = runtime.routeCallback || runtime.config.logRequests ? new Trace() : undefined;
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
    return (this.more().vars ??= this.match ? varsOf(this.match) : {});
  }

  get query(): URLSearchParams {
    return (this.more().query ??= new URLSearchParams(this.search));
  }

  get log(): Logger {
    const extras = this.more();
    if (extras.log) return extras.log;
    const log = this.runtime.log.child({ method: this.request.method, path: this.path });
    return (extras.log = this.trace?.recording(log) ?? log);
  }

  get signal(): AbortSignal {
    const extras = this.more();
    if (!extras.abort) {
      const { response } = this;
      const abort = (extras.abort = new AbortController());
      const onClose = (): unknown => response.writableFinished || abort.abort(new ClientLeftError());
      if (response.destroyed || extras.conversation?.hasEnded) onClose();
      else response.once("close", onClose);
    }
    return extras.abort.signal;
  }

  /** Whether some step has answered, or has set a status that refuses or redirects. */
  get isAnswered(): boolean {
    return this.response.statusCode >= 300 || this.isTakenOver;
  }

  /** Whether user code wrote to Node's response itself. */
  get isTakenOver(): boolean {
    return this.response.headersSent || this.extras?.isPiped === true;
  }

  more(): Extras {
    return (this.extras ??= new Extras());
  }

  /** Node's response, for user code to write to. */
  lendResponse(): ServerResponse {
    const extras = this.more();
    if (extras.isResponseLent) return this.response;
    extras.isResponseLent = true;
    return this.response
      .once("pipe", () => (extras.isPiped = true))
      .on("error", (error) => this.report(error, "A write to this.response failed. Is an `await` missing?"));
  }

  useBody(): RequestBody {
    return (this.body ??= new RequestBody(this.request, this.plan.limits));
  }

  useScope(): Scope {
    return (this.scope ??= new Scope(this.runtime.providers));
  }

  useSession(): Session {
    const session = (this.session ??= new Session());
    if (!this.canUseSession) session.lock("it was not loaded for this request (see `static session`)");
    else if (this.isSent || this.response.headersSent) session.lock("the response's headers have been sent");
    return session;
  }

  flashes(): Flash[] {
    // The error page of a missing image is never seen, so it must not use the messages up.
    return this.failure && !wantsHtml(this.request) ? [] : this.useSession().flashes();
  }

  waitFor<T>(work: Promise<T>): Promise<T> {
    return (this.pending ??= new PendingWork()).add(work);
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

/** Drops the origin that a proxy may send. CONNECT names only a host, and is routed as "/". */
function normalizeTarget(target: string): string {
  return target[0] === "/" ? target : target.replace(/^[a-z]+:\/\/[^/?]*\/?|^[^/*]+$/i, "/");
}
