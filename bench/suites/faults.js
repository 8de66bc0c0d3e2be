// SEED=7 DURATION=600 npm run bench -- faults
// BUILD names another built checkout to test, and FAULTS is a pattern for the names of the faults to use.
import { runFaults } from "../../test/rooms/faults/run.js";
import { printTable } from "../support/measure.js";

const { SEED = "1", DURATION = "300", BUILD, FAULTS = "." } = process.env;

export default async function faults() {
  const { found, totals, rounds, replies } = await runFaults({
    seed: Number(SEED),
    seconds: Number(DURATION),
    // Some outlast the wait for an answer, and a few the lease of a process.
    lengths: [...Array(4).fill([100, 200, 400, 800, 1200]).flat(), 2600, 2600, 2600, 9000],
    mostAtOnce: 3,
    only: new RegExp(FAULTS),
    build: BUILD,
    onRound: printFindings,
  });
  const recoveries = rounds.map(({ recovery }) => Math.round(recovery)).sort((a, b) => a - b);
  printTable(
    `Faults, with seed ${SEED}`,
    ["What", "Count"],
    [
      ["faults", rounds.flatMap((round) => round.faults).length],
      [
        "error replies",
        `${Object.values(replies).reduce((a, b) => a + b, 0)}, of ${Object.keys(replies).length} kinds`,
      ],
      ...Object.entries(totals),
      ["ms to recover: median, longest", `${recoveries[recoveries.length >> 1]}, ${recoveries.at(-1)}`],
      ...Object.entries(found).map(([kind, list]) => [kind, list.length]),
    ],
  );
  if (Object.values(found).flat().length > 0) process.exitCode = 1;
}

function printFindings({ faults: played, found }) {
  const names = played.map(({ name, detail }) => (detail ? `${name} (${detail})` : name)).join(", ");
  for (const [kind, list] of Object.entries(found))
    if (list.length > 0) console.log(`${names}: ${list.length} ${kind}, such as ${JSON.stringify(list[0])}`);
}
