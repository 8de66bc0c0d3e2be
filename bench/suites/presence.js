import { setTimeout } from "node:timers/promises";
import { connect } from "../../dist/src/client/index.js";
import { lightSockets } from "../support/light-socket.js";
import { figure, interleave, printTable, verdict } from "../support/measure.js";
import { startRedis, startServer } from "../support/server.js";
import { until, watchRedis } from "../support/watch.js";

const ROUNDS = Number(process.env.ROUNDS ?? 3);
const AT_ONCE = 50;
/** One member in so many is a whole kwiscale/client. The rest only read, so that the load keeps up. */
const WITNESS_EVERY = 100;
const PROTOCOLS = { list: "kwiscale.presence.changes", count: "kwiscale.presence.count" };

const WORKLOADS = {
  list: () => compare("list", [200, 2000], 10),
  count: () => compare("count", [2000, 10_000], 5),
  blip,
};

export default async function presence(only) {
  for (const [name, run] of Object.entries(WORKLOADS))
    if (only.length === 0 || only.includes(name)) await run();
}

async function compare(mode, sizes, target) {
  const results = await interleave(
    sizes,
    (size) => inRoom(mode, (room) => room.measure(() => room.add(size))),
    ROUNDS,
  );
  printTable(
    `Members who join one room through Redis, each taking the ${mode}`,
    ["Members", "Server's CPU, ms", "Redis's CPU, ms", "MB to clients", "CPU ÷ first row"],
    results.map(({ cpu, redisCpu, bytes }, index) => [
      figure(sizes[index]),
      ...[cpu / 1000, redisCpu / 1000, bytes / 1e6].map(figure),
      index === 0 ? "" : verdict(cpu / results[0].cpu, target),
    ]),
  );
}

async function blip() {
  const { cpu, bytes, ...redis } = await inRoom("list", async (room) => {
    await room.add(600);
    const result = await room.measure(async () => {
      await room.redis.command("CLIENT", "KILL", "TYPE", "pubsub");
      await setTimeout(5000);
    });
    // The process must hear again.
    await room.add(1);
    return result;
  });
  printTable(
    "The 5 s after CLIENT KILL TYPE pubsub, with 600 members",
    ["Reconnections", "Fetches of the list", "KB from Redis", "KB to clients", "Server's CPU, ms"],
    [
      [
        redis.connections,
        redis.listFetches,
        ...[redis.sent, bytes, cpu].map((value) => figure(value / 1000)),
      ],
    ],
  );
}

/** Gives `action` an empty room on a new process, which one visitor to another room has made load its code. */
async function inRoom(mode, action) {
  const store = await startRedis();
  const redis = await watchRedis(store);
  const server = await startServer("live", "presence", { REDIS: store.url });
  const WebSocket = lightSockets({ route: () => ({ port: server.port }), maxHandshakes: AT_ONCE });
  const sockets = [];
  const counts = [];

  function addOne(url) {
    if (sockets.length % WITNESS_EVERY > 0)
      return sockets.push(new WebSocket(url, ["kwiscale.v1", PROTOCOLS[mode]]));
    const index = counts.push(0) - 1;
    const witness = connect(url, { WebSocket, presence: mode });
    witness.on("presence", ({ count }) => (counts[index] = count));
    sockets.push(witness);
  }

  async function add(count) {
    for (let index = 0; index < count; index++) addOne(`${server.url}/room`);
    await until("everyone to see everyone", () => counts.every((seen) => seen === sockets.length));
    let before;
    await until("silence", () => before === (before = WebSocket.bytesRead));
  }

  async function measure(load) {
    const read = async () => {
      const { cpu: redisCpu, ...rest } = await redis.usage();
      return { ...rest, redisCpu, cpu: await server.ask("cpu"), bytes: WebSocket.bytesRead };
    };
    const before = await read();
    await load();
    return Object.fromEntries(Object.entries(await read()).map(([key, value]) => [key, value - before[key]]));
  }

  const first = connect(`${server.url}/another`, { WebSocket });
  await new Promise((resolve) => first.on("presence", resolve));
  first.close();
  try {
    return await action({ add, measure, redis });
  } finally {
    await server.stop();
    for (const socket of sockets) socket.close();
    redis.close();
    store.stop();
  }
}
