import { WebSocketHandler } from "kwiscale";
import { expect, onTestFinished } from "vitest";
import { RedisConnection, Script } from "../../src/features/redis/connection.js";
import { recordingLogger, serve } from "../support/app.js";
import { pages, read } from "../sessions/pages.js";

export const PUSH = new Script("return redis.call('RPUSH', ARGV[1] .. 'list', ARGV[2])");
export const soon = (get) => expect.poll(get, { timeout: 15_000, interval: 20 });

/** A bare connection. `lines()` gives its log with the causes, and `connects` counts its connections. */
export function connect(options) {
  const log = recordingLogger();
  const connection = new RedisConnection("rooms", options, log);
  onTestFinished(async () => {
    await connection.close();
    log.take();
  });
  return Object.assign(connection, {
    connects: 0,
    onConnect: () => connection.connects++,
    lines: () => log.lines.map(({ text, fields }) => [text, fields.cause].filter(Boolean).join(" ")),
    port: () => connection.command("CONFIG", "GET", "port").then(({ port }) => Number(port), String),
  });
}

/** Two apps with a session and a room between them. One of them only listens. */
export async function startSite(options) {
  const config = { session: { engine: "redis", options }, rooms: { engine: "redis", options } };
  const routes = { ...pages, "/room": WebSocketHandler };
  const [speaker, listener] = [await serve(routes, config), await serve(routes, config)];
  onTestFinished(async () => {
    for (const { client, log } of [speaker, listener]) await client.close().then(log.take);
  });
  await speaker.client.setSession({ before: 1 });
  const socket = await listener.client.socket("/room");
  speaker.app.rooms.sendText("/room", "before");
  expect(await socket.receive()).toBe("before");

  return {
    /** Both apps have come to this server by themselves, and sessions and rooms work there. */
    async expectOn(redis) {
      const channel = "kwiscale:v1:db0:room:/room";
      await soon(() => redis.command("PUBSUB", "NUMSUB", channel)).toEqual([channel, 1]);
      await soon(async () => (await redis.command("CLIENT", "LIST")).match(/cmd=eval/g)?.length).toBe(4);
      await soon(() => read(speaker.client, "before")).toEqual([1]);
      speaker.client.cookies.clear();
      await speaker.client.setSession({ after: 2 });
      expect(await redis.command("KEYS", "*:session:*")).toHaveLength(2);
      speaker.app.rooms.sendText("/room", "after");
      expect(await socket.receive()).toBe("after");
    },
  };
}
