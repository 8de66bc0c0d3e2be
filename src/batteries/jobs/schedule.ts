import type { Cron } from "croner";
import { toError } from "../../support/errors.js";
import { isRecord } from "../../support/json.js";
import { lazyPackage } from "../../support/lazy.js";

const croner = lazyPackage<typeof import("croner")>("croner");

/** A longer gap is a downtime, whose times are joined into one. */
const CATCH_UP = 60_000;

/** The times of a cron expression in a time zone, in milliseconds since 1970. */
export class Schedule {
  /** The expression and the zone. */
  readonly text: string;
  readonly #cron: Cron;

  constructor(declared: { cron: string; zone?: string }) {
    const { cron, zone = "UTC", ...others } = isRecord(declared) ? declared : { cron: undefined };
    // croner would take a date too.
    if (typeof cron !== "string" || cron.includes(":") || Object.keys(others).length > 0)
      throw new Error('It must read like { cron: "0 9 * * *", zone: "Europe/Paris" }.');
    try {
      new Intl.DateTimeFormat("en", { timeZone: zone }).format(0);
    } catch {
      throw new Error(`There is no time zone named ${JSON.stringify(zone)}.`);
    }
    try {
      this.#cron = new (croner().Cron)(cron, {
        timezone: zone,
        mode: "5-or-6-parts",
        fixedTimeRule: "no-wildcard",
      });
    } catch (cause) {
      throw new Error(toError(cause).message.replace(/^CronPattern: /, "Its cron is refused: "), { cause });
    }
    this.text = `${cron} ${zone}`;
    if (this.after(Date.now()) === Infinity) throw new Error(`The time ${JSON.stringify(cron)} never comes.`);
  }

  /** The first time after another. */
  after(time: number): number {
    return this.#cron.nextRun(new Date(time))?.getTime() ?? Infinity;
  }

  /** The times to queue now, if `last` was the last to be queued. */
  due(last: number, now: number): number[] {
    if (this.after(last) >= now - CATCH_UP) return this.#between(last, now);
    // Looking back from now, since a long downtime may hold millions of times.
    for (let span = 1000; ; span *= 4) {
      const times = this.#between(Math.max(now - span, last), now);
      if (times.length > 0) return times.slice(-1);
    }
  }

  #between(from: number, to: number): number[] {
    const times: number[] = [];
    for (let time = this.after(from); time <= to; time = this.after(time)) times.push(time);
    return times;
  }
}
