import { createHash } from "node:crypto";
import { ConfigError, toError } from "../support/errors.js";
import { optionalPeer } from "../support/lazy.js";
import type { Logger } from "../support/logger.js";
import { ignore } from "../support/maybe.js";
import { suggest } from "../support/suggest.js";

const redis = optionalPeer<typeof import("@redis/client")>("@redis/client", "The redis engine");

/** Part of every key and channel. A change to what is stored needs a new one, and a migration. */
const FORMAT = "v1";
const OPTIONS = ["url", "prefix"];

const WATCH_EVERY = 250;
/** Counted in timer ticks, not by the clock, so that a busy event loop is not taken for a silent Redis. */
const MOST_SILENT_TICKS = 8;
const PING_AFTER_TICKS = 12;
const MAX_WAITING_BYTES = 64 * 2 ** 20;
const COMMAND_OVERHEAD = 512;

export interface RedisClient {
  connect(): Promise<unknown>;
  destroy(): void;
  on(event: "error", listener: (error: Error) => void): unknown;
  sendCommand(args: string[]): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  unsubscribe(channel: string): Promise<void>;
}

export class Script {
  readonly source: string;
  #sha: string | undefined;

  constructor(source: string) {
    this.source = source;
  }

  get sha(): string {
    return (this.#sha ??= createHash("sha1").update(this.source).digest("hex"));
  }
}

/**
 * One connection, which fails at once while Redis is away and never queues for its return. It speaks
 * RESP3, so commands and subscriptions share it and keep their order.
 */
export class RedisConnection {
  /** For keys. */
  readonly prefix: string;
  /** Channels are shared by all of a server's databases, so theirs names the database. */
  readonly channelPrefix: string;
  /** Called each time that the connection is made, before any other command. */
  onConnect: () => void = ignore;
  readonly #url: string;
  readonly #log: Logger;
  readonly #watch: NodeJS.Timeout;
  readonly #loaded = new Set<Script>();
  #client: RedisClient | undefined;
  #isReady = false;
  #isClosed = false;
  #firstAttempt: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #failures = 0;
  #waitingBytes = 0;
  #silentTicks = 0;

  constructor(section: string, options: Record<string, unknown>, log: Logger) {
    const { url, prefix } = readOptions(section, options);
    redis();
    this.#url = url.href;
    this.prefix = `${prefix}:${FORMAT}:`;
    this.channelPrefix = `${this.prefix}db${Number(url.pathname.slice(1))}:`;
    this.#log = log.child({ redis: url.host, engine: section });
    this.#watch = setInterval(() => this.#check(), WATCH_EVERY).unref();
    this.#firstAttempt = this.#connect().finally(() => (this.#firstAttempt = undefined));
  }

  get isConnected(): boolean {
    return this.#isReady;
  }

  /** Drops the present connection, failing what waits on it, and makes a new one. */
  reconnect(reason: string): void {
    if (this.#isReady) this.#drop(this.#client, new Error(reason));
  }

  command(...args: string[]): Promise<unknown> {
    return this.use((client) => client.sendCommand(args));
  }

  /** Scripts build their keys from the prefix, which is ARGV[1]. */
  run(script: Script, ...args: (string | number)[]): Promise<unknown> {
    const texts = args.map(String);
    return this.use(
      async (client) => {
        // Sent whole the first time. Trying its hash first, and again on a miss, would reorder commands.
        const start = this.#loaded.has(script) ? ["EVALSHA", script.sha] : ["EVAL", script.source];
        this.#loaded.add(script);
        try {
          return await client.sendCommand([...start, "0", this.prefix, ...texts]);
        } catch (error) {
          if (!toError(error).message.startsWith("NOSCRIPT")) throw error;
          return await client.sendCommand(["EVAL", script.source, "0", this.prefix, ...texts]);
        }
      },
      texts.reduce((sum, text) => sum + text.length, 0),
    );
  }

  async use<T>(action: (client: RedisClient) => Promise<T>, bytes = 0): Promise<T> {
    if (this.#waitingBytes > MAX_WAITING_BYTES) throw new Error("Redis is too far behind.");
    if (this.#waitingBytes === 0) this.#silentTicks = 0;
    this.#waitingBytes += bytes + COMMAND_OVERHEAD;
    try {
      if (this.#firstAttempt && !this.#isReady) await this.#firstAttempt;
      if (!this.#isReady) throw new Error("Redis is not connected.");
      return await action(this.#client!);
    } finally {
      this.#waitingBytes -= bytes + COMMAND_OVERHEAD;
      if (this.#isReady) this.#silentTicks = 0;
    }
  }

  /** Lets the commands that are on their way finish. */
  async close(): Promise<void> {
    await this.command("PING").catch(ignore);
    this.#isClosed = true;
    clearInterval(this.#watch);
    clearTimeout(this.#retry);
    this.#drop(this.#client, new Error("The connection was closed."));
  }

  async #connect(): Promise<void> {
    // A new client each time, so that nothing of the last connection is sent again.
    const client = redis().createClient({
      url: this.#url,
      RESP: 3,
      maintNotifications: "disabled",
      commandOptions: { timeout: 0 },
      socket: { reconnectStrategy: false, connectTimeout: WATCH_EVERY * MOST_SILENT_TICKS },
    }) as unknown as RedisClient;
    this.#client = client;
    this.#silentTicks = 0;
    client.on("error", (error) => this.#drop(client, error));
    try {
      await client.connect();
      if (this.#client !== client) return;
      if (this.#failures > 0) this.#log.info("Redis is back.");
      this.#failures = 0;
      this.#isReady = true;
      this.#loaded.clear();
      this.onConnect();
    } catch (error) {
      this.#drop(client, toError(error));
    }
  }

  #check(): void {
    if (!this.#client) return;
    const isWaiting = this.#waitingBytes > 0 || !this.#isReady;
    if (++this.#silentTicks < (isWaiting ? MOST_SILENT_TICKS : PING_AFTER_TICKS)) return;
    if (isWaiting) this.#drop(this.#client, new Error("Redis stopped answering."));
    else this.command("PING").catch(ignore);
  }

  #drop(client: RedisClient | undefined, cause: Error): void {
    if (!client || client !== this.#client) return;
    this.#client = undefined;
    this.#isReady = false;
    try {
      client.destroy();
    } catch {
      // It had closed itself.
    }
    if (this.#isClosed) return;
    if (this.#failures++ === 0)
      this.#log.warn({ cause: cause.message }, "Redis cannot be reached. Trying again.");
    this.#retry = setTimeout(() => void this.#connect(), Math.min(50 * this.#failures, 500)).unref();
  }
}

function readOptions(section: string, options: Record<string, unknown>): { url: URL; prefix: string } {
  const unknown = Object.keys(options).find((key) => !OPTIONS.includes(key));
  if (unknown)
    throw new ConfigError(`${section}.options.${unknown} is not a known key.${suggest(unknown, OPTIONS)}`);
  const url = URL.parse((options.url || "redis://127.0.0.1:6379") as string);
  if (!url || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname)) {
    throw new ConfigError(`${section}.options.url must be a URL such as "redis://127.0.0.1:6379/0".`);
  }
  const prefix = options.prefix || "kwiscale";
  if (typeof prefix !== "string") throw new ConfigError(`${section}.options.prefix must be text.`);
  return { url, prefix: prefix.replace(/:$/, "") };
}
