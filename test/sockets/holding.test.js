import { once } from "node:events";
import { registerSessionEngine, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { call, pages } from "../sessions/pages.js";
import { deferred, handler, serve } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { startRedis } from "../support/redis.js";

const socketHandler = (methods, statics) => handler(methods, statics, WebSocketHandler);

function slowGuard() {
  const [entered, go] = [deferred(), deferred()];
  const init = () => (entered.resolve(), go.promise);
  return { entered: entered.promise, go: go.resolve, routes: { ...pages, "/ws": socketHandler({ init }) } };
}

test.each(["cookie", "gcm"])("under %s, a sign-out during a socket's guards closes it", async (engine) => {
  const { entered, go, routes } = slowGuard();
  const { client } = await serve(routes, { session: { engine } });
  await client.setSession({ user: "ann" });
  const socket = client.socket("/ws");
  await entered;
  await call(client, ["cleanSession"]);
  go();
  expect((await (await socket).closed).code).toBe(1008);
});

test("a check at the handshake that fails is made again, for any engine", async () => {
  const clock = controlClock();
  const sessions = new Map();
  let failures = 0;
  registerSessionEngine("flaky", () => ({
    load: (id) => (failures-- > 0 ? Promise.reject(new Error("down")) : sessions.get(id)),
    save: (session) => sessions.set(session.id, session) && session.id,
    destroy() {},
    revoke: () => [],
  }));
  const { entered, go, routes } = slowGuard();
  const { client } = await serve(routes, { session: { engine: "flaky" } });
  await client.setSession({ user: "ann" });
  const socket = client.socket("/ws");
  await entered;
  sessions.clear();
  failures = 1;
  go();
  const { closed } = await socket;
  await clock.advance(2000);
  expect((await closed).code).toBe(1008);
});

test("of the peers whose messages wait, only the silent one is dropped", async () => {
  const clock = controlClock();
  const [closes, ends] = [[], []];
  const Deaf = socketHandler({
    serve() {
      ends.push({ connection: this.connection, socket: this.request.socket });
      return once(this.signal, "abort");
    },
    onClose(code) {
      closes.push([this.room, code]);
    },
  });
  const { client } = await serve({ "/{name}": Deaf }, { limits: { heartbeat: 150 } });
  const peers = [];
  for (const [name, autoPong, size] of [
    ["silent", false, 1],
    ["live", true, 1],
    ["held-back", true, 100_000],
  ]) {
    const peer = new WebSocket(`${client.url}/${name}`, { autoPong });
    peers.push(peer);
    await once(peer, "open");
    for (let index = 0; index < 65; index++) peer.send("x".repeat(size));
  }
  const [, live, heldBack] = ends.map(({ socket }) => socket);
  await expect.poll(() => ends.map(({ connection }) => connection.isPaused)).toEqual([true, true, true]);
  await expect.poll(() => heldBack.readableLength).toBeGreaterThanOrEqual(heldBack.readableHighWaterMark);
  for (let beat = 0; beat < 4; beat++) {
    const unread = live.readableLength;
    await Promise.all([once(peers[1], "ping"), once(peers[2], "ping"), clock.advance(150)]);
    await expect.poll(() => live.readableLength).toBeGreaterThan(unread);
  }
  await expect.poll(() => closes).toEqual([["/silent", 1006]]);
  for (const peer of peers) peer.terminate();
});

/** A client that comes back to 90 messages of 100 KB, and does not read yet. */
async function comeBack(context, engine) {
  const closes = [];
  const options = engine === "redis" ? { url: (await startRedis(context)).url } : {};
  const { app, client } = await serve(
    { "/": socketHandler({ onClose: (code) => closes.push(code) }) },
    { rooms: { engine, options, history: 100 } },
  );
  const witness = await client.socket("/", { protocols: ["kwiscale.v1"] });
  const next = async (type) => {
    for (;;) {
      const frame = await witness.receiveJSON();
      if (frame.type === type && frame.room === "/") return frame;
    }
  };
  const { epoch, seq } = await next("room");
  const send = async (count) => {
    for (let index = 0; index < count; index++) {
      app.rooms.sendText("/", "x".repeat(100_000));
      await next("text");
    }
  };
  await send(90);
  const token = Buffer.from(JSON.stringify([["/", epoch, seq]])).toString("base64url");
  const peer = new WebSocket(client.url, ["kwiscale.v1", `kwiscale.resume.${token}`]);
  onTestFinished(() => peer.terminate());
  const numbers = [];
  peer.on("open", () => peer.pause());
  peer.on("message", (data) => {
    const frame = JSON.parse(data);
    if (frame.type === "text") numbers.push(frame.seq - seq);
  });
  await once(peer, "open");
  return { peer, send, numbers, closes };
}

test.for(["memory", "redis"])(
  "%s: a slow reader gets a replay over sendBuffer, and what follows",
  async (engine, context) => {
    const { peer, send, numbers, closes } = await comeBack(context, engine);
    await send(20);
    peer.resume();
    await expect.poll(() => numbers).toEqual(Array.from({ length: 110 }, (_, index) => index + 1));
    expect(closes).toEqual([]);
  },
);

test("a reader that stops during a replay is still closed", async (context) => {
  const { send, closes } = await comeBack(context, "memory");
  await send(150);
  expect(closes).toEqual([1013]);
});
