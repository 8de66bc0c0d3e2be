import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { SECRET, sleep } from "../support/app.js";
import { tempProject } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { startServer } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { startRelay } from "../support/relay.js";

const SERVER = `
import { App, RequestHandler, WebSocketHandler } from "kwiscale";
const options = { url: process.env.REDIS };
const app = new App({ rooms: { engine: "redis", history: 20000, options }, session: { engine: process.env.SESSIONS, secret: "${SECRET}", options } });
app.addRoute("/room/{name}", class extends WebSocketHandler {
  onConnect() { if (this.query.has("track")) this.track(this.query.get("track")); }
  onJSON(message) { this.sendJSONToThisRoom(message); }
});
app.addRoute("/room/{name}", class extends RequestHandler {
  get() { return this.app.rooms.presence(this.url()); }
  async post() { for (const message of await this.jsonPayload()) this.app.rooms.sendJSON(this.url(), message); }
});
app.addRoute("/session", class extends RequestHandler {
  post() { this.regenerateSession("owner"); }
  delete() { this.cleanSession(); }
  put() { return this.app.sessions.revoke("owner"); }
});
app.addRoute("/heap", class extends RequestHandler { get() { gc(); return [process.memoryUsage().heapUsed]; } });
await app.listenAndServe("127.0.0.1:0");`;

async function cluster(context, count, sessions = "redis") {
  const redis = await startRedis(context);
  const file = join(tempProject({ "server.js": SERVER }), "server.js");
  const servers = await Promise.all(
    Array.from({ length: count }, () =>
      startServer(["--expose-gc", file], { env: { REDIS: redis.url, SESSIONS: sessions } }),
    ),
  );
  return { redis, servers };
}

const publish = (server, messages) =>
  fetch(`${server.url}/room/a`, { method: "POST", body: JSON.stringify(messages) });

test(
  "300 clients on 3 processes get the 10,000 messages that Redis took, once and in one order, though a process is killed",
  { timeout: 300_000 },
  async (context) => {
    const { redis, servers } = await cluster(context, 3);
    const witness = await redis.connect();
    onTestFinished(() => witness.destroy());
    const accepted = [];
    await witness.subscribe("kwiscale:v1:db0:room:/room/a", (text) =>
      accepted.push(Number(text.split(" ").at(-1))),
    );
    const relay = await startRelay(servers.map(({ url }) => new URL(url).port));
    const clients = await Promise.all(Array.from({ length: 300 }, () => liveClient(`${relay.url}/room/a`)));

    // Every process publishes at once. What the killed one had not passed on is not sent again.
    let next = 0;
    const batch = () => Array.from({ length: 20 }, () => next++);
    while (accepted.length < 10_000) {
      const posts = servers.map((server) => publish(server, batch()).catch(() => {}));
      if (next >= 5000 && !servers[1].killed) servers[1].kill("SIGKILL");
      await Promise.all(posts);
    }
    await publish(servers[0], [-1]);

    await expect
      .poll(() => clients.filter(({ messages }) => messages.at(-1) === -1).length, {
        timeout: 200_000,
        interval: 250,
      })
      .toBe(300);
    await expect.poll(() => clients.every(({ messages }) => messages.length === accepted.length)).toBe(true);
    const expected = accepted.join();
    expect(new Set(accepted).size).toBe(accepted.length);
    expect(
      clients.filter(({ messages, resyncs }) => messages.join() !== expected || resyncs.length > 0),
    ).toHaveLength(0);
    expect(clients.filter(({ opens }) => opens > 1)).toHaveLength(100);
  },
);

test("when Redis is killed and comes back empty, local delivery goes on, nothing piles up, and clients resync", async (context) => {
  const { redis, servers } = await cluster(context, 2);
  const [near, far] = await Promise.all(
    servers.map(({ url }, index) => liveClient(`${url}/room/a?track=${index}`)),
  );
  const heap = async () => (await (await fetch(`${servers[0].url}/heap`)).json())[0];
  await redis.kill();

  near.client.send(1);
  await expect.poll(() => near.messages).toEqual([1]);
  const late = await liveClient(`${servers[1].url}/room/a`);
  expect([
    (await fetch(`${servers[0].url}/room/a`)).status,
    (await fetch(`${servers[0].url}/session`, { method: "POST" })).status,
  ]).toEqual([503, 503]);
  const before = await heap();
  for (let round = 0; round < 50; round++)
    await fetch(`${servers[0].url}/room/empty`, {
      method: "POST",
      body: JSON.stringify(Array(1000).fill("x".repeat(1000))),
    });
  expect((await heap()) - before).toBeLessThan(10e6);

  await redis.start();
  await expect
    .poll(() => [near, far, late].map(({ resyncs }) => resyncs.includes("/room/a")))
    .toEqual([true, true, true]);
  await expect.poll(() => new Set(late.members)).toEqual(new Set(["0", "1"]));
  await sleep(200);
  far.client.send(2);
  await expect.poll(() => [near, far, late].map(({ messages }) => messages)).toEqual([[1, 2], [2], [2]]);
  expect([near, far, late].map(({ opens }) => opens)).toEqual([1, 1, 1]);
});

test("a process that loses Redis for a while replays what it missed, and tells the others of what they missed", async (context) => {
  const { redis, servers } = await cluster(context, 1);
  const link = await startRelay([new URL(redis.url).port]);
  const file = join(tempProject({ "server.js": SERVER }), "server.js");
  const cutOff = await startServer([file], {
    env: { REDIS: link.url.replace("http", "redis"), SESSIONS: "cookie" },
  });
  const [steady, behind] = [
    await liveClient(`${servers[0].url}/room/a`),
    await liveClient(`${cutOff.url}/room/a`),
  ];

  link.cut();
  await publish(servers[0], [1, 2]);
  await expect.poll(() => steady.messages).toEqual([1, 2]);
  link.restore();
  await expect.poll(() => behind.messages).toEqual([1, 2]);
  expect(behind.resyncs).toEqual([]);

  link.cut();
  await publish(cutOff, [3]);
  await expect.poll(() => behind.messages).toEqual([1, 2, 3]);
  link.restore();
  await expect.poll(() => steady.resyncs).toEqual(["/room/a"]);
});

test("a process hears only its own rooms, and a killed one's members leave", async (context) => {
  const { redis, servers } = await cluster(context, 3);
  const stays = await liveClient(`${servers[0].url}/room/a?track=stays`);
  await liveClient(`${servers[1].url}/room/a?track=goes`);
  await expect.poll(() => stays.members).toEqual(["stays", "goes"]);
  expect(await redis.command("PUBSUB", "NUMSUB", "kwiscale:v1:db0:room:/room/a")).toEqual([
    expect.any(String),
    2,
  ]);
  servers[1].kill("SIGKILL");
  await expect.poll(() => stays.members).toEqual(["stays"]);
  expect(await (await fetch(`${servers[2].url}/room/a`)).json()).toMatchObject([{ info: "stays" }]);
});

test.for([
  ["DELETE", "cookie"],
  ["DELETE", "redis"],
  ["PUT", "redis"],
])(
  "ending a session by %s, under %s sessions, closes its socket on another process",
  async ([method, sessions], context) => {
    const { servers } = await cluster(context, 2, sessions);
    const cookie = (await fetch(`${servers[0].url}/session`, { method: "POST" })).headers
      .get("set-cookie")
      .split(";")[0];
    const WithCookie = class extends WebSocket {
      constructor(url, protocols) {
        super(url, protocols, { headers: { cookie } });
      }
    };
    const seen = await liveClient(`${servers[1].url}/room/a`, { WebSocket: WithCookie });
    await fetch(`${servers[0].url}/session`, { method, headers: { cookie } });
    await expect.poll(() => seen.closes).toMatchObject([{ code: 1008, willReconnect: false }]);
  },
);
