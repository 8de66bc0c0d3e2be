import { WebSocketHandler } from "kwiscale";
import { describe, expect, test } from "vitest";
import { handler, json, serve } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { startRedis } from "../support/redis.js";
import { call, callLater, COOKIE, copyOf, pages, read } from "./pages.js";

describe.each(["cookie", "gcm", "memory", "redis"])("the %s engine", (engine) => {
  async function start(context, session) {
    const redis = engine === "redis" ? await startRedis(context) : undefined;
    const options = redis ? { url: redis.url } : {};
    const Socket = handler(
      {
        onMessage() {
          this.sendJSON(this.getSession("user"));
        },
      },
      {},
      WebSocketHandler,
    );
    const served = await serve({ ...pages, "/ws": Socket }, { session: { engine, options, ...session } });
    return { ...served, redis };
  }

  test("keeps JSON under any key, for one visitor, and writes only on a change", async (context) => {
    const { client } = await start(context);
    const values = ["é😀", 0, false, { list: [null, { a: "" }] }, "x", "y"];
    const keys = ["a b", "", "persistent", "meta", "__proto__", "v"];
    const response = await call(client, ...keys.map((key, index) => ["setSession", key, values[index]]));
    expect(response.headers.get("set-cookie")).toMatch(
      /^kwiscale-session=[^;]+; Max-Age=1209600; Path=\/; HttpOnly; SameSite=Lax$/,
    );
    expect(await read(client, ...keys, "toString")).toEqual([...values, null]);
    expect(await read(client.newVisitor(), "a b")).toEqual([null]);
    expect((await call(client, ["deleteSession", "absent"])).headers.get("set-cookie")).toBeNull();
    await call(client, ["deleteSession", "a b"]);
    expect(await read(client, "a b", "v")).toEqual([null, "y"]);
  });

  test("a bad cookie is an empty session, and never becomes the id", async (context) => {
    const { client } = await start(context);
    await call(client, ["setSession", "a", 1]);
    const good = client.cookies.get(COOKIE);
    const flipped = good.slice(0, -9) + (good.at(-9) === "A" ? "B" : "A") + good.slice(-8);
    for (const bad of [
      flipped,
      good.slice(0, -5),
      `${good.replace(/~2$/, "")}~1`.replace(/^g1/, "g2"),
      "s1.chosen",
      "Fe26.2*1*a*b*c**d*e~2",
      "g1.",
      "%",
    ]) {
      client.cookies.set(COOKIE, bad);
      expect(await read(client, "a")).toEqual([null]);
      await call(client, ["setSession", "b", 1]);
      expect(client.cookies.get(COOKIE)).not.toBe(bad);
    }
  });

  test("expires, even for a client that keeps the cookie", async (context) => {
    const clock = controlClock();
    const { client, redis } = await start(context, { ttl: "1h" });
    await call(client, ["setSession", "a", 1]);
    const keeper = copyOf(client);
    expect(await read(keeper, "a")).toEqual([1]);
    clock.skip(3_600_100);
    await redis?.skip(3_600_100);
    expect(await read(keeper, "a")).toEqual([null]);
  });

  test("flashes are the same in both reads, and gone on the page after", async (context) => {
    const { client } = await start(context);
    await call(client, ["flash", "info", "one"], ["flash", "error", "two"]);
    await Promise.all([client.get("/favicon.ico"), client.get("/")]);
    const flashes = [
      { kind: "info", message: "one" },
      { kind: "error", message: "two" },
    ];
    expect([await json(client.get("/flashes")), await json(client.get("/flashes"))]).toEqual([
      [flashes, flashes],
      [[], []],
    ]);
  });

  test("cleanSession deletes the cookie, and closes only that session's sockets", async (context) => {
    const { client } = await start(context);
    const other = client.newVisitor();
    await Promise.all([call(client, ["setSession", "user", "a"]), other.setSession({ user: "b" })]);
    const [own, others] = [await client.socket("/ws"), await other.socket("/ws")];
    await call(client, ["cleanSession"]);
    expect([client.cookies.get(COOKIE), (await own.closed).code]).toEqual([undefined, 1008]);
    others.send("who");
    expect(await others.receiveJSON()).toBe("b");
  });

  test("regenerateSession keeps the data under a new cookie", async (context) => {
    const { client } = await start(context);
    await call(client, ["setSession", "a", 1]);
    const before = copyOf(client);
    await call(client, ["regenerateSession", 7], ["setSession", "user", 7]);
    expect([await read(client, "a", "user"), await read(before, "user")]).toEqual([[1, 7], [null]]);
  });

  if (engine === "cookie" || engine === "gcm") {
    test("5 KB is an error with the size and the way out, and the old cookie stays", async (context) => {
      const { client, log } = await start(context);
      await call(client, ["setSession", "a", 1]);
      expect((await call(client, ["setSession", "a", "x".repeat(5000)])).status).toBe(500);
      expect(log.take()).toMatch(/would be \d{4} bytes.*"redis"/);
      expect(await read(client, "a")).toEqual([1]);
    });

    test("revoke says that it cannot", async (context) => {
      await expect((await start(context)).app.sessions.revoke("a")).rejects.toThrow("cannot revoke");
    });
    return;
  }

  test("overlapping requests keep each other's keys", async (context) => {
    const { client } = await start(context);
    await call(client, ["setSession", "gone", 1]);
    const finish = await callLater(client, ["setSession", "a", 1]);
    await call(client, ["setSession", "b", 2], ["deleteSession", "gone"]);
    await finish();
    expect(await read(client, "a", "b", "gone")).toEqual([1, 2, null]);
  });

  test.for([["setSession", "late", 1], ["regenerateSession"]])(
    "a destroyed session stays destroyed after a late %s",
    async (late, context) => {
      const { client } = await start(context);
      await client.setSession({ user: "a" }, "a");
      const copy = copyOf(client);
      const finish = await callLater(copy, late);
      await call(client, ["cleanSession"]);
      await finish();
      expect(await read(copy, "user")).toEqual([null]);
    },
  );

  test("revoke ends all of one owner's sessions and sockets", async (context) => {
    const { app, client } = await start(context);
    const [phone, other] = [client.newVisitor(), client.newVisitor()];
    for (const [visitor, user] of [
      [client, 1],
      [phone, 1],
      [other, 2],
    ])
      await call(visitor, ["regenerateSession", user], ["setSession", "user", user]);
    const socket = await phone.socket("/ws");
    expect(await app.sessions.revoke(1)).toHaveLength(2);
    expect((await socket.closed).code).toBe(1008);
    expect([await read(client, "user"), await read(phone, "user"), await read(other, "user")]).toEqual([
      [null],
      [null],
      [2],
    ]);
  });
});
