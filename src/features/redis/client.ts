import { isIP } from "node:net";
import { lazy, optionalPeer } from "../../support/lazy.js";
import type { Access, Address } from "./options.js";

export const library = optionalPeer<typeof import("@redis/client")>("@redis/client", "The redis engine");

/** Time is counted in timer ticks, not by the clock, so that a busy event loop is not taken for a silent server. */
export const TICK = 250;
export const MOST_SILENT_TICKS = 8;

export interface RedisClient {
  connect(): Promise<unknown>;
  destroy(): void;
  on(event: "error", listener: (error: Error) => void): unknown;
  sendCommand(args: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
}

/** The library cannot end a socket that is still connecting, except by a timeout that goes by the clock. */
const aborts = new WeakMap<RedisClient, AbortController>();

/** Never connected. The library's createClient() takes tens of milliseconds for each new address, and a copy does not. */
const original = lazy(() => library().createClient({ RESP: 3, maintNotifications: "disabled" }));

/** A client for one connection. It never makes another, so nothing is sent twice. */
export function createClient({ host, port }: Address, access: Access): RedisClient {
  const { username, password, database, tls } = access;
  // Node sends no server name unless it is given one, and an IP address may not be one.
  const security = tls && { tls: true as const, ...tls, ...(isIP(host) ? {} : { servername: host }) };
  const abort = new AbortController();
  const client = original().duplicate({
    ...(password ? { username: username || "default", password } : {}),
    database: database ?? 0,
    commandOptions: { timeout: 0 },
    socket: { host, port, reconnectStrategy: false, connectTimeout: 0, signal: abort.signal, ...security },
  }) as RedisClient;
  aborts.set(client, abort);
  return client;
}

export function destroyClient(client: RedisClient | undefined): void {
  if (!client) return;
  try {
    client.destroy();
  } catch {
    // It had closed itself.
  }
  aborts.get(client)?.abort();
}
