import type { WebSocket } from "ws";
import type { HandlerLimits } from "../config/types.js";
import { defineBase, EXCHANGE } from "../core/lifecycle/instance.js";
import { checkRoom, jsonMessage, textMessage } from "../features/rooms/rooms.js";
import { SOCKET_SESSION } from "../features/sockets/hooks.js";
import type { SocketSession } from "../features/sockets/socket-session.js";
import type { Schema } from "../features/validation/json-schema.js";
import { ValidationError, type HttpError } from "../http/errors.js";
import { BaseHandler, type InitResult } from "./base-handler.js";

export interface SocketSchemas {
  params?: Schema;
  query?: Schema;
  /** Each message, as JSON. */
  message?: Schema;
}

/**
 * One instance for each socket. Define one of `onJSON`, `onMessage` and `serve`.
 *
 * @example
 * class Chat extends WebSocketHandler {
 *   onJSON(message: unknown) { this.sendJSONToThisRoom(message); }
 * }
 */
export class WebSocketHandler extends BaseHandler {
  declare static schema?: SocketSchemas;
  declare static limits?: HandlerLimits;
  /** False lets other sites' pages connect. */
  declare static csrf?: boolean;
  /** The subprotocols to accept, the preferred one first. */
  declare static protocols?: readonly string[];

  static {
    defineBase(this, "socket");
  }

  /** Runs before the upgrade, so it can refuse with a status, set cookies and change the session. */
  init(): InitResult {}

  /** Takes the route's parameters. Messages wait until it is done. */
  onConnect?(...params: never[]): unknown;
  onJSON?(value: unknown): unknown;
  onMessage?(message: string | Buffer): unknown;
  /** Reads `this.messages()`. The socket closes when it returns. */
  serve?(...params: never[]): unknown;
  onClose?(code: number, reason: string): unknown;

  /** For a message that is not JSON, or does not fit the schema. The socket stays open. */
  onBadMessage(error: HttpError): unknown {
    return this.sendJSON({
      error: error.message,
      fields: error instanceof ValidationError ? error.fields : undefined,
    });
  }

  get #socket(): SocketSession {
    return SOCKET_SESSION.get(this[EXCHANGE])!;
  }

  /** The `ws` socket, from `onConnect` on. */
  get connection(): WebSocket {
    return this.#socket.connection;
  }

  /** The room that the socket starts in, which is named by its path. */
  get room(): string {
    return this.#socket.room;
  }

  /** Text or bytes; or checked values, if there is a `message` schema. It ends when the socket closes. */
  messages<T = string | Buffer>(): AsyncIterable<T> {
    return this.#socket.messages() as AsyncIterable<T>;
  }

  join(room: string): void {
    this.#socket.join(checkRoom(room));
  }

  leave(room: string): void {
    this.#socket.leave(checkRoom(room));
  }

  /** Shows this socket, with `info`, to everyone in the rooms that it is in or joins. */
  track(info: unknown): void {
    this.#socket.track(info);
  }

  sendText(text: string): void {
    this.#socket.member.send(textMessage(text));
  }

  sendJSON(value: unknown): void {
    this.#socket.member.send(jsonMessage(value));
  }

  writeString(text: string): void {
    this.sendText(text);
  }

  writeJSON(value: unknown): void {
    this.sendJSON(value);
  }

  /** Sends a binary message. */
  write(bytes: Uint8Array): void {
    if (!(bytes instanceof Uint8Array)) throw new TypeError("write() takes bytes. Use sendText or sendJSON.");
    this.#socket.member.send(bytes);
  }

  sendTextToThisRoom(text: string): void {
    this.app.rooms.sendText(this.room, text);
  }

  sendJSONToThisRoom(value: unknown): void {
    this.app.rooms.sendJSON(this.room, value);
  }

  sendTextToRoom(room: string, text: string): void {
    this.app.rooms.sendText(room, text);
  }

  sendJSONToRoom(room: string, value: unknown): void {
    this.app.rooms.sendJSON(room, value);
  }

  sendTextToAll(text: string): void {
    this.app.rooms.sendTextToAll(text);
  }

  sendJSONToAll(value: unknown): void {
    this.app.rooms.sendJSONToAll(value);
  }

  /** Messages that are still waiting are dropped. */
  close(code = 1000, reason = ""): void {
    this.#socket.dismiss(code, reason);
  }
}
