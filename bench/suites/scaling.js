import { cpuPerOperation, figure, interleave, printTable } from "../support/measure.js";
import { form, many, send, upload } from "../support/requests.js";
import { startServer, tempDir } from "../support/server.js";
import { fillRoom } from "../support/sockets.js";

const mixed = (env) => startServer("mixed", "", { STATICS: tempDir(), ...env });

function requests(count, build) {
  return async (size) => {
    const server = await mixed(build.name === "route" ? { ROUTES: size } : {});
    const request = build(size);
    return { server, load: () => many(count, () => send(server, request)) };
  };
}

const route = (count) => ({ path: `/api/resource${count - 1}/7/items/9` });

const WORKLOADS = [
  ["Form fields, bound to a schema", 1000, requests(50, (count) => form("values=1&".repeat(count)))],
  [
    "Objects in a JSON body",
    10_000,
    requests(20, (count) => ({
      path: "/json",
      body: JSON.stringify(Array.from({ length: count }, (_, id) => ({ id, name: "item" }))),
    })),
  ],
  ["Bytes of an upload", 2_000_000, requests(16, upload)],
  ["Routes", 200, requests(10_000, route)],
  [
    "Sockets that get a broadcast",
    200,
    async (size) => {
      const server = await startServer("rooms", "kwiscale");
      const broadcast = await fillRoom("kwiscale", server.url, size);
      return { server, load: () => broadcast(1, 50).then(() => ({ operations: 50 })) };
    },
  ],
];

export default async function scaling() {
  const rows = [];
  for (const [title, size, prepare] of WORKLOADS) {
    const subjects = [await prepare(size), await prepare(size * 10)];
    for (const { load } of [...subjects, ...subjects]) await load();
    const [usual, tenfold] = await interleave(
      subjects,
      ({ server, load }) => cpuPerOperation(server, load),
      5,
    );
    for (const { server } of subjects) await server.stop();
    rows.push([
      title,
      figure(size),
      figure(usual.cpu),
      figure(tenfold.cpu),
      (tenfold.cpu / usual.cpu).toFixed(1),
    ]);
  }
  printTable(
    "µs of CPU for one operation, at a usual size and at ten times that",
    ["What grows", "Usual size", "Usual", "Tenfold", "Ratio"],
    rows,
  );
}
