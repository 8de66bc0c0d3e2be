// SEED=7 DURATION=600 npm run bench -- durability [sqlite sqlite-full postgres postgres-full pgbouncer]
// DURATION is the seconds for each setup. BUILD names another built checkout to test, and FAULTS is a pattern for the
// names of the faults to use.
import { canMount } from "../../test/database/faults/disk.js";
import { runFaults } from "../../test/database/faults/run.js";
import { addFaultRun, printTable } from "../support/measure.js";
import { onAllCores, pathOf } from "../support/programs.js";

const { SEED = "1", DURATION = "120", BUILD, FAULTS = "." } = process.env;

/** With PostgreSQL, only the images are on the small disk. */
const SETUPS = {
  sqlite: { needs: ["sqlite3"] },
  "sqlite-full": { needs: ["sqlite3"], hasSmallDisk: true },
  postgres: { needs: ["initdb"] },
  "postgres-full": { needs: ["initdb"], hasSmallDisk: true },
  pgbouncer: { needs: ["initdb", "pgbouncer"] },
};

export default async function durability(only) {
  const results = {};
  for (const [name, setup] of Object.entries(SETUPS)) {
    if (only.length > 0 && !only.includes(name)) continue;
    if (setup.hasSmallDisk && !canMount()) console.log(`Skipped ${name}: unshare may not mount a disk here.`);
    else results[name] = await onAllCores(() => measure(name, setup));
  }

  const columns = Object.values(results);
  printTable(
    `Durability, from seed ${SEED}`,
    ["What", ...Object.keys(results)],
    Object.keys(columns[0] ?? {}).map((what) => [what, ...columns.map((counts) => counts[what])]),
  );
}

/** Each run has a new database and the next seed, so that the data fits the small disk. */
async function measure(name, { needs, hasSmallDisk }) {
  const totals = {};
  const end = performance.now() + Number(DURATION) * 1000;
  for (let seed = Number(SEED); !totals.runs || performance.now() < end; seed++) {
    const { found, played, outcomes, orphans } = await runFaults({
      seed,
      programs: Object.fromEntries(needs.map((program) => [program, pathOf(program)])),
      hasSmallDisk,
      rounds: 3,
      // The longest outlasts the ten seconds that a writer waits, and that a lost COMMIT is asked after.
      lengths: [...Array(4).fill([50, 200, 500, 1500]).flat(), 12_000],
      only: new RegExp(FAULTS),
      build: BUILD,
    });
    const counts = {
      runs: 1,
      faults: played.length,
      ...outcomes,
      "images left for a sweep": orphans.automatic + orphans.explicit,
    };
    addFaultRun(totals, `${name}, seed ${seed}`, counts, found);
  }
  return totals;
}
