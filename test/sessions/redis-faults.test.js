import { once } from "node:events";
import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { deferred, handler, serve } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { startRedis } from "../support/redis.js";
import { call, COOKIE, copyOf, pages, read } from "./pages.js";

const INDEX = "kwiscale:v1:owner:ann";
const keyOf = (client) => `kwiscale:v1:session:${client.cookies.get(COOKIE).slice(3)}`;

/** Unless rooms go through Redis too, it hears no announcement. */
function startApp({ url }, { hears = false, routes } = {}) {
  const store = { engine: "redis", options: { url } };
  return serve(
    { ...pages, "/ws": WebSocketHandler, ...routes },
    { session: store, ...(hears && { rooms: store }) },
  );
}

async function signIn({ client }, owner = "ann") {
  const visitor = client.newVisitor();
  await visitor.setSession({ user: owner }, owner);
  return visitor;
}

async function stop(...apps) {
  for (const { client, log } of apps) {
    await client.close();
    log.take();
  }
}

test("a session that its owner's index lost is dead, whatever makes the index again", async (context) => {
  const redis = await startRedis(context);
  const [entered, go] = [deferred(), deferred()];
  const Slow = handler({
    async post() {
      entered.resolve();
      await go.promise;
      this.setSession("late", 1);
    },
  });
  const site = await startApp(redis, { routes: { "/slow": Slow } });
  const [idle, saving, live] = [await signIn(site), await signIn(site), await signIn(site)];
  const socket = await live.socket("/ws");
  const slow = saving.post("/slow");
  await entered.promise;
  await redis.command("DEL", INDEX);
  const fresh = await signIn(site);
  go.resolve();
  await slow;
  const users = await Promise.all([idle, saving, fresh].map((visitor) => read(visitor, "user")));
  expect(users.flat()).toEqual([null, null, "ann"]);
  expect(await redis.command("EXISTS", keyOf(idle))).toBe(0);
  expect(await site.app.sessions.revoke("ann")).toHaveLength(1);
  expect((await socket.closed).code).toBe(1008);
});

test("any text can be an owner", async (context) => {
  const site = await startApp(await startRedis(context));
  for (const owner of ["", "Zoë 😀", 'a"\\\n\0', "\ud83d", "\\ud83d"]) {
    const visitor = await signIn(site, owner);
    expect(await read(visitor, "user")).toEqual([owner]);
    expect(await site.app.sessions.revoke(owner)).toHaveLength(1);
    expect(await read(await signIn(site, owner), "user")).toEqual([owner]);
  }
});

test.for([
  ["full", "maxmemory"],
  ["read-only", "min-replicas-to-write"],
])("a Redis that is %s still tells live sessions from dead ones", async ([, setting], context) => {
  const redis = await startRedis(context);
  const site = await startApp(redis);
  const [ann, bob] = [await signIn(site), await signIn(site, "bob")];
  await redis.command("DEL", INDEX);
  await redis.command("CONFIG", "SET", setting, "1");
  expect([await read(ann, "user"), await read(bob, "user")]).toEqual([[null], ["bob"]]);
});

test("a restart from an older snapshot brings back no session that has ended", async (context) => {
  const redis = await startRedis(context);
  const [ender, hearer] = [await startApp(redis, { hears: true }), await startApp(redis, { hears: true })];
  const [revoked, left, kept] = [
    await signIn(ender, "bob"),
    await signIn(ender, "cy"),
    await signIn(ender, "di"),
  ];
  const unlisted = await signIn(hearer);
  const watcher = hearer.client.newVisitor();
  watcher.cookies.set(COOKIE, left.cookies.get(COOKIE));
  const socket = await watcher.socket("/ws");
  await redis.command("SAVE");

  await redis.command("DEL", INDEX);
  expect(await hearer.app.sessions.revoke("ann")).toEqual([]);
  await ender.app.sessions.revoke("bob");
  await call(copyOf(left), ["cleanSession"]);
  await socket.closed;
  await stop(ender);
  await redis.kill();
  await redis.start();

  await expect.poll(() => redis.command("EXISTS", ...[revoked, left, unlisted].map(keyOf))).toBe(0);
  expect(await redis.command("EXISTS", keyOf(kept))).toBe(1);
  await stop(hearer);
});

test("an ended session that comes back is refused, and deleted once Redis allows it", async (context) => {
  const redis = await startRedis(context);
  const site = await startApp(redis);
  const ann = await signIn(site);
  await call(copyOf(ann), ["cleanSession"]);
  await redis.command("ACL", "SETUSER", "default", "-del");
  await redis.command("HSET", keyOf(ann), "meta", "{}", "data:user", '"ann"');
  expect(await read(ann, "user")).toEqual([null]);
  await redis.command("ACL", "LOG", "RESET");
  await expect.poll(async () => JSON.stringify(await redis.command("ACL", "LOG"))).toMatch(/toplevel.*del/);
  await redis.command("ACL", "SETUSER", "default", "+del");
  await expect.poll(() => redis.command("EXISTS", keyOf(ann))).toBe(0);
});

test("sockets stay while Redis refuses, and then only those of an ended session close, unannounced", async (context) => {
  const clock = controlClock();
  const redis = await startRedis(context);
  const Blank = handler(
    {
      init() {
        this.regenerateSession();
      },
    },
    {},
    WebSocketHandler,
  );
  const [holder, ender] = [await startApp(redis, { routes: { "/blank": Blank } }), await startApp(redis)];
  const [ann, bob] = [await signIn(holder), await signIn(holder, "bob")];
  const ending = [await ann.socket("/ws"), await ann.socket("/ws")];
  const staying = [
    await bob.socket("/ws"),
    await holder.client.socket("/ws"),
    await holder.client.socket("/blank"),
  ];
  // A close that the server has sent arrives before its answer to a ping.
  const stateOf = async ({ connection, closed }) => {
    connection.ping();
    await Promise.race([once(connection, "pong"), closed]);
    return connection.readyState;
  };
  const states = (sockets) => Promise.all(sockets.map(stateOf));
  await redis.command("ACL", "SETUSER", "default", "-@scripting");
  await clock.advance(2000);
  // Redis answers in order, so by now it has refused the check of the sockets too.
  expect((await ann.get("/")).status).toBe(503);
  expect(await states([...ending, ...staying])).toEqual([1, 1, 1, 1, 1]);
  await redis.command("ACL", "SETUSER", "default", "+@scripting");
  await ender.app.sessions.revoke("ann");
  await clock.advance(2000);
  for (const socket of ending) expect((await socket.closed).code).toBe(1008);
  expect(await states(staying)).toEqual([1, 1, 1]);
  clock.release();
  await stop(holder, ender);
});
