import { setTimeout } from "node:timers/promises";
import {
  cpuPerOperation,
  figure,
  medianRatio,
  mediansOf,
  printTable,
  PROCESSES,
  processesOf,
  sampleByName,
  takeTurns,
  verdict,
} from "../support/measure.js";
import { startRedis, startServer } from "../support/server.js";
import { fillRoom } from "../support/sockets.js";

const OURS = { kwiscale: {}, "kwiscale through Redis": { hasRedis: true }, "kwiscale on Bun": { on: "Bun" } };
const PEERS = ["ws", "socket.io", "uWebSockets.js"];
const ROOM_SIZE = 500;
const IDLE_SOCKETS = 5000;
const WARM_UP_ROUNDS = 5;

/** A turn is short, so that all servers meet nearly the same machine within a round. */
const WORKLOADS = {
  single: { title: "Single messages", burst: 1, times: 12, targets: { ws: 1, "uWebSockets.js": 1.15 } },
  bursts: { title: "Bursts of 10", burst: 10, times: 3, targets: { ws: 0.2, "uWebSockets.js": 1.15 } },
};

export default async function rooms(only) {
  const isWanted = (name) => only.length === 0 || only.includes(name);
  const workloads = Object.keys(WORKLOADS).filter(isWanted);
  if (workloads.length > 0) await compareDeliveries(workloads.map((name) => WORKLOADS[name]));
  if (isWanted("idle")) await compareIdleMemory();
}

async function start(name) {
  const { hasRedis, on } = OURS[name] ?? {};
  const kind = name in OURS ? "kwiscale" : name;
  // A Redis for each, or the processes would share their room.
  const redis = hasRedis ? await startRedis() : undefined;
  // The peers' ws would find an addon in bench/node_modules, and ours would not.
  const env = { WS_NO_BUFFER_UTIL: "1", REDIS: redis?.url };
  const server = await startServer(on ? `rooms on ${on}` : "rooms", kind, env);
  return {
    server,
    fill: (size) => fillRoom(kind, server.url, size),
    stop: () => server.stop().then(redis?.stop),
  };
}

async function compareDeliveries(workloads) {
  const names = [...Object.keys(OURS), "bare", ...PEERS];
  const subjects = [];
  for (const name of processesOf(names)) {
    const started = await start(name);
    subjects.push({ name, ...started, broadcast: await started.fill(ROOM_SIZE) });
  }

  const rows = [];
  for (const { title, burst, times, targets } of workloads) {
    const takeTurn = ({ server, broadcast }) => cpuPerOperation(server, () => broadcast(burst, times));
    const samples = await sampleByName(subjects, takeTurn, WARM_UP_ROUNDS);
    const ratio = ([peer, target]) => verdict(medianRatio(samples.kwiscale, samples[peer]), target);
    rows.push([
      title,
      ...names
        .map((name) => mediansOf(samples[name]))
        .map(({ cpu, rate }) => `${figure(cpu)} (${figure(rate / 1000)}k)`),
      ...[...Object.entries(targets), ["bare"]].map(ratio),
    ]);
  }
  for (const { stop } of subjects) await stop();
  printTable(
    `µs of CPU for each delivery in a room of ${ROOM_SIZE} (deliveries per second)`,
    ["Workload", ...names, "Ours ÷ ws", "Ours ÷ uWebSockets.js", "Ours ÷ bare"],
    rows,
  );
}

async function compareIdleMemory() {
  const names = ["kwiscale", ...PEERS];
  const samples = await takeTurns(names, idleMemory, PROCESSES);
  const [ours, ws] = samples;
  const row = (title, key, target) => [
    title,
    ...samples.map((list) => figure(mediansOf(list)[key])),
    verdict(medianRatio(ours, ws, key), target),
  ];
  printTable(
    `KiB for each idle socket, at ${figure(IDLE_SOCKETS)}`,
    ["Memory", ...names, "Ours ÷ ws"],
    [row("Resident", "rss", 1.2), row("JavaScript heap", "heapUsed")],
  );
}

async function idleMemory(name) {
  const { server, fill, stop } = await start(name);
  // The first sockets pay for loading code.
  await fill(50);
  const before = await server.ask("memory");
  await fill(IDLE_SOCKETS);
  await setTimeout(500);
  const after = await server.ask("memory");
  await stop();
  const each = (key) => (after[key] - before[key]) / IDLE_SOCKETS / 1024;
  return { rss: each("rss"), heapUsed: each("heapUsed") };
}
