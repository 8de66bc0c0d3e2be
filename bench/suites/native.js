import { cell, compare, UNITS } from "../support/compare.js";
import { medianRatio, printTable, verdict } from "../support/measure.js";
import { tempDir } from "../support/server.js";
import { WORKLOADS } from "./http.js";

const SERVERS = ["kwiscale", "uws", "kwiscale on Bun", "bare on Bun", "elysia on Bun"];
/** On Bun, node:http takes about five seconds of load to reach its speed. */
const WARM_UP_ROUNDS = 50;
const RATIOS = [
  { ours: "kwiscale", theirs: "uws", targets: { page: 1 } },
  { ours: "kwiscale", theirs: "elysia on Bun", targets: {} },
  { ours: "kwiscale on Bun", theirs: "elysia on Bun", targets: { echo: 1.2, page: 0.8 } },
  { ours: "kwiscale on Bun", theirs: "bare on Bun", targets: { json: 1.1 } },
];

export default async function native(only) {
  const costs = [];
  const ratios = [];
  for (const name of only.length > 0 ? only : ["json", "echo", "page"]) {
    const workload = {
      ...WORKLOADS[name],
      setup: name,
      path: "/",
      servers: SERVERS,
      warmUpRounds: WARM_UP_ROUNDS,
    };
    const samples = await compare(workload, tempDir());
    costs.push([workload.title, ...SERVERS.map((server) => cell(samples[server]))]);
    ratios.push([
      workload.title,
      ...RATIOS.map(({ ours, theirs, targets }) =>
        verdict(medianRatio(samples[ours], samples[theirs]), targets[name]),
      ),
    ]);
  }
  printTable(UNITS, ["Workload", ...SERVERS], costs);
  printTable(
    "Ratios of CPU",
    ["Workload", ...RATIOS.map(({ ours, theirs }) => `${ours} ÷ ${theirs}`)],
    ratios,
  );
}
