import type { Exchange } from "../../core/lifecycle/exchange.js";
import type { Runtime } from "../../core/lifecycle/runtime.js";

// A cookie engine cannot list an account's sessions, so each process notes those that hold a socket.

/** By account id. */
const open = new WeakMap<Runtime, Map<number, Set<Exchange>>>();

export function noteSocket(exchange: Exchange, id: number): void {
  const { runtime, request } = exchange;
  if (!exchange.handshake || request.socket.destroyed) return;
  const byAccount = open.get(runtime) ?? new Map<number, Set<Exchange>>();
  const sockets = byAccount.get(id) ?? new Set<Exchange>();
  if (sockets.has(exchange)) return;
  open.set(runtime, byAccount.set(id, sockets.add(exchange)));
  request.socket.once("close", () => {
    sockets.delete(exchange);
    if (sockets.size === 0) byAccount.delete(id);
  });
}

export function closeSockets(runtime: Runtime, id: number): void {
  const sockets = [...(open.get(runtime)?.get(id) ?? [])];
  runtime.hub.endSessions(sockets.flatMap(({ session }) => session?.current?.id ?? []));
}
