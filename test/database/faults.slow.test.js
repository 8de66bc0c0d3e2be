import { expect, test } from "vitest";
import { debianInitdb } from "../support/postgres.js";
import { need } from "../support/programs.js";
import { canMount } from "./faults/disk.js";
import { runFaults } from "./faults/run.js";

const OPTIONS = { timeout: 300_000 };
const OF_PROCESSES = ["SIGKILL", "SIGTERM", "SIGSTOP", "death before a commit", "death after a commit"];
const OF_POSTGRES = [
  "fast restart",
  "immediate restart",
  "lost answer to COMMIT",
  "lost COMMIT",
  "crash before COMMIT arrives",
  "crash and restart before COMMIT fails",
];

const initdbFor = (context) => debianInitdb() ?? need(context, "initdb");

async function expectNothingLost(faults, options) {
  const only = new RegExp(`^(?:${faults.join("|")})$`);
  const { found, played, outcomes, orphans, images, requests } = await runFaults({ only, ...options });

  const firstFew = Object.entries(found).flatMap(([kind, list]) =>
    list.slice(0, 3).map((finding) => ({ kind, of: list.length, ...finding })),
  );
  expect(firstFew).toEqual([]);

  // A fault counts as played once it has struck, and every process has written again.
  expect(new Set(played)).toEqual(new Set([...faults, "sweep under load"]));
  expect(outcomes.acknowledged).toBeGreaterThan(100);
  for (const count of [outcomes.unanswered, orphans.automatic, orphans.explicit, images])
    expect(count).toBeGreaterThan(0);
  expect(requests.map(({ action, ending, status }) => `${ending ?? action} ${status}`)).toEqual(
    expect.arrayContaining(["create 200", "replace 200", "delete 200", "refuse 422", "throw 500"]),
  );
}

test("SQLite loses nothing to kills and checkpoints", OPTIONS, async (context) => {
  const programs = { sqlite3: need(context, "sqlite3") };
  await expectNothingLost([...OF_PROCESSES, "checkpoints"], { seed: 1, programs });
});

test("SQLite loses nothing to a full disk, and writes again once there is room", OPTIONS, async (context) => {
  if (!canMount()) {
    console.warn(`Skipped, because unshare may not mount a disk here: ${context.task.name}`);
    context.skip("unshare may not mount a disk here");
  }
  const programs = { sqlite3: need(context, "sqlite3") };
  await expectNothingLost(["full disk"], { seed: 2, programs, hasSmallDisk: true });
});

test("PostgreSQL loses nothing to kills, restarts and cut connections", OPTIONS, async (context) => {
  const programs = { initdb: initdbFor(context) };
  await expectNothingLost([...OF_PROCESSES, ...OF_POSTGRES], { seed: 3, programs });
});

test("PostgreSQL loses nothing behind PgBouncer in transaction mode", OPTIONS, async (context) => {
  const programs = { initdb: initdbFor(context), pgbouncer: need(context, "pgbouncer") };
  await expectNothingLost(["SIGKILL", "PgBouncer killed", ...OF_POSTGRES], { seed: 4, programs });
});
