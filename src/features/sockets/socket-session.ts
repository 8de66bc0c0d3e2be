import type { Duplex } from "node:stream";
import type { WebSocket } from "ws";
import type { Exchange, Upgrade } from "../../core/lifecycle/exchange.js";
import { canonicalPath } from "../../core/routing/router.js";
import { encodePath } from "../../core/routing/url.js";
import { HANDSHAKE } from "../../core/server/dispatcher.js";
import type { WebSocketHandler } from "../../handlers/websocket-handler.js";
import { ClientLeftError, HttpError, ParseError } from "../../http/errors.js";
import { parseJson } from "../../http/json.js";
import { sleep } from "../../support/clock.js";
import { toError } from "../../support/errors.js";
import { after, inTurn, isPromise, type MaybePromise } from "../../support/maybe.js";
import { EVERYONE } from "../rooms/engine.js";
import type { Hub } from "../rooms/hub.js";
import type { RoomMember } from "../rooms/member.js";
import type { Wire } from "../rooms/outbox.js";
import { readResume, type ResumeState } from "../rooms/resume.js";
import type { Binder } from "../validation/binder.js";
import { inputsOf } from "../validation/inputs.js";
import { Inbox, type Incoming } from "./inbox.js";
import { Throttle } from "./throttle.js";
import type { Sockets } from "./sockets.js";

/** What the sockets of one route share. */
export interface SocketRoute {
  messageBinders: Binder[];
  protocols: readonly string[];
  /** Where a socket goes once it is accepted. */
  sockets: Sockets;
  hub: Hub;
  rooms: { history: number; historySize: number };
}

const MAX_REASON = 123;
const SKIPPED = Symbol("skipped");

/** The life of one socket: its handler's hooks, run one at a time and in order. */
export class SocketSession implements Wire, Upgrade {
  readonly exchange: Exchange;
  readonly route: SocketRoute;
  readonly member: RoomMember;
  readonly room: string;
  readonly socket: Duplex;
  /** From when the handler's own guards have let it in. */
  handler: WebSocketHandler | undefined;
  /** The joins that the handshake waits for. */
  #joining: Promise<void>[] | undefined;
  #connection: WebSocket | undefined;
  #inbox: Inbox | undefined;
  #throttle: Throttle | undefined;
  #isBusy = true;
  #isDismissed = false;
  #ending: { code: number; reason: string } | undefined;
  #wakeReader: (() => void) | undefined;
  #onClosed: ((exchange: Exchange) => void) | undefined;

  constructor(exchange: Exchange, route: SocketRoute) {
    const { match, runtime, plan } = exchange;
    this.exchange = exchange;
    this.route = route;
    this.socket = HANDSHAKE.get(exchange)!.socket;
    this.room = encodePath(runtime.config.basePath) + canonicalPath(match!.leaf.target.pattern, match!);
    this.member = route.hub.newMember(plan.limits.sendBuffer, cursorsOf(exchange));
    const { history, historySize } = route.rooms;
    if (this.member.resume && history > 0) this.member.outbox.allowReplay(historySize);
  }

  get connection(): WebSocket {
    if (!this.#connection)
      throw new Error("There is no connection before onConnect. In init(), return a status to refuse it.");
    return this.#connection;
  }

  get isOpen(): boolean {
    return this.#connection?.readyState === 1;
  }

  get hasEnded(): boolean {
    return this.#ending !== undefined;
  }

  join(room: string): void {
    const joined = this.route.hub.join(this.member, room);
    if (joined && !this.#connection) (this.#joining ??= []).push(joined);
  }

  leave(room: string): void {
    this.route.hub.leave(this.member, room);
  }

  track(info: unknown): void {
    this.route.hub.track(this.member, info);
  }

  /** Joins the rooms first, so that a client that sees the socket open misses nothing. */
  async accept(): Promise<void> {
    const { runtime } = this.exchange;
    this.join(this.room);
    this.join(EVERYONE);
    await Promise.all(this.#joining ?? []);
    this.#joining = undefined;
    if (runtime.activity.isStopping) throw new HttpError(503, "The server is stopping.");
    this.#connection = this.route.sockets.accept(this, HANDSHAKE.get(this.exchange)!.head);
    this.member.outbox.open(this);
  }

  /** Calls `onClosed` after `onClose`. */
  start(onClosed: (exchange: Exchange) => void): void {
    const handler = this.handler!;
    const args = this.exchange.args as never[];
    this.#onClosed = onClosed;
    this.#run(() =>
      after(handler.onConnect?.(...args), () => {
        if (handler.serve) return after(handler.serve(...args), () => this.dismiss(1000, ""));
      }),
    );
  }

  receive(data: Buffer, isBinary: boolean): void {
    if (this.#ending) return;
    const { message: maxBytes, messageRate } = this.exchange.plan.limits;
    const turn = messageRate > 0 ? (this.#throttle ??= new Throttle(messageRate)).nextTurn() : 0;
    // Not 1008, after which kwiscale/client would stay away.
    if (turn === undefined)
      return this.dismiss(1013, `Too many messages (limits.messageRate is ${messageRate}).`);
    const message = { data, isBinary, turn };
    if (!this.#isBusy) return this.#run(() => this.#dispatchInTurn(message));
    (this.#inbox ??= new Inbox(this.connection, maxBytes)).push(message);
    this.#wakeReader?.();
  }

  async *messages(): AsyncGenerator<unknown> {
    if (!this.handler?.serve) throw new Error("messages() can only be read in serve().");
    for (;;) {
      const message = this.#inbox?.shift();
      if (message) {
        if (this.#isEarly(message) && !(await this.#waitForTurn(message))) return;
        const value =
          this.route.messageBinders.length > 0 ? await this.#toValue(message) : toPayload(message);
        if (value !== SKIPPED) yield value;
      } else if (this.#ending) return;
      else await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
  }

  /** Closes from this side. The messages that have arrived are still handled. */
  close(code: number, reason: string): void {
    if (this.#ending) return;
    this.connection.close(code, shorten(reason));
    // The peer may never answer, so onClose does not wait for that.
    this.end(code, reason);
  }

  /** Closes, and handles nothing more from this peer. */
  dismiss(code: number, reason: string): void {
    this.#isDismissed = true;
    this.#inbox?.clear();
    this.close(code, reason);
  }

  onTooFarBehind(): void {
    this.close(1013, `Too far behind (limits.sendBuffer is ${this.exchange.plan.limits.sendBuffer}).`);
  }

  leaveRooms(): void {
    this.route.hub.remove(this.member);
  }

  end(code: number, reason: string): void {
    if (this.#ending) return;
    this.#ending = { code, reason };
    this.leaveRooms();
    this.exchange.noteClientLeft();
    this.#wakeReader?.();
    if (!this.#isBusy) this.#goOn();
  }

  #run(hook: () => unknown): void {
    if (this.#attempt(hook)) this.#goOn();
  }

  /** True if the hook is done. If it is not, the session goes on when it is. */
  #attempt(hook: () => unknown): boolean {
    this.#isBusy = true;
    try {
      const result = hook();
      if (!isPromise(result)) return true;
      void Promise.resolve(result)
        .catch((error: unknown) => this.#fail(error))
        .then(() => this.#goOn());
      return false;
    } catch (error) {
      this.#fail(error);
      return true;
    }
  }

  #goOn(): void {
    for (let message = this.#inbox?.shift(); message; message = this.#inbox?.shift()) {
      if (!this.#attempt(() => this.#dispatchInTurn(message))) return;
    }
    this.#isBusy = this.hasEnded;
    if (this.#ending) void this.#finish(this.#ending.code, this.#ending.reason);
  }

  async #finish(code: number, reason: string): Promise<void> {
    try {
      await this.handler!.onClose?.(code, reason);
    } catch (error) {
      this.#fail(error);
    }
    this.#onClosed!(this.exchange);
  }

  /** A server that is stopping does not wait. */
  #isEarly({ turn }: Incoming): boolean {
    return turn > 0 && turn - performance.now() >= 1 && !this.exchange.runtime.activity.isStopping;
  }

  /** False if the message is no longer to be handled. */
  async #waitForTurn({ turn }: Incoming): Promise<boolean> {
    await sleep(Math.max(turn - performance.now(), 1));
    return !this.#isDismissed;
  }

  #dispatchInTurn(message: Incoming): unknown {
    if (!this.#isEarly(message)) return this.#dispatch(message);
    return this.#waitForTurn(message).then((isWanted) => isWanted && this.#dispatch(message));
  }

  #dispatch(message: Incoming): unknown {
    const handler = this.handler!;
    if (!handler.onJSON) return handler.onMessage?.(toPayload(message));
    return after(this.#toValue(message), (value) => value === SKIPPED || handler.onJSON!(value));
  }

  #toValue({ data }: Incoming): MaybePromise<unknown> {
    const refuse = (error: HttpError): MaybePromise<symbol> =>
      after(this.handler!.onBadMessage(error), () => SKIPPED);
    let parsed: unknown;
    try {
      parsed = parseJson(data.toString(), this.exchange.plan.limits.depth);
    } catch (error) {
      return refuse(error as HttpError);
    }

    let value = parsed;
    let failure: HttpError | undefined;
    const checked = inTurn(this.route.messageBinders, (binder) =>
      after(binder.bindJson(parsed), (bound) => {
        if (bound.error) failure ??= bound.error;
        else inputsOf(this.exchange).values.set(binder.schema, (value = bound.value));
      }),
    );
    return after(checked, () => (failure ? refuse(failure) : value));
  }

  #fail(thrown: unknown): void {
    const error = toError(thrown);
    const isAbort = this.hasEnded && (error instanceof ClientLeftError || error.name === "AbortError");
    if (isAbort) return;
    this.exchange.error ??= error;
    this.exchange.report(error, "A WebSocket handler failed.");
    this.dismiss(1011, "Internal error.");
  }
}

function toPayload({ data, isBinary }: Incoming): string | Buffer {
  return isBinary ? data : data.toString();
}

function cursorsOf({ request }: Exchange): ResumeState | undefined {
  try {
    return readResume(request.headers["sec-websocket-protocol"]);
  } catch {
    throw new ParseError("The kwiscale.resume subprotocol is malformed.");
  }
}

/** A close frame has room for 123 bytes, cut between characters. */
function shorten(reason: string): string {
  return reason.slice(0, new TextEncoder().encodeInto(reason, new Uint8Array(MAX_REASON)).read);
}
