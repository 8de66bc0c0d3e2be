import type { WebSocket } from "ws";
import { ws } from "../compat/ws.js";
import { withDeadline } from "../support/maybe.js";
import type { CookieJar } from "./cookie-jar.js";

const RECEIVE_TIMEOUT = 2000;

type Message = string | Buffer;

/** A WebSocket that keeps each message until the test asks for it. */
export class TestSocket {
  /** The `ws` socket. */
  readonly connection: WebSocket;
  readonly closed: Promise<{ code: number; reason: string }>;
  readonly #messages: Message[] = [];
  /** The calls of `receive` that have no message yet, the oldest first. */
  readonly #waiting = new Set<(message?: Message) => void>();

  /** @internal */
  constructor(connection: WebSocket) {
    this.connection = connection;
    connection.on("message", (data: Buffer, isBinary) => {
      const message = isBinary ? data : data.toString();
      const [deliver] = this.#waiting;
      if (!deliver) return void this.#messages.push(message);
      this.#waiting.delete(deliver);
      deliver(message);
    });
    this.closed = new Promise((resolve) =>
      connection.on("close", (code, reason) => resolve({ code, reason: reason.toString() })),
    );
    void this.closed.then(() => this.#waiting.forEach((deliver) => deliver()));
  }

  /** A string or bytes as they are, and anything else as JSON. */
  send(data: unknown): void {
    this.connection.send(
      typeof data === "string" || data instanceof Uint8Array ? data : JSON.stringify(data),
    );
  }

  /** The next message. Rejects if the socket closes first, or none comes in time. */
  async receive(timeout = RECEIVE_TIMEOUT): Promise<string | Buffer> {
    const message = this.#messages.shift() ?? (await this.#next(timeout));
    if (message !== undefined) return message;
    const { code, reason } = await this.closed;
    throw new Error(`The socket closed with ${code} before a message came. ${reason}`.trim());
  }

  async receiveJSON<T = unknown>(timeout?: number): Promise<T> {
    return JSON.parse((await this.receive(timeout)).toString()) as T;
  }

  close(code = 1000, reason?: string): Promise<{ code: number; reason: string }> {
    this.connection.close(code, reason);
    return this.closed;
  }

  /** Undefined if the socket closes first. */
  async #next(timeout: number): Promise<Message | undefined> {
    if (this.connection.readyState === this.connection.CLOSED) return undefined;
    let deliver: (message?: Message) => void;
    const next = new Promise<Message | undefined>((resolve) => this.#waiting.add((deliver = resolve)));
    return withDeadline(next, timeout, () => {
      this.#waiting.delete(deliver);
      return new Error(`No message came within ${timeout} ms.`);
    });
  }
}

export interface SocketOptions {
  headers?: Record<string, string>;
  protocols?: string[];
}

export function openSocket(
  url: URL,
  jar: CookieJar,
  { headers, protocols }: SocketOptions,
): Promise<TestSocket> {
  const cookie = jar.headerFor(url.pathname);
  const connection = new (ws().WebSocket)(url.href.replace(/^http/, "ws"), protocols, {
    headers: { ...(cookie && { cookie }), ...headers },
  });
  const socket = new TestSocket(connection);
  return new Promise((resolve, reject) => {
    connection.on("error", reject).on("open", () => resolve(socket));
    connection.on("upgrade", (response) => jar.receive(response.headers["set-cookie"] ?? [], url.pathname));
    connection.on("unexpected-response", (_request, { statusCode: status, headers: received }) => {
      jar.receive(received["set-cookie"] ?? [], url.pathname);
      reject(Object.assign(new Error(`The WebSocket was refused with ${status}.`), { status }));
      connection.terminate();
    });
  });
}
