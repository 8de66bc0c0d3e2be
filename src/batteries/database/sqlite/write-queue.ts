import { randomUUID } from "node:crypto";
import {
  existsSync,
  mkdirSync,
  readdirSync,
  rmdirSync,
  statSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isBusy } from "./errors.js";

/** How long a process goes on writing before it looks for others, in milliseconds. Each handover costs about one. */
const SLICE = 20;
/** A waiter renews its ticket this often. */
const RENEWAL = 50;
/** One that has not for this long is passed over, as it was stopped or killed. */
const STALE = 250;
const DEAD = 60_000;

/**
 * Has processes take turns at a file. SQLite gives its lock to whoever asks at the right moment, so a busy process
 * would keep it. Those that wait put a ticket into a folder beside the file, and go in the order of their tickets.
 * This decides only who asks: SQLite's lock is still what keeps them apart, so nothing here may fail a write.
 */
export class WriteQueue {
  readonly #folder: string;
  #sliceEnd = 0;

  constructor(file: string) {
    this.#folder = `${file}-queue`;
  }

  /** Calls `takeLock` until it is not busy. It gives up if the queue stands still for `timeout` milliseconds. */
  async inTurn<T>(takeLock: () => T | Promise<T>, timeout: number): Promise<T> {
    const attempt = (): Promise<{ value: T } | { busy: unknown }> =>
      (async () => ({ value: await takeLock() }))().catch((busy: unknown) =>
        isBusy(busy) ? { busy } : Promise.reject(busy as Error),
      );
    if (performance.now() < this.#sliceEnd || !existsSync(this.#folder)) {
      const result = await attempt();
      if ("value" in result) return result.value;
    }

    const ticket = `${String(Math.round((performance.timeOrigin + performance.now()) * 1000))}-${randomUUID()}`;
    let [renewal, deadline, fewestAhead] = [0, 0, Infinity];
    try {
      for (;;) {
        const now = performance.now();
        if (now >= renewal) {
          this.#renew(ticket);
          renewal = now + RENEWAL;
        }
        const ahead = this.#countAhead(ticket);
        if (ahead < fewestAhead) [fewestAhead, deadline] = [ahead, now + timeout];
        if (ahead === 0 || now > deadline) {
          const result = await attempt();
          if ("value" in result) return result.value;
          if (now > deadline) throw result.busy;
        }
        await sleep(1);
      }
    } finally {
      this.#sliceEnd = performance.now() + SLICE;
      quietly(() => unlinkSync(join(this.#folder, ticket)));
      quietly(() => rmdirSync(this.#folder));
    }
  }

  #renew(ticket: string): void {
    quietly(() => {
      mkdirSync(this.#folder, { recursive: true });
      writeFileSync(join(this.#folder, ticket), "");
      utimesSync(join(this.#folder, ticket), new Date(), new Date());
    });
  }

  #countAhead(own: string): number {
    const isWaiting = (ticket: string): boolean => {
      const age = Math.abs(Date.now() - statSync(join(this.#folder, ticket)).mtimeMs);
      if (age > DEAD) unlinkSync(join(this.#folder, ticket));
      return age < STALE;
    };
    const tickets = quietly(() => readdirSync(this.#folder)) ?? [];
    return tickets.filter((ticket) => ticket < own && quietly(() => isWaiting(ticket))).length;
  }
}

function quietly<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
