import { readFileSync } from "node:fs";
import { join } from "node:path";
import { App, register, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test, vi } from "vitest";
import { COOKIE, pages, read } from "../sessions/pages.js";
import { json, serve } from "../support/app.js";
import { startRedis } from "../support/redis.js";
import { publicSurface } from "./surface.js";

// These fixtures were released. Add to them, but never change one to make a test pass.
const FIXTURES = join(import.meta.dirname, "../fixtures");
const fixture = (name) => JSON.parse(readFileSync(join(FIXTURES, name), "utf8"));

test("the public names are the pinned ones", () => {
  expect(publicSurface()).toEqual(fixture("public-surface.json"));
});

const { secret, madeAt, data, flashes, cookies } = fixture("session-cookies-v1.json");

test.each(["cookie", "gcm"].flatMap((engine) => Object.keys(cookies).map((kind) => [kind, engine])))(
  "a cookie sealed by %s opens whole under %s",
  async (kind, engine) => {
    vi.useFakeTimers({ now: madeAt, toFake: ["Date"] });
    onTestFinished(() => vi.useRealTimers());
    const { client } = await serve(pages, { session: { engine, secret } });
    client.cookies.set(COOKIE, cookies[kind]);
    expect(await read(client, ...Object.keys(data))).toEqual(Object.values(data));
    expect((await json(client.get("/flashes")))[0]).toEqual(flashes);
  },
);

test("what version 1 left in Redis opens whole, for a client that speaks kwiscale.v1", async (context) => {
  const stored = fixture("redis-v1.json");
  const redis = await startRedis(context);
  for (const command of stored.commands)
    await redis.command(
      ...command.map((word) => word.replace("$NOW", Date.now()).replace("$LATER", Date.now() + 60_000)),
    );
  const store = { engine: "redis", options: { url: redis.url } };
  const { app, client } = await serve(
    { ...pages, "/room": WebSocketHandler },
    { session: store, rooms: { ...store, history: 10 } },
  );
  client.cookies.set(COOKIE, stored.cookie);
  expect(await read(client, ...Object.keys(data))).toEqual(Object.values(data));

  const socket = await client.socket("/room", { protocols: stored.protocols });
  const frames = [];
  while (frames.length < stored.frames.length)
    frames.push(...[await socket.receiveJSON()].filter(({ room }) => room === "/room"));
  expect(frames).toEqual(stored.frames);
  expect(await app.sessions.revoke("7")).toEqual([stored.cookie.slice(3)]);
});

test("a configuration file of version 1 means the same", async () => {
  register(class Live extends WebSocketHandler {}, function guard() {});
  const app = await App.fromConfigFile(join(FIXTURES, "config-v1.yaml"));
  expect(JSON.parse(JSON.stringify(app.config).replaceAll(FIXTURES, "."))).toMatchObject(
    fixture("config-v1.json"),
  );
  expect(app.url("live", { id: 1 })).toBe("/live/1");
});
