import { setTimeout } from "node:timers/promises";
import { cpuPerOperation, figure, interleave, printTable, verdict } from "../support/measure.js";
import { startRedis, startServer } from "../support/server.js";
import { fillRoom } from "../support/sockets.js";

const KINDS = ["kwiscale", "ws", "socket.io"];
const IDLE_SOCKETS = 5000;

export default async function rooms() {
  const redis = await startRedis();
  const subjects = [];
  for (const [kind, env] of [...KINDS.map((name) => [name]), ["kwiscale", { REDIS: redis.url }]]) {
    const server = await startServer("rooms", kind, env);
    const broadcast = await fillRoom(kind, server.url, 500);
    await broadcast(1, 100);
    await broadcast(10, 30);
    subjects.push({ server, broadcast });
  }

  const rows = [];
  for (const [title, burst, times, target] of [
    ["Single messages", 1, 100, 1],
    ["Bursts of 10", 10, 20, 0.2],
  ]) {
    const results = await interleave(subjects, ({ server, broadcast }) =>
      cpuPerOperation(server, () => broadcast(burst, times)),
    );
    rows.push([
      title,
      ...results.map(({ cpu, rate }) => `${figure(cpu)} (${figure(rate / 1000)}k)`),
      verdict(results[0].cpu / results[1].cpu, target),
    ]);
  }
  for (const { server } of subjects) await server.stop();
  redis.stop();
  printTable(
    "µs of CPU for each delivery in a room of 500 (deliveries per second)",
    ["Workload", ...KINDS, "kwiscale through Redis", "Ours ÷ ws"],
    rows,
  );

  const idle = await interleave(KINDS, idleMemory, 3);
  const row = (title, key, target) => [
    title,
    ...idle.map((result) => figure(result[key])),
    verdict(idle[0][key] / idle[1][key], target),
  ];
  printTable(
    "KiB for each idle socket, at 5,000",
    ["Memory", ...KINDS, "Ours ÷ ws"],
    [row("Resident", "rss", 1.5), row("JavaScript heap", "heapUsed")],
  );
}

async function idleMemory(kind) {
  const server = await startServer("rooms", kind);
  // The first sockets pay for loading code.
  await fillRoom(kind, server.url, 50);
  const before = await server.ask("memory");
  await fillRoom(kind, server.url, IDLE_SOCKETS);
  await setTimeout(500);
  const after = await server.ask("memory");
  await server.stop();
  const each = (key) => (after[key] - before[key]) / IDLE_SOCKETS / 1024;
  return { rss: each("rss"), heapUsed: each("heapUsed") };
}
