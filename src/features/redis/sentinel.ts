import { ignore } from "../../support/maybe.js";
import { createClient, destroyClient, MOST_SILENT_TICKS, TICK, type RedisClient } from "./client.js";
import { causeOf } from "./errors.js";
import type { Address, SentinelOptions } from "./options.js";

/** The events of a failover. The first comes sooner, but only from the sentinel that leads the failover. */
const EVENTS = ["+promoted-slave", "+switch-master"];

export interface Primary extends Address {
  /** Rises with each failover. */
  epoch: number;
}

/** One sentinel, and what it last said. */
export class Sentinel {
  /** Absent while the sentinel does not answer. */
  primary: Primary | undefined;
  problem = "It has not answered.";
  readonly address: Address;
  readonly #options: SentinelOptions;
  readonly #onAnswer: () => void;
  #client: RedisClient | undefined;
  #asking: Promise<void> | undefined;

  constructor(address: Address, options: SentinelOptions, onAnswer: () => void) {
    this.address = address;
    this.#options = options;
    this.#onAnswer = onAnswer;
  }

  /** Asks for the primary. Never rejects. */
  ask(): Promise<void> {
    return (this.#asking ??= this.#ask().finally(() => (this.#asking = undefined)));
  }

  close(): void {
    destroyClient(this.#client);
    this.#client = undefined;
  }

  async #ask(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      let ticks = 0;
      timer = setInterval(() => {
        if (++ticks >= MOST_SILENT_TICKS) reject(new Error("It stopped answering."));
      }, TICK).unref();
    });
    try {
      this.primary = await Promise.race([this.#query(), silence]);
    } catch (error) {
      this.primary = undefined;
      this.problem = causeOf(error);
      this.close();
    }
    clearInterval(timer);
    this.#onAnswer();
  }

  async #query(): Promise<Primary> {
    const { name } = this.#options;
    const client = this.#client ?? (await this.#connect());
    // The epoch is asked first, so that a new one never goes with an old address. An ACL may deny it.
    const [details, address] = (await Promise.all([
      client.sendCommand(["SENTINEL", "MASTER", name]).catch(ignore),
      client.sendCommand(["SENTINEL", "GET-MASTER-ADDR-BY-NAME", name]),
    ])) as [Record<string, string> | undefined, [string, string] | null];
    if (!address) throw new Error(`It knows no primary named "${name}".`);
    return { host: address[0], port: Number(address[1]), epoch: Number(details?.["config-epoch"] ?? 0) };
  }

  async #connect(): Promise<RedisClient> {
    const client = (this.#client = createClient(this.address, this.#options.access));
    client.on("error", () => {
      if (this.#client === client) this.close();
    });
    await client.connect();
    // Events only save time: without the right to hear them, the next question finds the change.
    for (const event of EVENTS) client.subscribe(event, () => void this.ask()).catch(ignore);
    return client;
  }
}
