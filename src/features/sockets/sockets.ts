import type { Socket } from "node:net";
import type { WebSocket, WebSocketServer } from "ws";
import { ws } from "../../compat/ws.js";
import { ClientLeftError, HttpError } from "../../http/errors.js";
import { lazy } from "../../support/lazy.js";
import { ignore } from "../../support/maybe.js";
import { controlFrame } from "../rooms/frames.js";
import { PROTOCOL } from "../rooms/protocol.js";
import { SESSION } from "../sessions/request-session.js";
import type { SessionStore } from "../sessions/sessions.js";
import { connectionClass, onError, onMessage, onPong, type Connection } from "./connection.js";
import { SessionWatch } from "./session-watch.js";
import type { SocketSession } from "./socket-session.js";

/** The handshake that ws is making. It is synchronous, so there is one at a time. */
interface Attempt {
  socketSession: SocketSession;
  problem?: Error;
}

/** The open WebSockets of one app: handshakes, the heartbeat, and closing them from outside. */
export class Sockets {
  readonly #heartbeat: number;
  readonly #store: SessionStore;
  readonly #open = new Set<Connection>();
  readonly #onClose: (this: WebSocket, code: number, reason: Buffer) => void;
  /** By the largest message that they take. */
  readonly #servers = new Map<number, WebSocketServer>();
  readonly #ping = lazy(() => controlFrame({ type: "ping", every: this.#heartbeat }));
  /** From the first socket that has a session. */
  #sessions: SessionWatch | undefined;
  #timer: NodeJS.Timeout | undefined;
  #attempt: Attempt | undefined;

  constructor(heartbeat: number, store: SessionStore) {
    this.#store = store;
    this.#heartbeat = heartbeat;
    const forget = (connection: Connection): void => {
      this.#open.delete(connection);
      this.#sessions?.remove(connection.socketSession!);
    };
    this.#onClose = function (code, reason) {
      forget(this as Connection);
      (this as Connection).socketSession!.end(code, reason.toString());
    };
  }

  /** Throws if the handshake is not valid, or the client has left. */
  accept(socketSession: SocketSession, head: Buffer): WebSocket {
    const { request, response, plan } = socketSession.exchange;
    const socket = socketSession.socket as Socket;
    let connection: Connection | undefined;
    const attempt: Attempt = (this.#attempt = { socketSession });
    this.#server(plan.limits.message).handleUpgrade(
      request,
      socket,
      head,
      (made) => (connection = made as Connection),
    );
    this.#attempt = undefined;
    if (attempt.problem) {
      response.setHeader("sec-websocket-version", "13");
      throw new HttpError(400, `The WebSocket handshake is not valid: ${attempt.problem.message}.`);
    }
    if (!connection) throw new ClientLeftError();

    // ws listens for errors from here on.
    socket.off("error", ignore);
    connection.socketSession = socketSession;
    connection.on("message", onMessage).on("pong", onPong).on("error", onError).on("close", this.#onClose);
    this.#open.add(connection);
    this.#timer ??= setInterval(() => this.#beat(), this.#heartbeat).unref();
    if (socketSession.member.resume) socketSession.member.outbox.push(this.#ping());
    const session = SESSION.get(socketSession.exchange);
    if (session?.current)
      (this.#sessions ??= new SessionWatch(this.#store)).add(socketSession, session.current.id);
    return connection;
  }

  closeSessions(ids: string[]): void {
    this.#sessions?.closeSessions(ids);
  }

  closeAll(): void {
    clearInterval(this.#timer);
    this.#sessions?.stop();
    for (const { socketSession } of this.#open) socketSession!.close(1001, "The server is stopping.");
  }

  terminateAll(): void {
    for (const connection of this.#open) connection.terminate();
  }

  #beat(): void {
    for (const connection of this.#open) {
      const { member, isOpen, socket } = connection.socketSession!;
      // A socket that is paused for a busy handler is not parsed, but its answer still adds to the unread bytes.
      const unread = socket.readableLength;
      if (!connection.hasAnswered && unread === connection.unread) {
        connection.terminate();
        continue;
      }
      connection.unread = unread;
      // Once they fill the buffer, it is this side that keeps the peer from answering.
      connection.hasAnswered = unread >= socket.readableHighWaterMark;
      if (isOpen) connection.ping();
      if (member.resume) member.outbox.push(this.#ping());
    }
  }

  #server(maxPayload: number): WebSocketServer {
    let server = this.#servers.get(maxPayload);
    if (server) return server;
    server = new (ws().WebSocketServer)({
      noServer: true,
      clientTracking: false,
      maxPayload,
      WebSocket: connectionClass() as unknown as typeof WebSocket,
      // ws would accept the first one offered, whatever it is.
      handleProtocols: (offered) =>
        [PROTOCOL, ...this.#attempt!.socketSession.route.protocols].find((name) => offered.has(name)) ??
        false,
    });
    server.on("wsClientError", (error) => (this.#attempt!.problem = error));
    server.on("headers", (lines) => {
      const { socket, exchange } = this.#attempt!.socketSession;
      for (const [name, values] of Object.entries(exchange.response.getHeaders()))
        for (const value of [values].flat()) lines.push(`${name}: ${value}`);
      // Before ws adds its listeners, or the socket's list of them would grow, and never shrink.
      exchange.response.detachSocket(socket as Socket);
    });
    this.#servers.set(maxPayload, server);
    return server;
  }
}
