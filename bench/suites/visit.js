import {
  cpuPerOperation,
  figure,
  medianRatio,
  mediansOf,
  printTable,
  processesOf,
  sampleByName,
  verdict,
} from "../support/measure.js";
import { installPeers, makeApp, startApp } from "../visit/apps.js";
import { prepareVisitors, runVisits } from "../visit/visit.js";

const SERVERS = ["kwiscale", "fastify", "adonis"];
/** The servers take over a thousand visits to reach their speed. */
const WARM_UP_ROUNDS = 100;
/** A turn is a number of visits and not a time, so that every server's table grows alike. */
const TURN = 16;

export default async function wholeVisit() {
  installPeers();
  const app = await makeApp();
  const subjects = [];
  for (const name of processesOf(SERVERS)) {
    const server = await startApp(name, app);
    subjects.push({ name, server, visitors: await prepareVisitors(server, app.stylesheet) });
  }
  const takeTurn = ({ server, visitors }) => cpuPerOperation(server, () => runVisits(server, visitors, TURN));

  const { kwiscale: ours, fastify, adonis } = await sampleByName(subjects, takeTurn, WARM_UP_ROUNDS);
  for (const { server } of subjects) await server.stop();

  printTable(
    "µs of CPU for each visit",
    ["Workload", ...SERVERS, "Ours ÷ fastify", "Ours ÷ adonis"],
    [
      [
        "A whole visit to the generated app",
        ...[ours, fastify, adonis].map((list) => figure(mediansOf(list).cpu)),
        verdict(medianRatio(ours, fastify), 0.6),
        verdict(medianRatio(ours, adonis), 0.3),
      ],
    ],
  );
}
