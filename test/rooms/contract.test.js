import { WebSocketHandler } from "kwiscale";
import { describe, expect, test } from "vitest";
import { serve, sleep } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { startRedis } from "../support/redis.js";
import { startRelay } from "../support/relay.js";

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

describe.each(["memory", "redis"])("the %s engine", (engine) => {
  async function start(context, rooms) {
    const gate = { isShut: false };
    class Room extends WebSocketHandler {
      onConnect() {
        if (this.query.has("name")) this.track(this.query.get("name"));
        if (this.query.has("vip") && !gate.isShut) this.join("vip");
      }
      onJSON(calls) {
        for (const [method, ...args] of calls) this[method](...args);
      }
    }
    const redis = engine === "redis" ? await startRedis(context) : undefined;
    const config = {
      rooms: { engine, history: 10, options: redis ? { url: redis.url } : {}, ...rooms },
      template: { dir: tempDir({ "row.eta": "<p><%= it.text %></p>" }) },
    };
    const served = await serve({ "/{room}": Room }, config);
    const relay = await startRelay([served.port]);
    const away = async (seen, action) => {
      await served.client.get("/");
      relay.cut();
      await expect.poll(() => seen.closes.length).toBeGreaterThan(0);
      await action();
      await served.app.rooms.presence("/a");
      relay.restore();
    };
    return { ...served, redis, relay, gate, away };
  }

  test("a message goes as given to its room, the sender too, and to no other", async (context) => {
    const { app, client } = await start(context);
    const [sender, peer, outsider] = [
      await client.socket("/a"),
      await client.socket("/a"),
      await client.socket("/b"),
    ];
    sender.send([
      ["sendJSONToThisRoom", { é: 1 }],
      ["sendTextToThisRoom", " two\nlines "],
      ["sendTextToAll", "all"],
    ]);
    for (const socket of [sender, peer])
      expect([await socket.receive(), await socket.receive(), await socket.receive()]).toEqual([
        '{"é":1}',
        " two\nlines ",
        "all",
      ]);
    app.rooms.render("/b", "row", { text: "<" });
    expect([await outsider.receive(), await outsider.receive()]).toEqual(["all", "<p>&lt;</p>"]);
  });

  test("join and leave take effect at once, however quickly they follow each other", async (context) => {
    const { client, app, redis } = await start(context);
    const socket = await client.socket("/a");
    socket.send([
      ["join", "x y"],
      ["leave", "x y"],
      ["join", "x y"],
      ["sendTextToRoom", "x y", "in"],
    ]);
    expect(await socket.receive()).toBe("in");
    socket.send([
      ["leave", "x y"],
      ["sendTextToRoom", "x y", "out"],
      ["sendTextToThisRoom", "end"],
    ]);
    expect(await socket.receive()).toBe("end");
    await socket.close();
    await expect.poll(() => app.internals.runtime.hub.roomCount).toBe(0);
    if (redis) await expect.poll(() => redis.command("PUBSUB", "CHANNELS")).toEqual([]);
  });

  test("presence lists who is there, and tells of joins, changes and leaves", async (context) => {
    const { app, client } = await start(context);
    const watcher = await liveClient(`${client.url}/a?name=first`);
    const second = await client.socket("/a?name=second");
    await expect.poll(() => watcher.members).toEqual(["first", "second"]);
    second.send([
      ["track", { away: true }],
      ["join", "b"],
    ]);
    await expect
      .poll(() => app.rooms.presence("b"))
      .toEqual([{ id: expect.any(String), info: { away: true } }]);
    await second.close();
    await expect
      .poll(() => watcher.presence.at(-1))
      .toMatchObject({
        room: "/a",
        members: [{ info: "first" }],
        joined: [],
        left: [{ info: { away: true } }],
      });
    expect([await app.rooms.presence("b"), (await app.rooms.presence("/a")).length]).toEqual([[], 1]);
  });

  test("a client gets what it missed, once and in order, and nothing from before it came", async (context) => {
    const { app, relay, away } = await start(context);
    app.rooms.sendJSON("/a", "before");
    const seen = await liveClient(`${relay.url}/a`);
    app.rooms.sendJSON("/a", 0);
    await expect.poll(() => seen.messages).toEqual([0]);
    await away(seen, () => {
      for (const n of range(1, 11)) app.rooms.sendJSON("/a", n);
      app.rooms.sendTextToAll("all");
      seen.client.send([["sendJSONToThisRoom", 11]]);
    });
    await expect.poll(() => seen.messages).toHaveLength(13);
    expect([seen.messages.filter((message) => message !== "all"), seen.resyncs]).toEqual([range(0, 12), []]);
  });

  test.for([
    ["count", {}, 11, 0],
    ["age", { historyAge: 50 }, 1, 100],
    ["size", { historySize: "10kb" }, 3, 0],
    ["absence", { history: 0 }, 1, 0],
  ])("past the history's %s it gets resync, and goes on", async ([, rooms, count, wait], context) => {
    const { app, relay, away } = await start(context, rooms);
    const seen = await liveClient(`${relay.url}/a`);
    await away(seen, () => {
      for (const n of range(0, count)) app.rooms.sendText("/a", `${n}`.repeat(4000));
      return sleep(wait);
    });
    await expect.poll(() => seen.resyncs).toContain("/a");
    app.rooms.sendText("/a", "next");
    await expect.poll(() => seen.messages).toEqual(["next"]);
  });

  test("a busy room's history pushes out a quiet one's, and not its own", async (context) => {
    const { app, relay, away } = await start(context, { historySize: "10kb" });
    const [quiet, busy] = [await liveClient(`${relay.url}/a`), await liveClient(`${relay.url}/b`)];
    await away(busy, () => ["/a", "/b", "/b"].forEach((room) => app.rooms.sendText(room, "x".repeat(3600))));
    await expect.poll(() => [quiet.resyncs.includes("/a"), busy.messages.length]).toEqual([true, 2]);
  });

  test("a room that the new connection is not let into is not replayed", async (context) => {
    const { app, relay, gate, away } = await start(context);
    const seen = await liveClient(`${relay.url}/a?vip`);
    await expect
      .poll(() => app.rooms.sendText("vip", "for members") ?? seen.messages.length)
      .toBeGreaterThan(0);
    await away(seen, () => {
      gate.isShut = true;
      app.rooms.sendText("vip", "secret");
      app.rooms.sendText("/a", "public");
    });
    await expect.poll(() => seen.messages.at(-1)).toBe("public");
    app.rooms.sendText("/a", "last");
    await expect.poll(() => seen.messages.at(-1)).toBe("last");
    expect(seen.messages).not.toContain("secret");
  });
});
