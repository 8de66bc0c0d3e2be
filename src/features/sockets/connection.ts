import type { WebSocket } from "ws";
import { ws } from "../../compat/ws.js";
import { lazy } from "../../support/lazy.js";
import type { SocketSession } from "./socket-session.js";

/** The socket of ws, with what is kept for each. */
export interface Connection extends WebSocket {
  socketSession: SocketSession | undefined;
  /** Something has come from the peer since the last ping. */
  hasAnswered: boolean;
  /** The bytes that had arrived and were not read, at the last ping. */
  unread: number;
  /** The code that this side closed with. */
  closeCode: number | undefined;
}

export const connectionClass = lazy<new (address: null) => Connection>(
  () =>
    class extends ws().WebSocket implements Connection {
      socketSession: SocketSession | undefined;
      hasAnswered = true;
      unread = 0;
      closeCode: number | undefined;

      /** What waits in the outbox was sent first, so it leaves first. */
      override send(...args: unknown[]): void {
        this.socketSession?.member.outbox.flush();
        if (this.socketSession?.member.outbox.isTooFarBehind) this.socketSession.onTooFarBehind();
        super.send(...(args as [string]));
      }

      override close(code?: number, reason?: string | Buffer): void {
        const { socketSession } = this;
        socketSession?.member.outbox.flush();
        this.closeCode ??= code;
        // ws gives no reason when it refuses a message itself.
        const tooLarge = `The message is too large (limits.message is ${socketSession?.exchange.plan.limits.message}).`;
        super.close(code, reason ?? (code === 1009 ? tooLarge : undefined));
      }
    },
);

// Shared by all sockets, since closures for each would be a large part of an idle socket's memory.

export function onMessage(this: WebSocket, data: Buffer, isBinary: boolean): void {
  (this as Connection).hasAnswered = true;
  (this as Connection).socketSession!.receive(data, isBinary);
}

export function onPong(this: WebSocket): void {
  (this as Connection).hasAnswered = true;
}

/** The peer broke the protocol, and ws has closed the socket. That is not the server's fault, so it is not logged. */
export function onError(this: WebSocket, error: Error): void {
  const { socketSession, closeCode = 1006 } = this as Connection;
  socketSession!.end(closeCode, error.message);
}
