import { toError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { ignore } from "../../support/maybe.js";
import { createClient, destroyClient, library, MOST_SILENT_TICKS, TICK, type RedisClient } from "./client.js";
import { endsConnection, isBusy, mayBeReplaced } from "./errors.js";
import { formatAddress, readOptions, type RedisOptions } from "./options.js";
import { Outage } from "./outage.js";
import { Sentinels } from "./sentinels.js";

/** Part of every key and channel. A change to what is stored needs a new one, and a migration. */
const FORMAT = "v1";

const PROBE_EVERY_TICKS = 8;
const PROBE_IN_OUTAGE_EVERY_TICKS = 2;
/** How long to stay with a server that only reads, before looking whether another has its address. */
const LOOK_AGAIN_AFTER_TICKS = 20;
const MAX_WAITING_BYTES = 64 * 2 ** 20;
const COMMAND_OVERHEAD = 512;

export class Script {
  readonly source: string;

  constructor(source: string) {
    // It is sent with every call, so indentation and lines of comment are left out. Line numbers stay.
    this.source = source.replace(/^[ \t]*(?:-- .*)?/gm, "");
  }
}

/**
 * One connection to the primary, which fails at once while Redis is away and never queues for its
 * return. It speaks RESP3, so commands and subscriptions share it and keep their order.
 */
export class RedisConnection {
  /** For keys. */
  readonly prefix: string;
  /** Channels are shared by all of a server's databases, so theirs names the database. */
  readonly channelPrefix: string;
  /** Called each time that the connection is made, before any other command. */
  onConnect: () => void = ignore;
  readonly #options: RedisOptions;
  readonly #sentinels: Sentinels | undefined;
  readonly #outage: Outage;
  readonly #watch: NodeJS.Timeout;
  #client: RedisClient | undefined;
  #isReady = false;
  #isClosed = false;
  #isProbing = false;
  #firstAttempt: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #waitingBytes = 0;
  #silentTicks = 0;
  #readyTicks = 0;

  constructor(section: string, options: Record<string, unknown>, parentLog: Logger) {
    this.#options = readOptions(section, options);
    library();
    const { prefix, address, access, sentinel } = this.#options;
    this.prefix = `${prefix}:${FORMAT}:`;
    this.channelPrefix = `${this.prefix}db${access.database}:`;
    const log = parentLog.child({ redis: sentinel?.name ?? formatAddress(address), engine: section });
    this.#outage = new Outage(log);
    this.#sentinels =
      sentinel &&
      new Sentinels(sentinel, log, (to) =>
        this.#drop(this.#client, new Error(`The primary is now ${formatAddress(to)}.`)),
      );
    this.#watch = setInterval(() => this.#check(), TICK).unref();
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
    // Never by its hash: Redis may forget a script at any time, and a second try would come after later commands.
    return this.use(
      (client) => client.sendCommand(["EVAL", script.source, "0", this.prefix, ...texts]),
      texts.reduce((sum, text) => sum + text.length, 0),
    );
  }

  async use<T>(action: (client: RedisClient) => Promise<T>, bytes = 0): Promise<T> {
    if (this.#waitingBytes > MAX_WAITING_BYTES) throw new Error("Redis is too far behind.");
    if (this.#waitingBytes === 0 && this.#isReady) this.#silentTicks = 0;
    this.#waitingBytes += bytes + COMMAND_OVERHEAD;
    let client: RedisClient | undefined;
    try {
      if (this.#firstAttempt && !this.#isReady) await this.#firstAttempt;
      if (!this.#isReady) throw new Error("Redis is not connected.");
      client = this.#client!;
      return await action(client);
    } catch (error) {
      if (endsConnection(error)) this.#drop(client, error);
      throw error;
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
    this.#sentinels?.close();
    this.#drop(this.#client, new Error("The connection was closed."));
  }

  async #connect(): Promise<void> {
    let client: RedisClient | undefined;
    try {
      const address = this.#sentinels ? await this.#sentinels.find() : this.#options.address;
      if (this.#isClosed) return;
      // A new client each time, so that the name is resolved again and nothing is sent again.
      client = this.#client = createClient(address, this.#options.access);
      this.#silentTicks = 0;
      client.on("error", (error) => this.#drop(client, error));
      await client.connect();
      const refusal = await probe(client, this.prefix);
      if (refusal && isBusy(refusal)) throw refusal;
      if (this.#client !== client) return;
      this.#isReady = true;
      this.#silentTicks = this.#readyTicks = 0;
      this.onConnect();
    } catch (error) {
      if (client) this.#drop(client, error);
      else this.#tryLater(error);
    }
  }

  #check(): void {
    if (!this.#client) return;
    const isWaiting = this.#waitingBytes > 0 || !this.#isReady;
    if (isWaiting && ++this.#silentTicks >= MOST_SILENT_TICKS)
      this.#drop(this.#client, new Error("Redis stopped answering."));
    const interval = this.#outage.isOn ? PROBE_IN_OUTAGE_EVERY_TICKS : PROBE_EVERY_TICKS;
    if (!this.#isReady || ++this.#readyTicks % interval !== 0 || this.#isProbing) return;
    this.#isProbing = true;
    void this.use((client) => this.#probe(client))
      .catch(ignore)
      .finally(() => (this.#isProbing = false));
  }

  /** A process that only reads or listens would never learn otherwise that its server was demoted. */
  async #probe(client: RedisClient): Promise<void> {
    try {
      const refusal = await probe(client, this.prefix);
      if (this.#client !== client) return;
      // Only here does an outage end, so that a connection that fails as soon as it is used does not end it.
      if (!refusal) this.#outage.end("Redis is back.");
      else if (mayBeReplaced(refusal) && this.#readyTicks >= LOOK_AGAIN_AFTER_TICKS) throw refusal;
      else this.#outage.report("Redis refuses to write.", refusal);
    } catch (error) {
      this.#drop(client, error);
    }
  }

  #drop(client: RedisClient | undefined, cause: unknown): void {
    if (!client || client !== this.#client) return;
    this.#client = undefined;
    this.#isReady = false;
    destroyClient(client);
    this.#tryLater(cause);
  }

  #tryLater(cause: unknown): void {
    if (this.#isClosed) return;
    this.#outage.report("Redis cannot be reached. Trying again.", cause);
    this.#retry = setTimeout(() => void this.#connect(), this.#outage.nextDelay()).unref();
  }
}

/** A script that is refused whenever a write would be, yet writes nothing and needs no further rights. */
const EMPTY_WRITE = "return redis.call('ZADD', ARGV[1] .. 'probe', 'XX', 0, '')";

/** Throws if the server is not a primary. Otherwise gives its reason to refuse writes, if it has one. */
async function probe(client: RedisClient, prefix: string): Promise<Error | undefined> {
  const [hello, refusal] = await Promise.all([
    // Unlike ROLE and INFO, no ACL can deny it.
    client.sendCommand(["HELLO", "3"]),
    client.sendCommand(["EVAL", EMPTY_WRITE, "0", prefix]).then(() => undefined, toError),
  ]);
  const { role, mode } = hello as { role?: string; mode?: string };
  if (mode === "sentinel") throw new Error("The server is a sentinel. List it in options.sentinel.nodes.");
  if (role === "replica") throw new Error("The server is a replica.");
  if (refusal && endsConnection(refusal)) throw refusal;
  return refusal;
}
