import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import express from "express";
import { App, token, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import {
  deferred,
  handler,
  json,
  raw,
  rawSocket,
  SECRET,
  serve,
  status,
  text,
  turns,
} from "../support/app.js";
import { makeCertificate } from "../support/certificate.js";
import { tempProject } from "../support/files.js";
import { need, run, startServer } from "../support/programs.js";
import { startRedis } from "../support/redis.js";

const Hello = handler({
  get() {
    this.setSession("a", 1);
    return "hello";
  },
  async post() {
    return [await this.jsonPayload()];
  },
  async put() {
    return this.postValue("a[b]");
  },
});
const Greet = handler(
  {
    onConnect() {
      this.sendText("hi");
    },
  },
  {},
  WebSocketHandler,
);

function newApp(config) {
  const app = new App({ session: { secret: SECRET }, routes: { "/": Hello, "/ws": Greet }, ...config });
  onTestFinished(() => app.softStop());
  return app;
}

async function firstMessage(url, options) {
  const socket = new WebSocket(url, options);
  const [message] = await once(socket, "message");
  socket.close();
  return String(message);
}

async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test("listen gives the URL, and names an address that it cannot use", async () => {
  const { url, port } = await newApp().listen("127.0.0.1:0");
  expect([url, await text(fetch(url))]).toEqual([`http://127.0.0.1:${port}`, "hello"]);
  await expect(newApp().listen(`127.0.0.1:${port}`)).rejects.toThrow("the address is in use");
  await expect(newApp().listen("nonsense")).rejects.toThrow("must be a port");
});

test("idle connections are kept longer than a load balancer's 60 s", async () => {
  expect((await fetch((await newApp().listen("127.0.0.1:0")).url)).headers.get("keep-alive")).toBe(
    "timeout=75",
  );
});

test("TLS serves requests and sockets, with Secure cookies", async (context) => {
  const { cert, key } = await makeCertificate(context);
  const { url } = await newApp({ tls: { cert, key } }).listen("127.0.0.1:0");

  const curl = async (...args) =>
    (await run(need(context, "curl"), ["-si", "--noproxy", "*", "--cacert", cert, ...args, url])).stdout;
  expect(await curl()).toMatch(/set-cookie: .*; Secure.*hello$/s);
  expect(await curl("-H", "Connection: Upgrade", "-H", "Upgrade: other", "-d", "1")).toMatch(/\[1\]$/);
  expect(await firstMessage(`${url}/ws`, { ca: readFileSync(cert) })).toBe("hi");
});

test("serveHTTP and attach embed it in a Node server", async () => {
  const { serveHTTP, attach } = newApp();
  for (const server of [createServer(serveHTTP), createServer()]) {
    attach(server);
    const url = await listening(server);
    expect([await text(fetch(url)), await firstMessage(`${url}/ws`)]).toEqual(["hello", "hi"]);
  }
});

test("in Express it uses the parsed body, and passes on what is not its own", async () => {
  const app = newApp();
  const outer = express()
    .use(express.json(), express.urlencoded({ extended: true }))
    .use("/sub", app.serveHTTP)
    .get("/sub/other", (_request, response) => response.send("express"));
  const server = createServer(outer);
  app.attach(server);
  const foreign = new WebSocketServer({ noServer: true });
  server.on(
    "upgrade",
    (request, socket, head) =>
      request.url === "/foreign" && foreign.handleUpgrade(request, socket, head, (ws) => ws.send("foreign")),
  );
  const url = await listening(server);

  expect(
    await json(
      fetch(`${url}/sub`, {
        method: "POST",
        body: '{"a":1}',
        headers: { "content-type": "application/json" },
      }),
    ),
  ).toEqual([{ a: 1 }]);
  expect(await text(fetch(`${url}/sub`, { method: "PUT", body: new URLSearchParams("a[b]=c") }))).toBe("c");
  expect([
    await text(fetch(`${url}/sub/other`)),
    await firstMessage(`${url}/ws`),
    await firstMessage(`${url}/foreign`),
  ]).toEqual(["express", "hi", "foreign"]);
});

test("two apps share nothing", async () => {
  const [one, two] = [
    await serve({ "/ws": WebSocketHandler, "/": Hello }),
    await serve({ "/ws": WebSocketHandler }),
  ];
  const socket = await two.client.socket("/ws");
  one.app.rooms.sendTextToAll("one");
  two.app.rooms.sendTextToAll("two");
  expect([await socket.receive(), await status(two.client.get("/"))]).toEqual(["two", 404]);
});

test("softStop finishes what is in flight, then closes the providers", async () => {
  const calls = [];
  const [entered, go] = [deferred(), deferred()];
  const later = (name) => () => turns().then(() => calls.push(name));
  const { app, client, port } = await serve((app) => {
    app.provide(token("db"), {}, { close: later("db") });
    app.addRoute(
      "/slow",
      handler({
        async get() {
          entered.resolve();
          await go.promise;
          return "done";
        },
        destroy: later("destroy"),
      }),
    );
    app.addRoute(
      "/events",
      handler({
        get() {
          this.signal.addEventListener("abort", () => calls.push("abort"));
          this.sse(new ReadableStream());
        },
      }),
    );
    app.addRoute("/ws", handler({ onClose: later("onClose") }, {}, WebSocketHandler));
  });
  const [socket, events, unused] = [
    await client.socket("/ws"),
    await client.get("/events"),
    await rawSocket(port),
  ];
  const slow = text(client.get("/slow"));
  await entered.promise;

  const stopped = Promise.all([app.softStop(), app.softStop(), unused.ended]);
  await expect.poll(() => calls).toEqual(["abort", "onClose"]);
  go.resolve();
  await stopped;
  expect([await slow, (await socket.closed).code, await events.text(), calls]).toEqual([
    "done",
    1001,
    "",
    ["abort", "onClose", "destroy", "db"],
  ]);
  await expect(raw(port, "GET /")).rejects.toThrow("ECONNREFUSED");
});

test("softStop gives up after limits.shutdown", async () => {
  const entered = deferred();
  const { app, client, log } = await serve(
    { "/": handler({ get: () => new Promise(() => entered.resolve()) }) },
    { limits: { shutdown: 50 } },
  );
  const stuck = client.get("/").catch(() => "cut");
  await entered.promise;
  await app.softStop();
  expect([await stuck, log.take()]).toEqual(["cut", expect.stringContaining("limits.shutdown")]);
});

test.for(["SIGINT", "SIGTERM"])(
  "on %s a socket gets 1001, onClose can use the stores, and the process exits by itself",
  async (signal, context) => {
    const redis = await startRedis(context);
    const source = `
    import { App, RequestHandler, WebSocketHandler } from "kwiscale";
    const store = { engine: "redis", options: { url: "${redis.url}" } };
    const app = new App({ rooms: { ...store, history: 5 }, session: { ...store, secret: "${SECRET}" } });
    app.addRoute("/", class extends RequestHandler { get() { Promise.reject(new Error("forgotten")); } });
    app.addRoute("/", class extends WebSocketHandler {
      async onClose() { console.log(await this.app.rooms.presence("a"), await this.app.sessions.revoke("a")); }
    });
    await app.listenAndServe("127.0.0.1:0");`;
    const server = await startServer([join(tempProject({ "server.js": source }), "server.js")]);
    await fetch(server.url);
    await server.waitFor(/forgotten/);
    const socket = new WebSocket(server.url);
    await once(socket, "open");
    server.kill(signal);
    expect((await once(socket, "close"))[0]).toBe(1001);
    expect(await server.done).toMatchObject({ code: 0, stdout: expect.stringContaining("[] []") });
  },
);

test("a stop that begins while the port is being opened leaves no server behind", async () => {
  const countServers = () =>
    process.getActiveResourcesInfo().filter((name) => name === "TCPServerWrap").length;
  const before = countServers();
  const app = new App();
  const listening = app.listen("localhost:0").catch((error) => error);
  // By then it waits for the name to be looked up.
  await new Promise((resolve) => process.nextTick(resolve));
  await app.softStop();
  expect((await listening).message).toMatch(/has been stopped/);
  await expect.poll(countServers).toBeLessThanOrEqual(before);
});
