import { registerSessionEngine } from "kwiscale";
import { describe, expect, test } from "vitest";
import { deferred, handler, serve } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { tempDir } from "../support/files.js";
import { startRedis } from "../support/redis.js";
import { call, COOKIE, pages, read } from "./pages.js";

const HOUR = 3_600_000;
/** Over a tenth of the ttl, after which a session is renewed. */
const UNTIL_DUE = HOUR + 60_000;

let isRefusing = false;

// It gives no expiry, and writes the whole session without asking whether it has ended.
registerSessionEngine("plain", ({ ttl }) => {
  const rows = new Map();
  return {
    load: (id) => (rows.get(id)?.until > Date.now() ? rows.get(id).session : undefined),
    save(session) {
      if (isRefusing) throw new Error("The disk is full.");
      rows.set(session.id, { session, until: Date.now() + ttl });
      return session.id;
    },
    destroy: ({ id }) => void rows.delete(id),
  };
});

const cookieOf = async (response) => (await response).headers.get("set-cookie");

async function start(context, engine, session) {
  const clock = controlClock();
  const redis = engine === "redis" ? await startRedis(context) : undefined;
  const options = redis ? { url: redis.url } : {};
  const skip = async (milliseconds) => (clock.skip(milliseconds), redis?.skip(milliseconds));
  const [entered, go] = [deferred(), deferred()];
  const routes = {
    ...pages,
    "/slow": handler({ get: () => (entered.resolve(), go.promise) }),
    "/header": handler({
      get() {
        for (const [name, value] of this.query) this.header(name, value);
      },
    }),
  };
  const served = await serve(routes, {
    session: { engine, options, rolling: true, ttl: "10h", ...session },
    staticDir: `${tempDir({ "static/a.txt": "a" })}/static`,
  });
  await call(served.client, ["regenerateSession", "ann"], ["setSession", "user", "ann"]);
  return { ...served, skip, entered: entered.promise, go: go.resolve };
}

describe.each(["cookie", "gcm", "memory", "redis", "plain"])("a rolling session under %s", (engine) => {
  test("outlives its ttl while it is used, with few writes", async (context) => {
    const { client, skip } = await start(context, engine);
    let renewals = 0;
    for (let halfHours = 0; halfHours < 24; halfHours++) {
      await skip(HOUR / 2);
      if (await cookieOf(client.get("/"))) renewals++;
    }
    expect(renewals).toBeLessThanOrEqual(12);
    expect(await read(client, "user")).toEqual(["ann"]);
  });

  test.for([
    [["setSession", "user", "bob"], "bob"],
    [["cleanSession"], null],
  ])("does not undo %j from another request", async ([change, user], context) => {
    const { client, skip, entered, go } = await start(context, engine);
    await skip(UNTIL_DUE);
    const slow = client.get("/slow");
    await entered;
    await call(client, change);
    await skip(UNTIL_DUE);
    go();
    expect(await cookieOf(slow)).toBeNull();
    expect(await read(client, "user")).toEqual([user]);
  });
});

test("only a reply that no shared cache keeps renews it", async (context) => {
  const { client, skip } = await start(context, "gcm");
  await skip(UNTIL_DUE);
  for (const path of [
    "/static/a.txt",
    "/header?cache-control=public,max-age=60",
    "/header?cache-control=max-age=60",
    "/header?cdn-cache-control=max-age=60",
    "/header?expires=Fri, 01 Jan 2100 00:00:00 GMT",
  ])
    expect([path, await cookieOf(client.get(path))]).toEqual([path, null]);
  const { headers } = await client.get("/header");
  expect(headers.get("set-cookie")).toContain(`${COOKIE}=g1.`);
  expect(headers.get("cache-control")).toBe("private");
});

test("a renewal that fails is logged, and the page is served", async (context) => {
  const { client, log, skip } = await start(context, "plain");
  await skip(UNTIL_DUE);
  isRefusing = true;
  const user = await read(client, "user").finally(() => (isRefusing = false));
  expect(user).toEqual(["ann"]);
  expect(log.take()).toMatch(/could not be renewed.*disk is full/);
});

test("without the setting, reading renews nothing", async (context) => {
  const { client, skip } = await start(context, "memory", { rolling: false });
  await skip(UNTIL_DUE);
  expect(await cookieOf(client.get("/?key=user"))).toBeNull();
});
