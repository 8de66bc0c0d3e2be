import { AsyncLocalStorage } from "node:async_hooks";
import compression from "compression";
import cors from "cors";
import helmet from "helmet";
import { App, Middleware, RequestHandler } from "kwiscale";
import { testClient } from "kwiscale/testing";
import pino from "pino";
import { expect, onTestFinished, test, vi } from "vitest";
import { handler, json, serve, status, text, turns } from "../support/app.js";
import { tempDir } from "../support/files.js";

const Refuse = handler({ handle: () => 401 }, {}, Middleware);

test("helmet covers routes, errors, static files and 404s", async () => {
  const { app, client } = await serve((app) => {
    app.addRoute(
      "/",
      handler({
        get() {},
        post: () => new Response(null, { status: 201 }),
        put() {
          this.error(400);
        },
      }),
    );
    app.setStatic(tempDir({ "a.txt": "a" }), "s");
    app.use(helmet());
  });
  for (const response of [
    client.get("/"),
    client.post("/"),
    client.put("/"),
    client.get("/s/a.txt"),
    client.get("/none"),
  ]) {
    expect((await response).headers.get("content-security-policy")).toContain("default-src");
  }
  expect(() => app.use(helmet())).toThrow(/before the app serves/);
});

test("a CORS preflight gets past a group's guard", async () => {
  const { client } = await serve((app) =>
    app.group("/api", Refuse, cors()).addRoute("/x", handler({ put() {} })),
  );
  const response = await client.request("OPTIONS", "/api/x", {
    headers: { origin: "https://other.test", "access-control-request-method": "PUT" },
  });
  expect([response.status, response.headers.get("access-control-allow-origin")]).toEqual([204, "*"]);
  expect(await status(client.put("/api/x"))).toBe(401);
});

test("compression takes bodies and streams, and leaves events alone", async () => {
  const big = "word ".repeat(50_000);
  const { client } = await serve((app) => {
    app.use(compression());
    app.addRoute("/body", handler({ get: () => big }));
    app.addRoute(
      "/stream",
      handler({
        get() {
          this.header("content-type", "text/plain");
          this.stream(Array(30).fill(big));
        },
      }),
    );
    app.addRoute(
      "/events",
      handler({
        get() {
          this.sse([big]);
        },
      }),
    );
  });
  const get = async (path) => {
    const response = await client.get(path, { headers: { "accept-encoding": "gzip" } });
    return [response.headers.get("content-encoding"), (await response.text()).length];
  };
  expect([await get("/body"), await get("/stream"), await get("/events")]).toEqual([
    ["gzip", big.length],
    ["gzip", big.length * 30],
    [null, big.length + 8],
  ]);
});

test.each([
  ["passes a client's error", (_q, _s, next) => next(Object.assign(new Error("no"), { status: 413 })), 413],
  ["passes another error", (_q, _s, next) => setTimeout(() => next(new Error("no"))), 500],
  [
    "rejects",
    async () => {
      throw new Error("no");
    },
    500,
  ],
  ["answers", (_q, response) => response.writeHead(202).end(), 202],
  ["calls next twice", (_q, _s, next) => [next(), next()], 200],
])("a Connect function that %s", async (_name, middleware, expected) => {
  let calls = 0;
  const { client, log } = await serve({
    "/": handler({ get: () => String(calls++) }, { middleware: [middleware] }),
  });
  expect([await status(client.get("/")), calls]).toEqual([expected, expected === 200 ? 1 : 0]);
  expect(log.take() !== "").toBe(expected === 500);
});

test("a context that a Connect function opens reaches the handler", async () => {
  const storage = new AsyncLocalStorage();
  const { client } = await serve({
    "/": handler(
      { init: () => turns(), get: () => storage.getStore() },
      { middleware: [(_q, _s, next) => storage.run("id-1", next)] },
    ),
  });
  expect(await text(client.get("/"))).toBe("id-1");
});

test("groups nest, and their parameters come first", async () => {
  const { app, client } = await serve((app) => {
    app
      .group("/org/{org}/")
      .group("/team")
      .addNamedRoute("/{id:int}", handler({ get: (...args) => args, post() {} }), "team", {
        middleware: { post: [Refuse] },
      });
  });
  expect(await json(client.get(app.url("team", { org: "a", id: 1 })))).toEqual(["a", 1]);
  expect(await status(client.post("/org/a/team/1"))).toBe(401);
});

test("the route callback gets each step, and the request's logs", async () => {
  class Gate extends Middleware {
    handle() {
      if (this.query.has("shut")) return 403;
    }
  }
  class Page extends RequestHandler {
    static middleware = [Gate];
    init() {}
    get() {
      this.log.child({ a: 1 }).info({ id: 1 }, "seen %s", "it");
      return "é";
    }
  }
  const stats = [];
  const { app, client, log } = await serve({ "/{id}": Page });
  app.setRouteCallback((stat) => stats.push(stat));
  for (const path of ["/1", "/1?shut", "/a/b"]) await client.get(path);

  const step = (name, more) => ({
    name,
    duration: expect.any(Number),
    error: undefined,
    stoppedChain: false,
    ...more,
  });
  expect(stats).toMatchObject([
    {
      request: { url: "/1" },
      matchedPath: "/{id}",
      status: 200,
      responseSize: 2,
      steps: [step("Gate"), step("Page.init"), step("Page.get")],
      logs: [{ level: "info", message: "seen it", fields: { id: 1 } }],
    },
    { status: 403, steps: [step("Gate", { error: { status: 403 }, stoppedChain: true })] },
    { status: 404, matchedPath: undefined },
  ]);
  app.setRouteCallback(() => Promise.reject(new Error("callback")));
  expect(await status(client.get("/1"))).toBe(200);
  await expect.poll(() => log.take()).toMatch("callback");
});

test("a pino logger gets the request log, without the query, and errors", async () => {
  const lines = [];
  const logger = pino({}, { write: (line) => lines.push(JSON.parse(line)) });
  const { client } = await serve(
    {
      "/": handler({
        get() {
          throw new Error("boom");
        },
      }),
    },
    { logger, logRequests: true },
  );
  await client.get("/?token=1");
  expect(lines).toMatchObject([
    { level: 50, path: "/", err: { message: "boom" } },
    { level: 30, method: "GET", path: "/", status: 500 },
  ]);
});

test("a user's text cannot forge a line in the console log", async () => {
  const error = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => error.mockRestore());
  const app = new App();
  app.addRoute(
    "/{x}",
    handler({
      get(x) {
        this.log.warn({ [x]: x }, x);
        throw new Error(x);
      },
    }),
  );
  const client = await testClient(app);
  await client.get(`/${encodeURIComponent("a\nFORGED \x1b[2J")}`);
  await client.close();
  const output = error.mock.calls.join("\n");
  expect(output).toContain("FORGED");
  expect(output).not.toMatch(/^FORGED/m);
  expect(output).not.toContain("\x1b");
});
