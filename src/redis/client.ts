import { isIP } from "node:net";
import { optionalPeer } from "../support/lazy.js";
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

/** A client for one connection. It never makes another, so nothing is sent twice. */
export function createClient({ host, port }: Address, access: Access): RedisClient {
  const { username, password, database, tls } = access;
  // Node sends no server name unless it is given one, and an IP address may not be one.
  const security = tls && { tls: true as const, ...tls, ...(isIP(host) ? {} : { servername: host }) };
  return library().createClient({
    ...(password ? { username: username || "default", password } : {}),
    database: database ?? 0,
    RESP: 3,
    maintNotifications: "disabled",
    commandOptions: { timeout: 0 },
    socket: { host, port, reconnectStrategy: false, connectTimeout: TICK * MOST_SILENT_TICKS, ...security },
  }) as unknown as RedisClient;
}

export function destroyClient(client: RedisClient | undefined): void {
  try {
    client?.destroy();
  } catch {
    // It had closed itself.
  }
}
