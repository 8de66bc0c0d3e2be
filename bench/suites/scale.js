// SOCKETS=5000 npm run bench -- scale    runs it at another size
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { App } from "../../dist/src/index.js";
import { figure, printTable } from "../support/measure.js";
import { startRedis, startServer } from "../support/server.js";
import { until, watchRedis } from "../support/watch.js";

const SOCKETS = Number(process.env.SOCKETS ?? 50_000);
const PROCESSES = 4;
const ROOMS = Math.ceil(SOCKETS / 100);
/** Each room gets a message this often, in milliseconds. */
const PERIOD = 5000;
/** A process may be allowed as few as 20,000 descriptors. */
const CROWD_SIZE = 17_000;
const BURST = 5000;
const TEXT = "A chat message of a usual length, sent to the whole room.";

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mebibytes = (bytes) => figure(bytes / 2 ** 20);

export default async function scale() {
  const store = await startRedis();
  const redis = await watchRedis(store);
  const start = () => startServer("live", "plain", { REDIS: store.url });
  const servers = await Promise.all(Array.from({ length: PROCESSES }, start));
  const crowds = Array.from({ length: Math.ceil(SOCKETS / CROWD_SIZE) }, startCrowd);
  const ask = (question, value) => Promise.all(crowds.map((crowd) => crowd.ask(question, value)));
  const route = () =>
    ask(
      "route",
      servers.map(({ port }) => port),
    );
  const allBack = (replaced) =>
    until("every socket to open", async () => sum(await ask("away", replaced)) === 0, 120_000);
  const publisher = new App({ rooms: { engine: "redis", history: 100, options: { url: store.url } } });

  const serversCpu = async () => sum(await Promise.all(servers.map((server) => server.ask("cpu"))));
  const phases = [];
  async function phase(title, action) {
    await ask("takeLatencies");
    const [cpuBefore, before, startedAt] = [await serversCpu(), await redis.usage(), performance.now()];
    await action();
    const [elapsed, after] = [performance.now() - startedAt, await redis.usage()];
    const cpu = (after.cpu - before.cpu) / 1000;
    const load = `${figure(cpu)} (${figure((100 * cpu) / elapsed)}%)`;
    const latencies = percentiles(await ask("takeLatencies"));
    const serversLoad = figure(((await serversCpu()) - cpuBefore) / 1000);
    phases.push([title, figure(elapsed / 1000), serversLoad, load, ...latencies]);
    console.error(phases.at(-1).join("; "));
  }

  const memory = [];
  async function weigh(title) {
    const usages = [];
    for (const server of servers) usages.push(await server.ask("usage"));
    const { rss, peak } = await redis.usage();
    memory.push([title, ...[...usages.map((usage) => usage.rss), rss, peak].map(mebibytes)]);
    console.error(memory.at(-1).join("; "));
  }

  await route();
  await weigh("Empty");
  await phase("Everyone connects", async () => {
    await Promise.all(crowds.map((crowd, index) => crowd.ask("visit", placesOf(index, crowds.length))));
    await allBack(0);
  });
  await phase("No messages", () => setTimeout(4000));
  const flow = startFlow(publisher);
  await phase("Messages flow", () => setTimeout(2 * PERIOD));
  await weigh("Full");

  for (const [slot, old] of servers.entries()) {
    servers[slot] = await start();
    await route();
    await phase(`Process ${slot + 1} is replaced`, async () => {
      process.kill(old.pid, "SIGTERM");
      await allBack(slot + 1);
    });
    await old.stop();
  }

  const sent = flow.stop();
  const missing = async () => sum(await ask("missing", sent));
  await until("the last messages", async () => (await missing()) === 0, 10_000).catch(console.error);
  await weigh("All replaced");
  await phase(`${figure(BURST)} messages to an empty room`, async () => {
    for (let number = 0; number < BURST; number++) {
      publisher.rooms.sendJSON("/empty", { number, text: TEXT });
      // Its answer comes after those of the messages.
      if (number % 100 === 99) await publisher.rooms.presence("/empty");
    }
  });
  const faults = await ask("faults");
  const outcome = [
    await missing(),
    ...["outOfTurn", "resyncs"].map((key) => sum(faults.map((all) => all[key]))),
  ];
  const extraOpens = sum(await ask("extraOpens"));

  printTable(
    `${figure(SOCKETS)} sockets in ${ROOMS} rooms, on ${PROCESSES} processes and one Redis`,
    ["Phase", "Seconds", "Servers' CPU, ms", "Redis's CPU, ms", "Deliveries", "p50, ms", "p99, ms"],
    phases,
  );
  printTable(
    "Resident MiB",
    ["When", ...servers.map((_, slot) => `Process ${slot + 1}`), "Redis", "Redis's peak use"],
    memory,
  );
  printTable(
    "What the clients saw",
    ["Messages", "Lost", "Doubled or out of order", "Resyncs", "Other reconnections", "Target: no fault"],
    [[figure(sum(sent)), ...outcome, extraOpens, sum(outcome) === 0 ? "met" : "MISSED"]],
  );

  for (const part of [...servers, ...crowds]) await part.stop();
  await publisher.softStop();
  redis.close();
  store.stop();
}

/** One crowd's share of the sockets, as `[slot, room]`. Every room has members on every process. */
function placesOf(crowd, crowds) {
  return Array.from({ length: SOCKETS }, (_, index) => [
    index % PROCESSES,
    Math.floor(index / PROCESSES) % ROOMS,
  ]).filter((_, index) => index % crowds === crowd);
}

function startCrowd() {
  const child = fork(join(import.meta.dirname, "../support/crowd.js"));
  const failed = once(child, "exit").then(() => Promise.reject(new Error("A process of clients ended.")));
  return {
    async ask(question, value) {
      child.send([question, value]);
      return (await Promise.race([once(child, "message"), failed]))[0];
    },
    async stop() {
      child.kill("SIGKILL");
      await failed.catch(() => {});
    },
  };
}

/** Sends to the rooms in turn, at a steady rate. `stop` gives how many messages each room got. */
function startFlow(app) {
  const sent = Array.from({ length: ROOMS }, () => 0);
  const startedAt = performance.now();
  let total = 0;
  const timer = setInterval(() => {
    while (total < ((performance.now() - startedAt) / PERIOD) * ROOMS) {
      const room = total++ % ROOMS;
      // This clock is the same in every process.
      const sentAt = Number(process.hrtime.bigint()) / 1e6;
      app.rooms.sendJSON(`/${room}`, { number: ++sent[room], sentAt, text: TEXT });
    }
  }, 10);
  return {
    stop() {
      clearInterval(timer);
      return sent;
    },
  };
}

/** The number of deliveries, and their p50 and p99, from each crowd's counts by millisecond. */
function percentiles(histograms) {
  const counts = histograms.flatMap(Object.entries).toSorted(([a], [b]) => a - b);
  const total = sum(counts.map(([, count]) => count));
  if (total === 0) return ["", "", ""];
  const at = (share) => {
    let seen = 0;
    return Number(counts.find(([, count]) => (seen += count) >= share * total)[0]);
  };
  return [total, at(0.5), at(0.99)].map((value) => value.toLocaleString("en"));
}
