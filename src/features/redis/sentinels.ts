import { sleep } from "../../support/clock.js";
import type { Logger } from "../../support/logger.js";
import { formatAddress, type Address, type SentinelOptions } from "./options.js";
import { Outage } from "./outage.js";
import { Sentinel, type Primary } from "./sentinel.js";

const ASK_EVERY = 1000;
/** How long the other sentinels have to contradict the first that answers. */
const GRACE = 200;

/** Follows the primary. It asks all the sentinels, because one that is cut off still names the old one. */
export class Sentinels {
  readonly #nodes: Sentinel[];
  readonly #onMove: (to: Address) => void;
  readonly #outage: Outage;
  readonly #timer: NodeJS.Timeout;
  #primary: Primary | undefined;

  constructor(options: SentinelOptions, log: Logger, onMove: (to: Address) => void) {
    this.#nodes = options.nodes.map((address) => new Sentinel(address, options, () => this.#follow()));
    this.#onMove = onMove;
    this.#outage = new Outage(log);
    this.#timer = setInterval(() => void this.#poll(), ASK_EVERY).unref();
  }

  /** If no sentinel answers, the last known primary is the best guess. */
  async find(): Promise<Address> {
    const answers = this.#nodes.map(async (node) => {
      await node.ask();
      return node.primary;
    });
    const all = Promise.all(answers);
    const graces = answers.map(async (answer) => ((await answer) ? sleep(GRACE) : all));
    await Promise.race([all, ...graces]);
    this.#primary = this.#newest() ?? this.#primary;
    if (!this.#primary) throw this.#failure();
    return this.#primary;
  }

  close(): void {
    clearInterval(this.#timer);
    this.#primary = undefined;
    for (const node of this.#nodes) node.close();
  }

  async #poll(): Promise<void> {
    await Promise.all(this.#nodes.map((node) => node.ask()));
    if (this.#newest()) this.#outage.end("A sentinel answers again.");
    else if (this.#primary) this.#outage.report("A failover would go unnoticed.", this.#failure());
  }

  #follow(): void {
    const [present, newest] = [this.#primary, this.#newest()];
    if (!present || !newest) return;
    // An older epoch is stale news, unless most sentinels agree, as they do after they are set up anew.
    const votes = this.#nodes.filter(({ primary }) => isSame(primary, newest)).length;
    if (newest.epoch < present.epoch && votes <= this.#nodes.length / 2) return;
    this.#primary = newest;
    if (!isSame(present, newest)) this.#onMove(newest);
  }

  /** Between equal epochs the present primary stays, so that a disagreement cannot swing us to and fro. */
  #newest(): Primary | undefined {
    const answers = this.#nodes.flatMap(({ primary }) => primary ?? []);
    const epoch = Math.max(...answers.map((answer) => answer.epoch));
    const newest = answers.filter((answer) => answer.epoch === epoch);
    return newest.find((answer) => isSame(this.#primary, answer)) ?? newest[0];
  }

  #failure(): Error {
    const problems = this.#nodes.map(({ address, problem }) => `${formatAddress(address)}: ${problem}`);
    return new Error(`No sentinel names the primary. ${problems.join("; ")}`);
  }
}

function isSame(a: Address | undefined, b: Address): boolean {
  return a !== undefined && formatAddress(a) === formatAddress(b);
}
