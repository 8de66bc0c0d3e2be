import { expect, test } from "vitest";
import { endsConnection } from "../../src/features/redis/errors.js";
import { sleep } from "../support/app.js";
import { startRedis, startReplica } from "../support/redis.js";
import { startRelay } from "../support/relay.js";
import { connect, PUSH, soon, startSite } from "./parts.js";

/** An address that can be moved. As with DNS, connections that are open stay where they are. */
async function movable(redis) {
  const ports = [redis.port];
  const { url } = await startRelay(ports);
  return { url: url.replace("http", "redis"), moveTo: ({ port }) => (ports[0] = port) };
}

test("sessions and rooms follow a failover behind one address, though idle and denied ROLE and INFO", async (context) => {
  const user = ["--user", "app", "on", ">secret", "~*", "&*", "+@all", "-@dangerous"];
  const primary = await startRedis(context, user);
  const replica = await startReplica(context, primary, user);
  const address = await movable(primary);
  const site = await startSite({ url: address.url.replace("//", "//app:secret@") });
  await primary.command("FAILOVER");
  address.moveTo(replica);
  await site.expectOn(replica);
});

test("READONLY from a script ends the connection at once, and Redis is not back while it is a replica", async (context) => {
  const [old, next] = [await startRedis(context), await startRedis(context)];
  const address = await movable(old);
  const redis = connect({ url: address.url });
  await redis.run(PUSH, 1);
  await old.command("REPLICAOF", "127.0.0.1", String(next.port));
  await expect(redis.run(PUSH, 2)).rejects.toThrow("READONLY");
  expect(redis.isConnected).toBe(false);
  await sleep(1000);
  expect(redis.lines()).toEqual([
    expect.stringContaining("READONLY"),
    expect.stringContaining("is a replica"),
  ]);
  expect(Number(/total_connections_received:(\d+)/.exec(await old.command("INFO"))[1])).toBeLessThan(20);
  address.moveTo(next);
  await soon(() => redis.lines().slice(2)).toEqual(["Redis is back."]);
  expect([await redis.run(PUSH, 3), redis.connects]).toEqual([1, 2]);
});

test("a replica that takes writes is left too", async (context) => {
  const [old, next] = [await startRedis(context, ["--replica-read-only", "no"]), await startRedis(context)];
  const address = await movable(old);
  const redis = connect({ url: address.url });
  await redis.command("PING");
  await old.command("REPLICAOF", "127.0.0.1", String(next.port));
  address.moveTo(next);
  await soon(redis.port).toBe(next.port);
});

test("a primary that has lost its replicas is read from, until another has its address", async (context) => {
  const [old, next] = [
    await startRedis(context, ["--min-replicas-to-write", "1"]),
    await startRedis(context),
  ];
  const address = await movable(old);
  const redis = connect({ url: address.url });
  await expect(redis.run(PUSH, 1)).rejects.toThrow("NOREPLICAS");
  expect(await redis.port()).toBe(old.port);
  address.moveTo(next);
  await soon(redis.port).toBe(next.port);
});

test("a Redis that is full keeps its connection, and is back when it writes", async (context) => {
  const server = await startRedis(context, ["--maxmemory", "1"]);
  const redis = connect({ url: server.url });
  await expect(redis.run(PUSH, 1)).rejects.toThrow("OOM");
  await soon(redis.lines).toEqual([expect.stringMatching(/refuses to write. OOM/)]);
  await server.command("CONFIG", "SET", "maxmemory", "0");
  await soon(() => redis.lines().slice(1)).toEqual(["Redis is back."]);
  expect([redis.connects, await server.command("DBSIZE")]).toEqual([1, 0]);
});

test("a Redis in a long script is not taken for connected", async (context) => {
  const server = await startRedis(context, ["--lua-time-limit", "10"]);
  const looping = server.command("EVAL", "while true do end", "0").catch(String);
  await server.process.waitFor(/Slow script/);
  const redis = connect({ url: server.url });
  await expect(redis.command("PING")).rejects.toThrow("not connected");
  await server.command("SCRIPT", "KILL");
  await looping;
  await soon(redis.lines).toEqual([expect.stringContaining("BUSY"), "Redis is back."]);
  expect(redis.connects).toBe(1);
});

test("a Redis with no room for another client is tried until it has some", async (context) => {
  const server = await startRedis(context, ["--maxclients", "1"]);
  const other = await server.connect();
  const redis = connect({ url: server.url });
  await expect(redis.command("PING")).rejects.toThrow("not connected");
  other.destroy();
  await soon(() => redis.lines().at(-1)).toBe("Redis is back.");
});

test.each([
  ["READONLY You can't write against a read only replica. script: 1f, on @user_script:1.", true],
  ["ERR Error running script (call to f_1f): @user_script:1: @user_script: 1: -READONLY You can't", true],
  ["MASTERDOWN Link with MASTER is down", true],
  ["LOADING Redis is loading the dataset in memory", true],
  ["NOAUTH Authentication required.", true],
  ["MOVED 1 127.0.0.1:1", true],
  ["ERR Error running script (call to f_1f): @user_script:1: @user_script: 1: -OOM command not", false],
  ["NOPERM no permissions to access the 'READONLY' key", false],
  ["TRYAGAIN Multiple keys request during rehashing of slot", false],
])("whether %j ends the connection: %s", (message, expected) => {
  expect(endsConnection(new Error(message))).toBe(expected);
});

test("SCRIPT FLUSH in a burst keeps one sender's order", async (context) => {
  const server = await startRedis(context);
  const [redis, other] = [connect({ url: server.url }), await server.connect()];
  const sent = [];
  for (let at = 0; at < 2000; at++) {
    sent.push(redis.run(PUSH, at));
    if (at % 100 === 0) sent.push(other.sendCommand(["SCRIPT", "FLUSH"]));
    if (at % 10 === 0) await new Promise(setImmediate);
  }
  await Promise.all(sent);
  other.destroy();
  const list = await redis.command("LRANGE", `${redis.prefix}list`, "0", "-1");
  expect(list.map(Number)).toEqual([...Array(2000).keys()]);
});

test("reconnect() fails what waits, and does not send it again", async (context) => {
  const redis = connect({ url: (await startRedis(context)).url });
  await redis.command("PING");
  const waiting = redis.run(PUSH, 1);
  redis.reconnect("Asked to.");
  await expect(waiting).rejects.toThrow();
  await soon(() => redis.connects).toBe(2);
  expect(await redis.run(PUSH, 2)).toBe(1);
});

test("a start that holds the event loop for seconds is not taken for a silent Redis", async (context) => {
  const redis = connect({ url: (await startRedis(context)).url });
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2200);
  expect([await redis.command("PING"), redis.lines()]).toEqual(["PONG", []]);
});
