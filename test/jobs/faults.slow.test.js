import { test } from "vitest";
import { debianInitdb } from "../support/postgres.js";
import { need } from "../support/programs.js";
import { runJobFaults } from "./faults/run.js";

// Most of a run is waiting, so the two share it. `npm run bench -- job-faults` has more seeds.
test.concurrent.for(["sqlite", "postgres"])(
  "on %s, no job is lost, no write doubled and no time missed, under kills, pauses and mail outages",
  { timeout: 400_000 },
  async (dialect, context) => {
    const program =
      dialect === "sqlite" ? need(context, "sqlite3") : (debianInitdb() ?? need(context, "initdb"));
    const { found, counts } = await runJobFaults({ seed: 25, dialect, program, rounds: 4 });
    context.expect(Object.entries(found).filter(([, list]) => list.length > 0)).toEqual([]);
    for (const what of ["orders", "scheduled times", "mails"])
      context.expect(counts[what], what).toBeGreaterThan(0);
  },
);
