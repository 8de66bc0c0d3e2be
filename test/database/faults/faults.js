// Each fault comes under load, waits for the proof that it has struck, and is then repaired.
import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { until } from "../../rooms/faults/tools.js";
import { CLIENTS } from "./load.js";
import { SLOTS } from "./site.js";

/** New pictures are seldom replaced, so the loss of one's image is still there for the checker to see. */
export const CREATING = { action: "create", pause: 20 };

const OF_PROCESSES = {
  SIGKILL: (setup) => replace(setup, "SIGKILL"),
  SIGTERM: (setup) => replace(setup, "SIGTERM"),
  "death before a commit": (setup) => dieAt(setup, "die before commit"),
  "death after a commit": (setup) => dieAt(setup, "die after commit"),
  async SIGSTOP(setup) {
    const child = await whenBusy(setup);
    child.kill("SIGSTOP");
    await setup.hold();
    child.kill("SIGCONT");
  },
};

const OF_SQLITE = {
  async checkpoints({ site, load }) {
    const script = join(import.meta.dirname, "checkpointer.js");
    const [program, ...args] = site.disk.command(process.execPath, script, site.file, "5");
    const checkpoint = () => promisify(execFile)(program, args, { timeout: 60_000 });
    await checkpoint();
    // The log then grows so fast that the app makes checkpoints of its own.
    await load.biased({ detour: "ballast", ballast: 500_000 }, checkpoint);
  },
};

const OF_DISK = {
  async "full disk"({ site, load, slot, hold }) {
    const before = site.processes.errors().length;
    // Deleted images make room, so it is topped up.
    const fillUntil = (sign, count, provoke) =>
      until(`a full disk to give ${sign}`, async () => {
        site.disk.fill();
        await provoke?.();
        const errors = site.processes.errors().slice(before);
        return errors.filter(({ text }) => sign.test(text)).length >= count;
      });
    await fillUntil(/ENOSPC/, 5);
    if (!site.postgres) {
      // The log reuses its space, so it takes large writes to reach its end.
      const large = { detour: "ballast", ballast: 2_000_000 };
      await load.biased(large, () => fillUntil(/disk is full/, 5));
      // More than SQLite's cache holds, so that a statement fails in the middle of its transaction.
      const huge = { action: null, detour: "ballast", ballast: 40_000_000, ending: null };
      await fillUntil(/handler went on.*disk is full/s, 1, () => load.send(site.processes.slots[slot], huge));
    }
    await hold();
    site.disk.free();
  },
};

const OF_POSTGRES = {
  "fast restart": (setup) => restart(setup, setup.site.postgres, "SIGINT"),
  "immediate restart": (setup) => restart(setup, setup.site.postgres, "SIGQUIT"),
  "lost answer to COMMIT": (setup) => loseCommits(setup, "lose answer"),
  "lost COMMIT": (setup) => loseCommits(setup, "lose commit"),
  async "crash before COMMIT arrives"(setup) {
    await crashBeforeCommit(setup);
    setup.site.proxy.release();
  },
  /** After the second start, nothing on the server tells of the crash. */
  async "crash and restart before COMMIT fails"(setup) {
    await crashBeforeCommit(setup);
    await setup.site.postgres.stop("SIGINT");
    await setup.site.postgres.start();
    setup.site.proxy.release();
  },
};

const OF_PGBOUNCER = {
  "PgBouncer killed": (setup) => restart(setup, setup.site.pgbouncer, "SIGKILL"),
};

export function faultsOf({ postgres, pgbouncer, disk }) {
  return {
    ...OF_PROCESSES,
    ...(postgres ? OF_POSTGRES : OF_SQLITE),
    ...(pgbouncer && OF_PGBOUNCER),
    ...(disk.fill && OF_DISK),
  };
}

/** Ends the load with a kill of every process. One has just saved an image that will have no row. */
export async function killAll({ site, load }) {
  await dieUnrepaired({ site, load, slot: 0 }, "die before commit");
  const stopped = load.stop();
  await Promise.all(SLOTS.slice(1).map((slot) => site.processes.stop(slot, "SIGKILL")));
  await stopped;
}

async function replace(setup, signal) {
  await whenBusy(setup);
  await setup.site.processes.stop(setup.slot, signal);
  await setup.site.processes.start(setup.slot);
}

async function dieAt(setup, ending) {
  await dieUnrepaired(setup, ending);
  await setup.site.processes.start(setup.slot);
}

async function dieUnrepaired({ site, load, slot }, ending) {
  const child = site.processes.slots[slot];
  child.expectedExit = "SIGKILL";
  // The picture may have been deleted meanwhile, which is a 404.
  await until(`a process to ${ending}`, async () => {
    if (child.url) await load.send(child, { action: "replace", detour: null, ending });
    return child.hasEnded;
  });
}

async function whenBusy({ site, load, slot }) {
  const child = site.processes.slots[slot];
  await until("a request to be under way", () =>
    load.requests.slice(-100).some(({ pid, hasEnded }) => pid === child.pid && !hasEnded),
  );
  return child;
}

async function restart({ site, hold }, server, signal) {
  const count = () => site.processes.errors().filter(({ text }) => !text.includes("The plan was")).length;
  const before = count();
  await server.stop(signal);
  await hold();
  await server.start();
  await until("the restart to be felt", () => count() > before);
}

/** A transaction that never reached the log is forgotten, and its id is then given to another. */
async function crashBeforeCommit({ site, load }) {
  // So small that they fill no page of the log, which would then be written.
  await load.biased({ ...CREATING, parts: ["a", "b"], detour: null }, async () => {
    // A held change to a busy picture would keep the others from reaching their COMMIT.
    const earlier = [...load.requests];
    await until("earlier requests to end", () => earlier.every(({ hasEnded }) => hasEnded));
    await catchCommits(site.proxy, "hold", CLIENTS);
  });
  await site.postgres.stop("SIGQUIT");
  site.proxy.mode = undefined;
  await site.postgres.start();
  const client = new pg.Client(site.postgres.url);
  await client.connect();
  for (let count = 0; count < 20; count++) await client.query("select txid_current()");
  await client.end();
}

async function loseCommits({ site, load }, mode) {
  await catchCommits(site.proxy, mode, 4);
  await load.biased(CREATING, () => catchCommits(site.proxy, mode, 8));
  site.proxy.mode = undefined;
}

async function catchCommits(proxy, mode, count) {
  Object.assign(proxy, { mode, caught: 0 });
  await until(`${count} COMMITs to catch`, () => proxy.caught >= count);
}
