import { once } from "node:events";
import { cpSync, readdirSync, symlinkSync, mkdirSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { SpanStatusCode, trace } from "@opentelemetry/api";
import { HttpError, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { deferred, handler, raw, rawSocket, serve, text, turns } from "../support/app.js";
import { ROOT, tempDir } from "../support/files.js";
import { run } from "../support/programs.js";
import { CALLER_ID, startSdk, TRACE_ID, TRACED } from "./sdk.js";

const ON = { telemetry: true };
const COUNT = "http_server_request_duration_count";
const Ok = handler({ get: () => "ok" });
const ownSpan = (name) => trace.getTracer("test").startSpan(name).end();
const throwing = (error) => handler({ get: () => Promise.reject(error) });

test("a request continues the caller's trace, with steps, renders and own spans nested", async () => {
  const sdk = startSdk();
  const Item = handler({
    init() {},
    async get() {
      await turns();
      ownSpan("query");
      await this.render("item.html", {});
    },
  });
  const pause = (_request, _response, next) => void setTimeout(() => next());
  const { client } = await serve((app) => app.addRoute("/item/{id:int}", Item, { middleware: [pause] }), {
    ...ON,
    template: { dir: tempDir({ "item.html": "item" }) },
  });
  expect(await text(client.get("/item/7?token=hush", TRACED))).toBe("item");

  expect(sdk.tree()).toEqual(
    [
      "",
      " > Handler.get",
      " > Handler.get > query",
      " > Handler.get > render",
      " > Handler.init",
      " > pause",
    ].map((rest) => `GET /item/{id:int}${rest}`),
  );
  const [server] = sdk.servers();
  expect([server.spanContext().traceId, server.parentSpanContext.spanId]).toEqual([TRACE_ID, CALLER_ID]);
  expect(server.attributes).toMatchObject({
    "http.request.method": "GET",
    "http.route": "/item/{id:int}",
    "http.response.status_code": 200,
    "url.path": "/item/7",
    "url.scheme": "http",
  });
  expect(JSON.stringify(sdk.spans().map(({ attributes }) => attributes))).not.toContain("hush");
});

test("the route and the path include basePath", async () => {
  const sdk = startSdk();
  const { port } = await serve({ "/item/{id:int}": Ok }, { ...ON, basePath: "/shop" });
  for (const path of ["/shop/item/7", "/outside"]) await raw(port, `GET ${path}`);
  expect(sdk.servers()).toMatchObject([
    {
      name: "GET /shop/item/{id:int}",
      attributes: { "http.route": "/shop/item/{id:int}", "url.path": "/shop/item/7" },
    },
    { name: "GET", attributes: { "url.path": "/outside" } },
  ]);
});

test("a path that holds a token is reported as its pattern", async () => {
  const sdk = startSdk();
  const { client } = await serve({ "/reset/{token}": Ok }, ON);
  await client.get("/reset/hush");
  expect(sdk.servers()[0].attributes["url.path"]).toBe("/reset/{token}");
});

test.each([true, false])("a mangled link is cut at its token, with strictSlash %s", async (strictSlash) => {
  const sdk = startSdk();
  const routes = {
    "/reset/{token}": Ok,
    "/join/{code:[a-z]+}/": Ok,
    "/équipe/{id:int}/invite{/:key}": Ok,
    "/item/{id}": Ok,
  };
  const { port } = await serve(routes, { ...ON, strictSlash, basePath: "/shop" });
  const reported = {
    "/shop/reset/hush/": "/shop/reset/*",
    "/shop/reset/hush/more": "/shop/reset/*",
    "/shop/reset/hush%zz": "/shop/reset/*",
    "/shop//Reset//hush": "/shop/Reset/*",
    "/reset/hush": "/reset/*",
    "/shop/join/hush": "/shop/join/*",
    "/shop/join/hush)./": "/shop/join/*",
    "/shop/%c3%a9quipe/x/invite/hush": "/shop/%c3%a9quipe/x/invite/*",
    "/shop/%C3%A9quipe/7/other/page": "/shop/%C3%A9quipe/7/other/page",
    "/shop/reset/": "/shop/reset/",
    "/shop/item/7/": "/shop/item/7/",
    "/shop/%zz": "/shop/%zz",
  };
  for (const path of Object.keys(reported)) await raw(port, `GET ${path}`);
  expect(sdk.servers().map(({ attributes }) => attributes["url.path"])).toEqual(Object.values(reported));
});

test("a static file keeps its path beside a route that begins with a token", async () => {
  const sdk = startSdk();
  const staticDir = `${tempDir({ "statics/a.css": "a {}" })}/statics`;
  const { port } = await serve({ "/{code}": Ok }, { ...ON, staticDir });
  for (const path of ["/statics/a.css", "/hush/more"]) await raw(port, `GET ${path}`);
  expect(sdk.servers().map(({ attributes }) => attributes["url.path"])).toEqual(["/statics/a.css", "/*"]);
});

test("a client that leaves is a 499 if that stops the handler, and probes are not reported", async () => {
  const sdk = startSdk();
  const [begun, leaving] = [deferred(), new AbortController()];
  const Waits = handler({
    async get() {
      begun.resolve();
      await once(this.signal, "abort");
      throw new DOMException("Left.", "AbortError");
    },
  });
  const { client, port } = await serve({ "/": Waits }, { ...ON, health: { path: "/up" } });
  await client.get("/up/ready");
  const asking = fetch(`http://127.0.0.1:${port}/`, { signal: leaving.signal });
  await begun.promise;
  leaving.abort();
  await expect(asking).rejects.toThrow("aborted");
  await expect
    .poll(() => sdk.servers())
    .toMatchObject([
      { status: { code: SpanStatusCode.UNSET }, attributes: { "http.response.status_code": 499 } },
    ]);
});

test("only a 5xx is an error", async () => {
  const sdk = startSdk();
  const { client, log } = await serve(
    { "/refused": throwing(new HttpError(403)), "/broken": throwing(new Error("boom")) },
    ON,
  );
  await client.get("/refused");
  await client.get("/broken");
  expect(log.take()).toContain("boom");
  expect(sdk.tree(sdk.spans().filter(({ status }) => status.code === SpanStatusCode.ERROR))).toEqual([
    "GET /broken",
    "GET /broken > Handler.get",
  ]);
  const [refused, broken] = sdk.servers();
  expect(refused.events).toEqual([]);
  expect(broken.events.map(({ attributes }) => attributes["exception.message"])).toEqual(["boom"]);
  expect(broken.attributes["error.type"]).toBe("500");
});

test("a stream that fails after its headers is an error too", async () => {
  const sdk = startSdk();
  const Breaks = handler({
    async *get() {
      yield "begun";
      await turns();
      throw new RangeError("boom");
    },
  });
  const { port, log } = await serve({ "/": Breaks }, ON);
  await raw(port, "GET /");
  expect(log.take()).toContain("boom");
  expect(sdk.servers()).toMatchObject([
    {
      status: { code: SpanStatusCode.ERROR },
      attributes: { "http.response.status_code": 200, "error.type": "RangeError" },
    },
  ]);
});

test("a request that app.error() answers for a step that hangs is reported once", async () => {
  const sdk = startSdk();
  const hang = deferred();
  const Hangs = handler({
    get() {
      this.app.error(504, this.response, "Too slow.");
      return hang.promise;
    },
  });
  const { client } = await serve({ "/": Hangs }, ON);
  expect((await client.get("/")).status).toBe(504);
  hang.resolve();
  await turns();
  expect(sdk.tree()).toEqual(["GET /", "GET / > Handler.get"]);
  expect(await sdk.series(COUNT)).toEqual([expect.stringMatching(/status_code="504".* 1$/)]);
});

test("unmatched paths and odd methods make no new names or series", async () => {
  const sdk = startSdk();
  const { port } = await serve({ "/": Ok }, ON);
  for (const line of ["GET /a", "GET /b", "PURGE /c", "MKCOL /d"]) await raw(port, line);
  expect(sdk.tree()).toEqual(["GET", "GET", "HTTP", "HTTP"]);
  expect(await sdk.series(COUNT)).toEqual([
    expect.stringMatching(/method="GET".* 2$/),
    expect.stringMatching(/method="_OTHER".* 2$/),
  ]);
});

test("pipelined requests have traces of their own", async () => {
  const sdk = startSdk();
  const { port } = await serve({ "/": handler({ get: () => turns().then(() => "ok") }) }, ON);
  const socket = await rawSocket(port);
  socket.write("GET / HTTP/1.1\r\nHost: a\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
  await socket.ended;
  expect(sdk.tree(sdk.servers())).toEqual(["GET /", "GET /"]);
});

test("the log carries the trace's id", async () => {
  startSdk();
  const Logs = handler({
    get() {
      this.log.info("hello");
      return "ok";
    },
  });
  const { client, log } = await serve({ "/": Logs }, { ...ON, logRequests: true });
  const bound = [];
  log.child = (fields) => (bound.push(fields), log);
  await client.get("/", TRACED);
  expect(bound).toMatchObject([{ trace_id: TRACE_ID }]);
  expect(log.lines.at(-1).fields).toMatchObject({ status: 200, trace_id: TRACE_ID });
});

test("an SDK that is registered late is used, and Prometheus can scrape it", async () => {
  const { client } = await serve({ "/item/{id:int}": Ok }, ON);
  expect(await text(client.get("/item/1"))).toBe("ok");
  const sdk = startSdk();
  await client.get("/item/2");
  expect(sdk.tree(sdk.servers())).toEqual(["GET /item/{id:int}"]);

  const server = createServer((...args) => sdk.prometheus.getMetricsRequestHandler(...args));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const scrape = await text(fetch(`http://127.0.0.1:${server.address().port}/metrics`));
  expect(scrape).toMatch(/^http_server_request_duration_count\{.*http_route="\/item\/\{id:int\}".*\} 1$/m);
  expect(scrape).toMatch(/^http_server_request_duration_bucket\{.*le="7.5"\} 1$/m);
});

test("a socket's span ends at its handshake, and sockets, rooms and resyncs are counted", async () => {
  const sdk = startSdk();
  const Chat = handler({ onConnect: () => ownSpan("greet") }, {}, WebSocketHandler);
  const { port } = await serve({ "/chat/{room}": Chat }, ON);
  const open = (room, protocols) => new WebSocket(`ws://127.0.0.1:${port}/chat/${room}`, protocols);
  const lost = Buffer.from(JSON.stringify([["/chat/b", "gone", 5]])).toString("base64url");
  const sockets = [open("a"), open("a"), open("b", ["kwiscale.v1", `kwiscale.resume.${lost}`])];
  await Promise.all(sockets.map((socket) => once(socket, "open")));
  const figures = async () =>
    (
      await Promise.all(
        ["sockets_open", "rooms_open", "rooms_resyncs_total"].map((name) => sdk.series(`kwiscale_${name}`)),
      )
    )
      .flat()
      .map((line) => Number(line.split(" ").at(-1)));

  expect(
    sdk.servers().map(({ name, attributes }) => [name, attributes["http.response.status_code"]]),
  ).toEqual(Array.from({ length: 3 }, () => ["GET /chat/{room}", 101]));
  expect(sdk.tree()).toContain("greet");
  expect(await figures()).toEqual([3, 2, 1]);
  for (const socket of sockets) socket.close();
  await expect.poll(figures).toEqual([0, 0, 1]);
});

test("off, nothing is reported", async () => {
  const sdk = startSdk();
  const { client } = await serve({ "/": Ok });
  expect(await text(client.get("/", TRACED))).toBe("ok");
  expect([sdk.spans(), await sdk.series(COUNT)]).toEqual([[], []]);
});

test("without the API, the start fails and says what to install", async () => {
  const cwd = tempDir({
    "app.mjs": `import { App } from "kwiscale";
      await new App({ telemetry: true }).listenAndServe("127.0.0.1:0");`,
  });
  mkdirSync(join(cwd, "node_modules"));
  for (const name of ["dist", "package.json"])
    cpSync(join(ROOT, name), join(cwd, "node_modules/kwiscale", name), { recursive: true });
  for (const name of readdirSync(join(ROOT, "node_modules")))
    if (!["@opentelemetry", "kwiscale"].includes(name))
      symlinkSync(join(ROOT, "node_modules", name), join(cwd, "node_modules", name));
  const { code, stderr } = await run(process.execPath, ["app.mjs"], { cwd, env: { NODE_PATH: undefined } });
  expect(stderr).toContain("Run: npm install @opentelemetry/api");
  expect(code).toBe(1);
});
