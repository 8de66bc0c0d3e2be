import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { seeded, sleep, until } from "../../rooms/faults/tools.js";
import { check, outcomeOf } from "./checker.js";
import { CREATING, faultsOf, killAll } from "./faults.js";
import { Load } from "./load.js";
import { Site, SLOTS } from "./site.js";

/**
 * Plays each fault `rounds` times under load, and checks what is stored after each stage. The seed decides the
 * faults' order and lengths and the mix of requests, but not how they fall between the processes' own steps.
 */
export async function runFaults({
  seed,
  programs,
  hasSmallDisk = false,
  rounds = 1,
  lengths = [50, 100, 200],
  only = /./,
  build = join(import.meta.dirname, "../../.."),
}) {
  const site = new Site();
  let run;
  try {
    await site.open({ build, programs, hasSmallDisk });
    run = new Run(site, seeded(seed), lengths);
    await run.withoutFaults();
    await run.withFaults(rounds, only);
    await run.withSweeps(rounds);
    return run.verdict();
  } finally {
    await Promise.all([run?.load.stop(), site.processes?.close()]);
    await site.close();
  }
}

class Run {
  #site;
  #processes;
  #random;
  #lengths;
  #found = {};
  #played = [];
  /** How many images each sweep had to remove. */
  #orphans = {};
  #stored;

  constructor(site, random, lengths) {
    this.#site = site;
    this.#processes = site.processes;
    this.#random = random;
    this.#lengths = lengths;
    this.load = new Load(site.processes, random.fork());
  }

  /** Overlapping and refused requests must leave nothing for a sweep. */
  async withoutFaults() {
    await this.#start();
    await this.#progress(25);
    await this.load.stop();
    await Promise.all(SLOTS.map((slot) => this.#processes.stop(slot, "SIGTERM")));
    this.#note(await this.#check(), "a soft stop");
  }

  async withFaults(rounds, only) {
    await this.#start();
    const faults = Object.entries(faultsOf(this.#site)).filter(([name]) => only.test(name));
    for (let round = 0; round < rounds; round++)
      for (const [name, fault] of this.#random.shuffle(faults)) await this.#play(name, fault);
    await this.#killAll("automatic");
    await this.#processes.start(0);
    await this.#processes.stop(0, "SIGTERM");
    this.#note(await this.#check(), "the automatic sweep");
  }

  /** A stage of its own, since these sweeps would hide what the automatic one misses. */
  async withSweeps(rounds) {
    await this.#start();
    const sweep = () => this.#play("sweep under load", ({ slot }) => this.#sweep(slot));
    for (let count = 0; count < 2 * rounds; count++) {
      await sweep();
      await this.load.biased(CREATING, sweep);
    }
    // No marker tells of this one, as of those that an earlier release left.
    writeFileSync(join(this.#site.uploads, `${randomUUID()}.png`), "\x89PNG\r\n\x1a\n", "latin1");
    await this.#killAll("explicit");
    await this.#processes.start(0);
    await this.#sweep(0);
    await this.#processes.stop(0, "SIGTERM");
    this.#note(await this.#check(), "the explicit sweep");
  }

  verdict() {
    const { requests } = this.load;
    this.#note(
      {
        crashed: this.#processes.crashes,
        hung: requests.filter(({ hasHung }) => hasHung).map(({ id }) => ({ id })),
      },
      "all",
    );
    // The server stays up through these faults, so it can always be asked.
    const needless = requests.filter(
      ({ isInDoubt, sentIn, fault }) => isInDoubt && sentIn === fault && fault?.startsWith("lost "),
    );
    this.#note({ needlessDoubt: needless.map(({ id, action }) => ({ id, action })) }, "all");
    const outcomes = { acknowledged: 0, refused: 0, unanswered: 0, "in doubt": 0 };
    for (const request of requests) outcomes[outcomeOf(request)]++;
    return {
      found: Object.fromEntries(Object.entries(this.#found).map(([kind, map]) => [kind, [...map.values()]])),
      played: this.#played,
      outcomes,
      orphans: this.#orphans,
      images: this.#stored.pictures.filter(({ image }) => image).length,
      requests,
      errors: this.#processes.errors(),
    };
  }

  async #start() {
    await Promise.all(SLOTS.map((slot) => this.#processes.start(slot)));
    this.load.start();
    await this.#progress();
  }

  async #play(name, fault) {
    const [slot, length] = [this.#random.pick(SLOTS), this.#random.pick(this.#lengths)];
    this.load.fault = name;
    await fault({ site: this.#site, load: this.load, slot, hold: () => sleep(length) });
    await this.#progress();
    this.load.fault = undefined;
    this.#played.push(name);
  }

  /** Every process must write again, with no restart. */
  async #progress(count = 3) {
    const from = this.load.requests.length;
    await until("every process to write", () => {
      const [crash] = this.#processes.crashes;
      if (crash) throw new Error(`A process crashed: ${JSON.stringify(crash)}`);
      const written = this.load.requests.slice(from).filter(({ status }) => status === 200);
      return this.#processes.slots.every(
        ({ pid }) => written.filter((one) => one.pid === pid).length >= count,
      );
    });
  }

  async #sweep(slot) {
    const response = await fetch(`${this.#processes.slots[slot].url}/sweep`);
    await response.text();
    this.#note({ failedSweep: response.ok ? [] : [{ status: response.status }] }, "the explicit sweep");
  }

  async #killAll(sweep) {
    await killAll({ site: this.#site, load: this.load });
    const { orphanImage, hiddenFile: _, ...found } = await this.#check();
    this.#orphans[sweep] = orphanImage.length;
    this.#note(found, "the kills");
  }

  async #check() {
    const doubts = this.#processes.errors().filter(({ text }) => text.includes("may or may not"));
    const paths = new Set(doubts.map(({ path }) => path));
    for (const request of this.load.requests) request.isInDoubt = paths.has(`/requests/${request.id}`);
    this.#stored = await this.#site.read();
    return check(this.load.requests, this.#stored);
  }

  /** Each finding is kept once, with the stage after which it was first seen and the fault that its request met. */
  #note(found, after) {
    for (const [kind, list] of Object.entries(found)) {
      const known = (this.#found[kind] ??= new Map());
      for (const finding of list) {
        const key = JSON.stringify(finding);
        const fault = this.load.requests[(finding.id ?? finding.request) - 1]?.fault;
        if (!known.has(key)) known.set(key, { finding, after, fault });
      }
    }
  }
}
