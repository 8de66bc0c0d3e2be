import type { WebSocket } from "ws";

export interface Incoming {
  data: Buffer;
  isBinary: boolean;
  /** When `limits.messageRate` lets it be handled, or 0 if there is no limit. */
  turn: number;
}

const MAX_WAITING = 64;

/**
 * The messages that wait for a busy handler, or for their turn. When it is full the socket is no longer read, so the
 * sender waits.
 */
export class Inbox {
  readonly #connection: WebSocket;
  readonly #maxBytes: number;
  #messages: Incoming[] = [];
  #next = 0;
  #bytes = 0;

  constructor(connection: WebSocket, maxBytes: number) {
    this.#connection = connection;
    this.#maxBytes = maxBytes;
  }

  push(message: Incoming): void {
    this.#messages.push(message);
    this.#bytes += message.data.length;
    // ws still delivers what it has already read, so the bound is this and one read of the socket.
    if (this.#messages.length > MAX_WAITING || this.#bytes > this.#maxBytes) this.#connection.pause();
  }

  shift(): Incoming | undefined {
    const message = this.#messages[this.#next++];
    if (this.#next >= this.#messages.length) this.clear();
    return message;
  }

  clear(): void {
    this.#messages = [];
    this.#next = this.#bytes = 0;
    if (this.#connection.isPaused) this.#connection.resume();
  }
}
