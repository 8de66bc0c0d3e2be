import {
  cpuPerOperation,
  figure,
  medianRatio,
  mediansOf,
  printTable,
  takeTurns,
  verdict,
} from "../support/measure.js";
import { installPeers, makeApp, startApp } from "../visit/apps.js";
import { prepareVisitors, runVisits } from "../visit/visit.js";

const SERVERS = ["kwiscale", "fastify", "adonis"];
/** Two processes of one server can differ by a tenth for their whole lives. */
const PROCESSES = 3;
/** The servers take over a thousand visits to reach their speed. */
const WARM_UP_ROUNDS = 100;
/** A turn is a number of visits and not a time, so that every server's table grows alike. */
const TURN = 16;

export default async function wholeVisit() {
  installPeers();
  const app = await makeApp();
  const subjects = [];
  for (const name of Array(PROCESSES).fill(SERVERS).flat()) {
    const server = await startApp(name, app);
    subjects.push({ server, visitors: await prepareVisitors(server, app.stylesheet) });
  }
  const takeTurn = ({ server, visitors }) => cpuPerOperation(server, () => runVisits(server, visitors, TURN));

  await takeTurns(subjects, takeTurn, WARM_UP_ROUNDS);
  const samples = await takeTurns(subjects, takeTurn);
  for (const { server } of subjects) await server.stop();

  const [ours, fastify, adonis] = SERVERS.map((name) =>
    samples.filter((_list, index) => subjects[index].server.name === name).flat(),
  );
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
