// SEED=7 RUNS=5 npm run bench -- job-faults [sqlite postgres]
import { runJobFaults } from "../../test/jobs/faults/run.js";
import { addFaultRun, printTable } from "../support/measure.js";
import { onAllCores, pathOf } from "../support/programs.js";

const { SEED = "1", RUNS = "3" } = process.env;
const PROGRAMS = { sqlite: "sqlite3", postgres: "initdb" };

export default async function jobFaults(only) {
  const dialects = Object.keys(PROGRAMS).filter((name) => only.length === 0 || only.includes(name));
  const columns = await onAllCores(() => Promise.all(dialects.map(measure)));
  printTable(
    `Jobs under faults, from seed ${SEED}`,
    ["What", ...dialects],
    Object.keys(columns[0]).map((what) => [what, ...columns.map((totals) => totals[what])]),
  );
}

async function measure(dialect) {
  const totals = {};
  const waits = [];
  for (let seed = Number(SEED); seed < Number(SEED) + Number(RUNS); seed++) {
    const { found, counts, takeovers } = await runJobFaults({
      seed,
      dialect,
      program: pathOf(PROGRAMS[dialect]),
      rounds: 16,
    });
    waits.push(...takeovers);
    addFaultRun(totals, `${dialect}, seed ${seed}`, counts, found);
  }
  return {
    ...totals,
    "longest from a kill to a job's next run, in s": (Math.max(0, ...waits) / 1000).toFixed(1),
  };
}
