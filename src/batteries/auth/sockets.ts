import type { IncomingMessage } from "node:http";
import type { App, BaseHandler } from "../../index.js";
import { requestOf, sessionOf, type PluginSession } from "../../plugin/index.js";

// A cookie engine cannot list an account's sessions, so each process notes those that hold a socket.

type Handshakes = Map<IncomingMessage, PluginSession>;

/** By account id. */
const open = new WeakMap<App, Map<number, Handshakes>>();

export function noteSocket(handler: BaseHandler, id: number): void {
  const { app, request } = handler;
  if (!requestOf(handler).isSocket || request.socket.destroyed) return;
  const byAccount = open.get(app) ?? new Map<number, Handshakes>();
  const handshakes: Handshakes = byAccount.get(id) ?? new Map();
  if (handshakes.has(request)) return;
  open.set(app, byAccount.set(id, handshakes.set(request, sessionOf(handler))));
  request.socket.once("close", () => {
    handshakes.delete(request);
    if (handshakes.size === 0) byAccount.delete(id);
  });
}

export function closeSockets(app: App, id: number): void {
  const sessions = [...(open.get(app)?.get(id)?.values() ?? [])];
  app.sessions.closeSockets(sessions.flatMap((session) => session.id ?? []));
}
