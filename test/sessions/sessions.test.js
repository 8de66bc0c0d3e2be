import { App, ErrorHandler, registerSessionEngine, WebSocketHandler } from "kwiscale";
import { testClient } from "kwiscale/testing";
import { expect, onTestFinished, test, vi } from "vitest";
import { deferred, handler, HTML, json, recordingLogger, serve, status, turns } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { startRedis } from "../support/redis.js";
import { call, COOKIE, pages, read } from "./pages.js";

const [A, B, C] = ["a", "b", "c"].map((letter) => letter.repeat(32));

function slowStore() {
  const store = { sessions: new Map(), loads: 0, isDown: false };
  const wait = () => (store.isDown ? Promise.reject(new Error("down")) : turns());
  registerSessionEngine("slow", () => ({
    load: (id) => wait().then(() => ++store.loads && store.sessions.get(id)),
    save: (session) => wait().then(() => store.sessions.set(session.id, session) && session.id),
    destroy: ({ id }) => void store.sessions.delete(id),
    revoke: () => [],
  }));
  return store;
}

test.each([
  ["cookie", "cookie"],
  ["cookie", "gcm"],
  ["gcm", "cookie"],
  ["gcm", "gcm"],
])("a cookie from %s opens in %s with any listed secret", async (from, to) => {
  const reopen = async (cookie, secret) => {
    const { client } = await serve(pages, { session: { engine: to, secret } });
    client.cookies.set(COOKIE, cookie);
    return (await read(client, "a"))[0];
  };
  const { client } = await serve(pages, { session: { engine: from, secret: [A, C] } });
  await call(client, ["setSession", "a", 1]);
  const cookie = client.cookies.get(COOKIE);
  expect([await reopen(cookie, [B, A]), await reopen(cookie, [A, B]), await reopen(cookie, [B, C])]).toEqual([
    1,
    1,
    null,
  ]);
});

test("gcm never repeats a nonce", async () => {
  const { client } = await serve(pages, { session: { engine: "gcm" } });
  const nonces = new Set();
  for (let index = 0; index < 1000; index++) {
    await client.setSession({ a: 1 });
    nonces.add(client.cookies.get(COOKIE).slice(3, 19));
  }
  expect(nonces.size).toBe(1000);
});

const cycle = {};
cycle.self = cycle;
test.each([[undefined], [NaN], [1n], [new Date()], [new Map()], [{ deep: [() => {}] }], [cycle]])(
  "a value that is not JSON throws, naming its key: %#",
  async (value) => {
    const { client, log } = await serve({
      "/": handler({
        get() {
          this.setSession("cart", value);
        },
      }),
    });
    expect([await status(client.get("/")), log.take()]).toEqual([500, expect.stringContaining('"cart"')]);
  },
);

test("changing a value that was read touches no other request", async () => {
  const { client } = await serve({
    "/": handler({
      get() {
        return [this.getSession("list").push(1)];
      },
    }),
  });
  await client.setSession({ list: [] });
  expect([await json(client.get("/")), await json(client.get("/"))]).toEqual([[1], [1]]);
});

test("a change after the headers left is an error, never a silent loss", async () => {
  const { client, log } = await serve({
    "/stream": handler({
      async *get() {
        yield "a";
        this.setSession("a", 1);
      },
    }),
    "/destroy": handler({
      get() {},
      destroy() {
        this.flash("a", "b");
      },
    }),
    "/direct": handler({
      get() {
        this.setSession("a", 1);
        this.response.end();
      },
    }),
    "/off": handler(
      {
        get() {
          this.setSession("a", 1);
        },
      },
      { session: false },
    ),
    "/ws": handler(
      {
        onConnect() {
          this.cleanSession();
        },
      },
      {},
      WebSocketHandler,
    ),
  });
  for (const path of ["/stream", "/destroy", "/direct", "/off", "/ws"]) {
    await (path === "/ws"
      ? client.socket(path)
      : client
          .get(path)
          .then((response) => response.text(), String)
          .catch(String));
    await expect.poll(() => log.take()).toMatch(/The session (?:cannot be )?changed/);
  }
});

test("on a slow store, the request after a redirect sees the key", async () => {
  const { sessions } = slowStore();
  const sentWhenStored = [];
  const { client } = await serve(
    {
      ...pages,
      "/set": handler({
        post() {
          this.setSession("a", 1);
          this.redirect("/?key=a");
          const { response } = this;
          sessions.set = (...entry) => {
            sentWhenStored.push(response.headersSent);
            return Map.prototype.set.apply(sessions, entry);
          };
        },
      }),
    },
    { session: { engine: "slow" } },
  );
  expect(await json(client.post("/set", { follow: true }))).toEqual([1]);
  expect(sentWhenStored).toEqual([false]);
});

test("the store is not asked without a cookie, for a file, or under session = false", async () => {
  const store = slowStore();
  const { app, client } = await serve(
    { ...pages, "/off": handler({ get() {} }, { session: false }) },
    { session: { engine: "slow" } },
  );
  app.setStatic(tempDir({ a: "" }), "s");
  await client.get("/");
  await client.setSession({ a: 1 });
  expect([await status(client.get("/s/a")), await status(client.get("/off")), store.loads]).toEqual([
    200, 200, 0,
  ]);
});

test("a store that is down is a 503, for loading and for saving", async () => {
  const store = slowStore();
  const { client, log } = await serve(pages, { session: { engine: "slow" } });
  await client.setSession({ a: 1 });
  store.isDown = true;
  expect([
    await status(client.get("/")),
    await status(call(client.newVisitor(), ["setSession", "a", 1])),
  ]).toEqual([503, 503]);
  expect(log.take()).toMatch("down");
});

test("a session that ends while a socket's guards run does not keep the socket", async () => {
  const [entered, go] = [deferred(), deferred()];
  const { app, client } = await serve(
    {
      "/ws": handler(
        {
          init() {
            entered.resolve();
            return go.promise;
          },
        },
        {},
        WebSocketHandler,
      ),
    },
    { session: { engine: "memory" } },
  );
  await client.setSession({}, "a");
  const socket = client.socket("/ws");
  await entered.promise;
  await app.sessions.revoke("a");
  go.resolve();
  expect((await (await socket).closed).code).toBe(1008);
});

test("a Redis that hangs, or is gone, gives a 503 until it is back", async (context) => {
  const redis = await startRedis(context);
  const { client, log } = await serve(pages, { session: { engine: "redis", options: { url: redis.url } } });
  await client.setSession({ a: 1 });
  // By its id, as Deno's child.kill() sends only one signal.
  process.kill(redis.process.pid, "SIGSTOP");
  expect(await status(client.get("/"))).toBe(503);
  process.kill(redis.process.pid, "SIGCONT");
  await expect.poll(() => read(client, "a")).toEqual([1]);
  await redis.command("SCRIPT", "FLUSH");
  expect(await read(client, "a")).toEqual([1]);
  await redis.kill();
  expect(await status(client.get("/"))).toBe(503);
  await redis.start();
  await expect.poll(() => read(client, "a")).toEqual([null]);
  await client.close();
  log.take();
});

test("prefixes keep apps on one Redis apart, and every key expires", async (context) => {
  const redis = await startRedis(context);
  const [one, two] = await Promise.all(
    ["one", "two"].map((prefix) =>
      serve(pages, { session: { engine: "redis", options: { url: redis.url, prefix } } }),
    ),
  );
  await one.client.setSession({ a: 1 }, "owner");
  two.client.cookies.set(COOKIE, one.client.cookies.get(COOKIE));
  expect(await read(two.client, "a")).toEqual([null]);
  const keys = (await redis.command("KEYS", "*")).sort();
  expect(keys).toEqual(["one:v1:owner:owner", expect.stringMatching(/^one:v1:session:/)]);
  for (const key of keys) expect(await redis.command("TTL", key)).toBeGreaterThan(0);
});

test("an error page for a missing image leaves the flashes", async () => {
  const { app, client } = await serve(pages);
  app.setErrorHandler(
    handler(
      {
        get() {
          return this.flashes();
        },
      },
      {},
      ErrorHandler,
    ),
  );
  await call(client, ["flash", "a", "b"]);
  expect([
    await json(client.get("/favicon.ico")),
    await json(client.get("/none", { headers: HTML })),
  ]).toEqual([[], [{ kind: "a", message: "b" }]]);
});

test.each([
  [false, false, 1],
  [["loopback"], true, 0],
])("behind HTTPS with trustProxy %j, Secure is %s", async (trustProxy, isSecure, warnings) => {
  const { client, log } = await serve(pages, { trustProxy });
  const post = () =>
    client.post("/", { json: [["setSession", "a", 1]], headers: { "x-forwarded-proto": "https" } });
  await post();
  expect((await post()).headers.get("set-cookie").includes("; Secure")).toBe(isSecure);
  expect(log.take().split("trustProxy").length - 1).toBe(warnings);
});

test("without a secret, development warns once and production refuses", async () => {
  const start = async (config) => {
    const log = recordingLogger();
    const client = await testClient(new App({ logger: log, routes: pages, ...config }));
    onTestFinished(() => client.close());
    return [
      (await call(client, ["setSession", "a", 1])).status,
      (await call(client, ["setSession", "a", 2])).status,
      log.take().split("\n"),
    ];
  };
  expect(await start({})).toEqual([200, 200, [expect.stringContaining("random secret")]]);
  expect(() => new App({ session: { secret: [A, "short"] } })).toThrow(
    "session.secret.1 must be text of 32 characters or more.",
  );

  vi.stubEnv("NODE_ENV", "production");
  onTestFinished(() => vi.unstubAllEnvs());
  await expect(start({ session: { secret: undefined } })).rejects.toThrow("session.secret");
  expect(await start({})).toEqual([500, 500, Array(2).fill(expect.stringContaining("session.secret"))]);
});
