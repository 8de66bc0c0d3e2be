import { WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { handler, serve } from "../support/app.js";
import { liveClient } from "../support/live-client.js";
import { startRedis } from "../support/redis.js";
import { startRelay } from "../support/relay.js";
import { Link } from "./faults/proxy.js";

// Redis stays connected, or comes back, but refuses, forgets or goes back in time.

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const key = (name) => `kwiscale:v1:${name}`;

class Room extends WebSocketHandler {
  onConnect() {
    if (this.query.has("name")) this.track(this.query.get("name"));
  }
}
const Session = handler({
  post() {
    this.regenerateSession("a");
  },
  delete() {
    this.cleanSession();
  },
});

/** An app that stands for one process. Its warnings are expected here. */
async function node(url, rooms) {
  const served = await serve(
    { "/a": Room, "/session": Session },
    { session: { engine: "gcm" }, rooms: { engine: "redis", history: 100, options: { url }, ...rooms } },
  );
  onTestFinished(() => served.client.close().then(served.log.take));
  const send = async (...messages) => {
    for (const message of messages) served.app.rooms.sendJSON("/a", message);
    await served.app.rooms.presence("/a").catch(() => {});
  };
  return {
    ...served,
    send,
    join: (query = "", options) => liveClient(`${served.client.url}/a${query}`, options),
  };
}

const viaRelay = async (redis) => {
  const relay = await startRelay([new URL(redis.url).port]);
  return Object.assign(relay, { url: relay.url.replace("http", "redis") });
};

test("a process whose SUBSCRIBE is refused says so, serves its clients from the history, and subscribes again", async (context) => {
  const redis = await startRedis(context);
  const [deaf, other] = [await node(redis.url), await node(redis.url)];
  const seen = await deaf.join();
  await redis.command("ACL", "SETUSER", "default", "-subscribe");
  await redis.command("CLIENT", "KILL", "TYPE", "pubsub");
  await expect.poll(() => deaf.log.lines.map(({ text }) => text).join()).toContain("cannot hear");
  await other.send(1, 2);
  await expect.poll(() => seen.messages).toEqual([1, 2]);

  await redis.command("ACL", "SETUSER", "default", "+subscribe");
  await expect.poll(async () => (await redis.command("PUBSUB", "NUMSUB", key("db0:room:/a")))[1]).toBe(1);
  await other.send(3);
  await expect.poll(() => seen.messages).toEqual([1, 2, 3]);
  expect(seen.resyncs).toEqual([]);
});

test("clients of a process that goes on not hearing get a resync", async (context) => {
  const redis = await startRedis(context);
  const seen = await (await node(redis.url)).join();
  await redis.kill();
  await expect.poll(() => seen.resyncs, { timeout: 30_000 }).toContain("/a");
});

test.for(["allowed", "forbidden"])(
  "a count that went back in time and caught up again gives a resync, with INFO %s",
  async (info, context) => {
    const redis = await startRedis(context);
    const forbid = () => info === "forbidden" && redis.command("ACL", "SETUSER", "default", "-info");
    await forbid();
    const link = await viaRelay(redis);
    const first = await node(link.url);
    const ports = [first.port];
    const relay = await startRelay(ports);
    const seen = await liveClient(`${relay.url}/a`);
    await first.send(1);
    await redis.command("SAVE");
    await first.send(...range(2, 7));
    await expect.poll(() => seen.messages).toEqual(range(1, 7));

    // No process that knew the old count is left to notice.
    relay.cut();
    await first.client.close();
    await redis.kill();
    await redis.start();
    await forbid();
    const second = await node(redis.url);
    await second.send(...range(7, 14));
    ports[0] = second.port;
    relay.restore();
    await expect.poll(() => seen.resyncs).toContain("/a");
    expect(seen.messages).toEqual(range(1, 7));
  },
);

test("a count that is set back under a running Redis gives a resync", async (context) => {
  const redis = await startRedis(context);
  const server = await node(redis.url);
  const seen = await server.join();
  await server.send(1, 2, 3);
  await redis.command("HSET", key("room:/a"), "seq", "1");
  await server.send(4);
  await expect.poll(() => seen.resyncs).toContain("/a");
});

test("a message that Redis has no memory for makes every process's clients resync", async (context) => {
  const redis = await startRedis(context);
  const servers = [await node(redis.url), await node(redis.url), await node(redis.url)];
  const clients = await Promise.all(servers.map((server) => server.join()));
  await redis.command("CONFIG", "SET", "maxmemory", "1");
  await servers[0].send(1);
  await expect.poll(() => redis.command("EXISTS", key("room:/a"))).toBe(0);
  await redis.command("CONFIG", "SET", "maxmemory", "0");
  await expect.poll(() => clients.map(({ resyncs }) => resyncs.includes("/a"))).toEqual([true, true, true]);
  await servers[1].send(2);
  await expect.poll(() => clients.map(({ messages }) => messages)).toEqual([[1, 2], [2], [2]]);
});

test.for(["history-sizes", "history-order", "history:/a"])(
  "after %s is evicted, the history heals",
  async (name, context) => {
    const redis = await startRedis(context);
    const server = await node(redis.url, { history: 3, historySize: 200 });
    const seen = await server.join();
    server.app.rooms.sendText("/b", "x".repeat(100));
    await server.send(...["a", "b", "c"].map((letter) => letter.repeat(5)));
    await redis.command("DEL", key(name));
    await server.send(...["d", "e", "f"].map((letter) => letter.repeat(30)));
    await expect.poll(() => seen.messages.length).toBe(6);
    const kept = await redis.command("LRANGE", key("history:/a"), "0", "-1");
    expect([kept.length, Number(await redis.command("HGET", key("history-sizes"), "total"))]).toEqual([
      3,
      kept.join("").length,
    ]);
    expect(seen.resyncs).toEqual([]);
  },
);

test.for(["presence:/a", "leases:/a"])(
  "after %s is evicted, presence is right again",
  async (name, context) => {
    const redis = await startRedis(context);
    const [near, far] = [await node(redis.url), await node(redis.url)];
    const seen = await near.join("?name=a");
    await far.join("?name=b");
    await redis.command("HSET", key("presence:/a"), "dead 1", '{"id":"1","info":"dead"}');
    await redis.command("ZADD", key("leases:/a"), String(Date.now() + 60_000), "dead");
    await expect.poll(() => seen.members).toContain("dead");
    await redis.command("DEL", key(name));
    await far.join("?name=c");
    await expect.poll(() => new Set(seen.members)).toEqual(new Set(["a", "b", "c"]));
    await expect.poll(async () => (await far.app.rooms.presence("/a")).length).toBe(3);
  },
);

test("after a blip, a process fetches the members once, and its clients are sent only what differs", async (context) => {
  const redis = await startRedis(context);
  const link = await viaRelay(redis);
  const [near, far] = [await node(link.url), await node(redis.url)];
  const frames = [];
  class Recording extends WebSocket {
    constructor(...args) {
      super(...args);
      this.on("message", (data) => frames.push(JSON.parse(data)));
    }
  }
  const seen = await near.join("?name=first", { WebSocket: Recording });
  await Promise.all(range(0, 40).map((n) => near.join(`?name=${n}`)));
  await expect.poll(() => seen.members.length).toBe(41);

  link.cut();
  frames.length = 0;
  await far.client.socket("/a?name=late");
  await expect.poll(async () => (await far.app.rooms.presence("/a")).length).toBe(42);
  await redis.command("CONFIG", "RESETSTAT");
  link.restore();
  await expect.poll(() => seen.members.length).toBe(42);
  expect(frames).toEqual([
    { type: "presence", room: "/a", joined: [{ id: expect.any(String), info: "late" }], left: [] },
  ]);
  expect(
    Number(/hvals:calls=(\d+)/.exec(await redis.command("INFO", "commandstats"))[1]),
  ).toBeLessThanOrEqual(2);
});

test.for(["ends it", "holds its socket"])(
  "a cookie session's socket closes, though the process that %s is cut off",
  async (which, context) => {
    const redis = await startRedis(context);
    const link = await viaRelay(redis);
    const servers = [await node(link.url), await node(redis.url)];
    const [ender, holder] = which === "ends it" ? servers : servers.toReversed();
    await ender.client.post("/session");
    holder.client.cookies.set("kwiscale-session", ender.client.cookies.get("kwiscale-session"));
    const socket = await holder.client.socket("/a");
    link.cut();
    await ender.client.delete("/session");
    await ender.send();
    link.restore();
    expect((await socket.closed).code).toBe(1008);
  },
);

test("a member whose leaving was refused does not stay beside the next to join", async (context) => {
  const redis = await startRedis(context);
  const server = await node(redis.url);
  const first = await server.client.socket("/a?name=first");
  const names = async () => (await server.app.rooms.presence("/a")).map(({ info }) => info);
  await expect.poll(names).toEqual(["first"]);
  await redis.command("ACL", "SETUSER", "default", "-eval");
  await first.close();
  await expect.poll(() => server.log.lines.map(({ text }) => text).join()).toContain("engine failed");
  await redis.command("ACL", "SETUSER", "default", "+eval");
  await server.client.socket("/a?name=second");
  await expect.poll(names).toEqual(["second"]);
});

test("members that left during an outage do not stay on the lease of one who comes later", async (context) => {
  const redis = await startRedis(context);
  const link = await viaRelay(redis);
  const [cutOff, other] = [await node(link.url), await node(redis.url)];
  const [watcher, gone] = [await other.join(), await cutOff.join("?name=gone")];
  await expect.poll(() => watcher.members).toEqual(["gone"]);
  link.cut();
  gone.client.close();
  await expect.poll(() => cutOff.log.lines.map(({ text }) => text).join()).toContain("rooms engine failed");
  link.restore();
  await expect.poll(() => cutOff.app.rooms.presence("/a").catch(() => {})).toBeDefined();
  await cutOff.join("?name=later");
  await expect.poll(() => watcher.members).toEqual(["later"]);
});

test("a client that moves to the sender's process does not get again a message whose answer was lost", async (context) => {
  const redis = await startRedis(context);
  const link = await new Link().listen(() => new URL(redis.url).port);
  onTestFinished(() => link.close());
  const [sender, other] = [await node(`redis://127.0.0.1:${link.port}`), await node(redis.url)];
  const ports = [other.port];
  const relay = await startRelay(ports);
  const [stays, moves] = [await sender.join(), await liveClient(`${relay.url}/a`)];
  await sender.send(1);
  await expect.poll(() => [stays.messages, moves.messages]).toEqual([[1], [1]]);

  link.deafen();
  sender.app.rooms.sendJSON("/a", 2);
  await expect.poll(() => moves.messages).toEqual([1, 2]);
  ports[0] = sender.port;
  relay.cut();
  relay.restore();
  await expect.poll(() => [stays, moves].map(({ resyncs }) => resyncs.includes("/a"))).toEqual([true, true]);
  expect([stays.messages, moves.messages]).toEqual([
    [1, 2],
    [1, 2],
  ]);
});
