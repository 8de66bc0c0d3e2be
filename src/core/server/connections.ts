import type { Server } from "node:http";
import type { Socket } from "node:net";
import { hasUnsentBytes, replaceCloseIdle } from "../../compat/node.js";

/** The connections of an app's own servers, for its stop. */
export class Connections {
  readonly #sockets = new Set<Socket>();
  readonly #idleClosers: (() => void)[] = [];

  watch(server: Server): void {
    const sockets = this.#sockets;
    function forget(this: Socket): void {
      sockets.delete(this);
    }
    const add = (socket: Socket): unknown => sockets.has(socket) || sockets.add(socket.on("close", forget));
    server.on("connection", add).on("secureConnection", add);

    // Node takes a response that has ended for done, though most of it may still wait for a slow client.
    this.#idleClosers.push(replaceCloseIdle(server, () => this.closeIdle()));
  }

  get isSending(): boolean {
    return [...this.#sockets].some(hasUnsentBytes);
  }

  closeIdle(): void {
    // Browsers open connections ahead of need, which Node does not count as idle.
    for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
    if (!this.isSending) for (const close of this.#idleClosers) close();
  }

  destroyAll(): void {
    for (const socket of this.#sockets) socket.destroy();
  }
}
