import { once } from "node:events";
import { createServer, request } from "node:http";
import { App, Middleware, token } from "kwiscale";
import { provideDatabase, sqlite } from "kwiscale/database";
import { expect, onTestFinished, test } from "vitest";
import { deferred, handler, json, raw, serve, status, text, turns } from "../support/app.js";
import { tempDir, tempProject, writeFiles } from "../support/files.js";
import { freePort, need, start, startServer } from "../support/programs.js";
import { startRedis } from "../support/redis.js";

const health = { path: "/up" };

test("it answers before any middleware, with its database there", async () => {
  const { client } = await serve(
    (app) => {
      app.use(
        class extends Middleware {
          handle() {
            return 403;
          }
        },
      );
      provideDatabase(app, token("database"), {
        driver: sqlite("unused.sqlite"),
        wrap: (connection) => connection,
      });
    },
    { health },
  );
  const answers = [
    client.get("/up"),
    client.head("/up/ready?a"),
    client.post("/up"),
    client.get("/up/other"),
  ];
  expect(await Promise.all(answers.map(status))).toEqual([200, 200, 403, 403]);
});

test.each([
  ["throws", () => Promise.reject(new Error("hunter2"))],
  ["gives false", () => false],
  ["hangs", () => new Promise(() => {})],
])("a check that %s is named, and its cause is logged once", async (_name, fault) => {
  let check = fault;
  const { client, log } = await serve((app) => app.addHealthCheck("search", () => check()), { health });
  const ready = () => json(client.get("/up/ready"));
  const unready = { status: "unavailable", failing: ["search"] };
  expect([await ready(), await ready(), await status(client.get("/up"))]).toEqual([unready, unready, 200]);
  expect(log.take().split("\n")).toEqual([expect.stringContaining("health check fails")]);
  check = () => {};
  expect(await ready()).toEqual({ status: "ok" });
});

test("a check that nothing would ask is a mistake", () => {
  expect(() => new App().addHealthCheck("a", () => true)).toThrow("health: { path: /up }");
});

test.each([
  ["/up", "/"],
  ["/up/ready", "/shop"],
  ["/ready", "/up"],
])("a page at %s under %s, which a probe would hide, is a mistake", async (path, basePath) => {
  const app = new App({ health, basePath });
  onTestFinished(() => app.softStop());
  app.addRoute(path, handler({ get: () => "mine" }));
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow(`answers GET at "${path}"`);
});

test("other verbs at its path, and patterns that cover it, stay the app's", async () => {
  const routes = { "/up": handler({ post: () => "vote" }), "/{page}": handler({ get: (page) => page }) };
  const { client } = await serve(routes, { health });
  const answers = [client.post("/up"), client.get("/down"), client.get("/up")];
  expect(await Promise.all(answers.map(text))).toEqual(["vote", "down", '{"status":"ok"}']);
});

test.each(["/caf%c3%a9/up", "http://localhost/caf%C3%A9/up/ready", "http://localhost/up?a"])(
  "it answers at %s, as a route would",
  async (target) => {
    const { port } = await serve({}, { health, basePath: "/café" });
    expect(JSON.stringify(await raw(port, `GET ${target}`))).toMatch(/status\W+ok/);
  },
);

test("a path with a last slash is refused for that reason", () => {
  expect(() => new App({ health: { path: "/up/" } })).toThrow('no "/" at its end');
});

test("it is not ready while Redis is away", async (context) => {
  const redis = await startRedis(context);
  const store = { engine: "redis", options: { url: redis.url } };
  const { client, log } = await serve({}, { health, session: store, rooms: store });
  const ready = () => json(client.get("/up/ready"));
  expect(await ready()).toEqual({ status: "ok" });
  await redis.kill();
  await expect.poll(ready).toMatchObject({ failing: ["sessions", "rooms"] });
  await redis.start();
  await expect.poll(ready).toEqual({ status: "ok" });
  await client.close();
  log.take();
});

test("under another's server, a probe starts the app, which is ready after onStart", async () => {
  const [app, migrated] = [new App({ health }), deferred()];
  app.onStart(() => migrated.promise);
  const server = createServer(app.serveHTTP).listen(0, "127.0.0.1");
  onTestFinished(() => server.close().closeAllConnections());
  await once(server, "listening");
  const ready = () => json(fetch(`http://127.0.0.1:${server.address().port}/up/ready`));
  expect([await ready(), await ready()]).toMatchObject([
    { failing: ["starting"] },
    { failing: ["starting"] },
  ]);
  migrated.resolve();
  await expect.poll(ready).toEqual({ status: "ok" });
});

test("it says that it is stopping while a request finishes", async () => {
  const [begun, done] = [deferred(), deferred()];
  const { app, client } = await serve(
    { "/": handler({ get: () => (begun.resolve(), done.promise) }) },
    { health },
  );
  const slow = text(client.get("/"));
  await begun.promise;
  const stopped = app.softStop();
  await turns();
  expect([await json(client.get("/up/ready")), await status(client.get("/up"))]).toEqual([
    { status: "unavailable", failing: ["stopping"] },
    200,
  ]);
  done.resolve("Done");
  await stopped;
  expect(await slow).toBe("Done");
  await expect(client.get("/up")).rejects.toThrow();
});

const SERVER = `
import { syncBuiltinESMExports } from "node:module";
import { mock } from "node:test";
import { App, RequestHandler } from "kwiscale";
// The test says when the second is over.
mock.timers.enable({ apis: ["setTimeout"] });
syncBuiltinESMExports();
process.on("SIGUSR2", () => mock.timers.tick(1000));
const app = new App({ health: { path: "/up", drain: "1s" } });
app.addRoute("/", class extends RequestHandler {
  get() { return String(process.pid); }
  async post() { await this.payload(); await new Promise(setImmediate); return String(process.pid); }
});
await app.listenAndServe("127.0.0.1:" + process.argv[2]);`;

test("a rolling restart behind nginx, under load, fails no request", async (context) => {
  const program = need(context, "nginx");
  const [front, ...ports] = [await freePort(), await freePort(), await freePort()];
  const cwd = tempProject({ "server.js": SERVER });
  const launch = (port) => startServer(["server.js", String(port)], { cwd });
  const servers = await Promise.all(ports.map(launch));
  const listed = (list) => ({ "servers.conf": list.map((port) => `server 127.0.0.1:${port};`).join("\n") });
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((kind) => `${kind}_temp_path .;`)
    .join(" ");
  const dir = tempDir({
    ...listed(ports),
    "nginx.conf": `daemon off; pid pid; error_log stderr notice; events {} http { access_log off; ${folders}
      upstream app { include servers.conf; keepalive 32; }
      server { listen 127.0.0.1:${front}; location / { proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; } } }`,
  });
  const nginx = start(program, ["-p", dir, "-c", "nginx.conf", "-e", "stderr"]);
  const workers = () => nginx.output.match(/start worker process \d/g)?.length ?? 0;
  await expect.poll(workers).toBe(1);
  const reload = async (list) => {
    const before = workers();
    writeFiles(dir, listed(list));
    nginx.kill("SIGHUP");
    await expect.poll(workers).toBe(before + 1);
  };

  const answers = [];
  const send = (method) =>
    new Promise((resolve) => {
      const read = async (response) => ({
        status: response.statusCode,
        pid: (await response.toArray()).join(""),
      });
      request({ port: front, host: "127.0.0.1", method, agent: false }, (response) => resolve(read(response)))
        .on("error", ({ code }) => resolve({ status: code }))
        .end(method === "POST" ? "a=1" : undefined);
    });
  let isOver = false;
  onTestFinished(() => (isOver = true));
  const load = Array.from({ length: 8 }, async (_, index) => {
    for (let count = 0; !isOver && count < 50_000; count++)
      answers.push(await send(index % 2 ? "POST" : "GET"));
  });
  const servedBy = (count) => expect.poll(() => new Set(answers.map(({ pid }) => pid)).size).toBe(count);

  await servedBy(2);
  for (const [index, port] of ports.entries()) {
    await reload(ports.filter((other) => other !== port));
    servers[index].kill("SIGTERM");
    await expect.poll(() => status(fetch(`${servers[index].url}/up/ready`))).toBe(503);
    // Until nginx's earlier workers have gone, they may still send requests here.
    await expect.poll(() => nginx.output.match(/worker process \d+ exited/g)?.length).toBe(workers() - 1);
    servers[index].kill("SIGUSR2");
    expect((await servers[index].done).code).toBe(0);
    const { url } = await launch(port);
    await expect.poll(() => status(fetch(`${url}/up/ready`))).toBe(200);
    await reload(ports);
    await servedBy(3 + index);
  }
  isOver = true;
  await Promise.all(load);
  expect(answers.filter((answer) => answer.status !== 200)).toEqual([]);
});
