import { once } from "node:events";
import { App, Middleware, WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { z } from "zod";
import { deferred, handler, raw, serve, status, text, turns } from "../support/app.js";
import { controlClock } from "../support/clock.js";

const socketHandler = (methods, statics) => handler(methods, statics, WebSocketHandler);
const receiveAll = async (socket, count) => {
  const messages = [];
  while (messages.length < count) messages.push(await socket.receive());
  return messages;
};

const STYLES = {
  onJSON: {
    async onJSON(delay) {
      await turns(delay);
      this.sendJSON(delay);
    },
  },
  onMessage: {
    async onMessage(delay) {
      await turns(Number(delay));
      this.sendText(delay);
    },
  },
  serve: {
    async serve() {
      for await (const delay of this.messages()) {
        await turns(Number(delay));
        this.writeString(delay);
      }
    },
  },
};

test.each(Object.keys(STYLES))(
  "%s: nothing sent during a slow onConnect is lost, and a fast message waits for a slow one",
  async (style) => {
    const calls = [];
    const [entered, go] = [deferred(), deferred()];
    const hooks = {
      async onConnect(id) {
        entered.resolve(this.connection);
        await go.promise;
        calls.push(id);
      },
      onClose: (...args) => calls.push(args),
      destroy: () => calls.push("destroy"),
    };
    const { client } = await serve({ "/{id:int}": socketHandler({ ...STYLES[style], ...hooks }) });
    const socket = await client.socket("/7");
    const sent = ["40", ...Array(200).fill("0"), "1"];
    for (const message of sent) socket.send(message);
    // It stops reading once many messages wait.
    await expect.poll(async () => (await entered.promise).isPaused).toBe(true);
    go.resolve();
    expect(await receiveAll(socket, sent.length)).toEqual(sent);
    await socket.close(4001, "bye");
    await expect.poll(() => calls).toEqual([7, [4001, "bye"], "destroy"]);
  },
);

test("messages that arrived before the close are handled before onClose", async () => {
  const [calls, go] = [[], deferred()];
  const { client } = await serve({
    "/": socketHandler({
      onMessage: (message) => go.promise.then(() => calls.push(message)),
      onClose: () => calls.push("closed"),
    }),
  });
  const socket = await client.socket("/");
  for (const message of ["a", Buffer.from("b")]) socket.send(message);
  await socket.close();
  await turns();
  go.resolve();
  await expect.poll(() => calls).toEqual(["a", Buffer.from("b"), "closed"]);
});

test("a busy handler makes a fast sender wait", async () => {
  const [entered, go] = [deferred(), deferred()];
  let count = 0;
  function onMessage() {
    entered.resolve(this.connection);
    return go.promise.then(() => count++);
  }
  const { client } = await serve({ "/": socketHandler({ onMessage }) });
  const socket = await client.socket("/");
  for (let index = 0; index < 100; index++) socket.send(Buffer.alloc(500_000));
  await expect.poll(async () => (await entered.promise).isPaused).toBe(true);
  await turns(100);
  expect(socket.connection.bufferedAmount).toBeGreaterThan(20e6);
  go.resolve();
  await expect.poll(() => count).toBe(100);
});

test("the guards and the session are those of HTTP", async () => {
  const RequireUser = handler(
    {
      handle() {
        if (!this.getSession("user")) return 403;
      },
    },
    {},
    Middleware,
  );
  const Live = socketHandler(
    {
      init() {
        this.setCookie("seen", "1");
        this.setSession("n", 1);
      },
      onConnect() {
        this.sendJSON(this.getSession("user"));
      },
    },
    { middleware: [RequireUser] },
  );
  const { client } = await serve({
    "/live": Live,
    "/in": handler({
      post() {
        this.setSession("user", "Zoë");
      },
    }),
    "/stop": socketHandler({
      init() {
        this.stopChain();
      },
    }),
  });
  await expect(client.socket("/live")).rejects.toMatchObject({ status: 403 });
  await expect(client.socket("/stop")).rejects.toMatchObject({ status: 403 });
  await expect(client.socket("/none")).rejects.toMatchObject({ status: 404 });
  await client.post("/in");
  await expect(client.socket("/live", { headers: { origin: "https://other.test" } })).rejects.toMatchObject({
    status: 403,
  });
  expect(await (await client.socket("/live", { headers: { origin: client.url } })).receiveJSON()).toBe("Zoë");
  expect([client.cookies.get("seen"), (await client.getSession()).n]).toEqual(["1", 1]);
});

test("a plain request gets 426, unless an HTTP route shares the path", async () => {
  const { app, client, port } = await serve({
    "/a": socketHandler({}),
    "/b": socketHandler({
      onConnect() {
        this.sendText("socket");
      },
    }),
  });
  app.addRoute("/b", handler({ get: () => "page" }));
  expect([
    await status(client.get("/a")),
    await text(client.get("/b")),
    await (await client.socket("/b")).receive(),
  ]).toEqual([426, "page", "socket"]);
  expect(await raw(port, "GET /a", "Connection: Upgrade\r\nUpgrade: websocket\r\n")).toMatch(
    /^HTTP\/1.1 400.*Sec-WebSocket-Key/s,
  );
});

test("bad JSON and a message that does not fit get a reply, and the socket stays open", async () => {
  const [Params, Query, Message] = [
    z.object({ id: z.number().max(9) }),
    z.object({ loud: z.boolean() }),
    z.object({ text: z.string().trim() }),
  ];
  const onJSON = function (message) {
    this.sendJSON([message, this.input(Message), this.input(Params), this.input(Query)]);
  };
  const { client } = await serve({
    "/:id": socketHandler({ onJSON }, { schema: { params: Params, query: Query, message: Message } }),
  });
  for (const path of ["/10?loud=1", "/1?loud=maybe"])
    await expect(client.socket(path)).rejects.toMatchObject({ status: 400 });
  const socket = await client.socket("/1?loud=1");
  for (const message of ["{", {}, { text: " a ", more: 1 }]) socket.send(message);
  expect((await receiveAll(socket, 3)).map((message) => JSON.parse(message))).toEqual([
    { error: expect.stringContaining("not valid") },
    { error: "Invalid message.", fields: { text: "required" } },
    [{ text: "a" }, { text: "a" }, { id: 1 }, { loud: true }],
  ]);
});

test.each(["onConnect", "onMessage", "serve"])(
  "a throwing %s closes only its socket, with 1011",
  async (hook) => {
    const closes = [];
    const { client, log } = await serve({
      "/": socketHandler({
        [hook]: () => Promise.reject(new Error("hook")),
        onClose: (code) => closes.push(code),
      }),
      "/ok": socketHandler(STYLES.onMessage),
    });
    const [healthy, socket] = [await client.socket("/ok"), await client.socket("/")];
    socket.send("a");
    expect([await socket.closed, closes, log.take()]).toEqual([
      { code: 1011, reason: "Internal error." },
      [1011],
      expect.stringContaining("hook"),
    ]);
    healthy.send("0");
    expect(await healthy.receive()).toBe("0");
  },
);

test("a peer that breaks the protocol is closed, and nothing is logged", async () => {
  const { client } = await serve({ "/": socketHandler({}) });
  const socket = await client.socket("/");
  socket.connection.send(Buffer.from([0xff]), { binary: false });
  expect((await socket.closed).code).toBe(1007);
});

test("a connection that is reset ends with 1006, and nothing is logged", async () => {
  const closed = deferred();
  const { client } = await serve({ "/": socketHandler({ onClose: (code) => closed.resolve(code) }) });
  const peer = new WebSocket(client.url).on("error", () => {});
  const [[{ socket }]] = await Promise.all([once(peer, "upgrade"), once(peer, "open")]);
  socket.resetAndDestroy();
  expect(await closed.promise).toBe(1006);
});

test("what the handshake brought, and what middleware added to it, can be read for as long as it is open", async () => {
  const mark = (request, response, next) => {
    request.user = "ann";
    response.setHeader("x-mark", "1");
    next();
  };
  const onMessage = function () {
    const { request, response, query, vars } = this;
    this.sendJSON([
      request.user,
      request.url,
      query.get("q"),
      vars.id,
      response.getHeader("x-mark"),
      response.statusCode,
    ]);
  };
  const { client } = await serve({ "/{id}": socketHandler({ onMessage }, { middleware: [mark] }) });
  const socket = await client.socket("/7?q=a");
  socket.send("");
  expect(await socket.receiveJSON()).toEqual(["ann", "/7?q=a", "a", "7", "1", 101]);
});

test("every way of sending keeps its order, and comes before the close", async () => {
  const onConnect = function () {
    this.sendTextToThisRoom("1");
    this.sendText("2");
    this.connection.send("3");
    this.sendJSONToAll(4);
    this.write(Buffer.from("5"));
    this.close(4000, "é".repeat(100));
  };
  const socket = await (await serve({ "/": socketHandler({ onConnect }) })).client.socket("/");
  expect([await receiveAll(socket, 5), await socket.closed]).toEqual([
    ["1", "2", "3", "4", Buffer.from("5")],
    { code: 4000, reason: "é".repeat(61) },
  ]);
});

test("only a subprotocol that the class lists is accepted", async () => {
  const { client } = await serve({ "/": socketHandler({}, { protocols: ["b"] }) });
  expect((await client.socket("/", { protocols: ["a", "b"] })).connection.protocol).toBe("b");
  await expect(client.socket("/", { protocols: ["a"] })).rejects.toThrow("no subprotocol");
  await expect(client.socket("/", { protocols: ["kwiscale.v1", "kwiscale.resume.x"] })).rejects.toMatchObject(
    { status: 400 },
  );
});

test("a room is named by the canonical path", async () => {
  const Tell = socketHandler({
    onConnect() {
      this.sendText(this.room);
    },
  });
  const { client } = await serve({ "/live/{id:int}": Tell, "/n/{name}": Tell });
  const roomOf = async (path) => (await client.socket(path)).receive();
  expect([await roomOf("/live/007?a=1"), await roomOf("/n/%61%2fb")]).toEqual(["/live/7", "/n/a%2Fb"]);
});

test("a reader that stops is closed with 1013, and the others get everything", async () => {
  const closes = [];
  const { app, client } = await serve({
    "/": socketHandler({ onClose: (...args) => closes.push(args) }, { limits: { sendBuffer: "1mb" } }),
  });
  const [stuck, reader] = [await client.socket("/"), await client.socket("/")];
  stuck.connection.pause();
  for (let index = 0; index < 300; index++) {
    app.rooms.sendText("/", "x".repeat(100_000));
    expect(await reader.receive()).toHaveLength(100_000);
  }
  expect(closes).toEqual([[1013, expect.stringContaining("limits.sendBuffer")]]);
  stuck.connection.resume();
  expect((await stuck.closed).code).toBe(1013);
});

test("the limit on a slow reader holds for connection.send too", async () => {
  const closes = [];
  const onMessage = function () {
    this.connection.send(Buffer.alloc(1e6));
  };
  const { client } = await serve({ "/": socketHandler({ onMessage, onClose: (code) => closes.push(code) }) });
  const { connection } = await client.socket("/");
  connection.pause();
  for (let index = 0; index < 50; index++) connection.send("");
  await expect.poll(() => closes).toEqual([1013]);
  connection.terminate();
});

test("a peer that stops answering pings leaves its rooms, and one that answers stays", async () => {
  const clock = controlClock();
  const connections = {};
  const { app, client } = await serve(
    {
      "/{name}": socketHandler({
        onConnect(name) {
          this.track(name);
          connections[name] = this.connection;
        },
      }),
    },
    { limits: { heartbeat: 150 } },
  );
  await client.socket("/alive");
  const gone = new WebSocket(`${client.url}/gone`, { autoPong: false });
  let pings = 0;
  await once(
    gone.on("ping", () => pings++),
    "open",
  );
  await Promise.all([once(connections.alive, "pong"), once(gone, "ping"), clock.advance(150)]);
  await Promise.all([once(gone, "close"), clock.advance(150)]);
  expect(pings).toBe(1);
  await expect.poll(() => app.rooms.presence("/gone")).toEqual([]);
  expect(await app.rooms.presence("/alive")).toHaveLength(1);
});

test("two styles in one class stop the start", async () => {
  await expect(
    new App({ routes: { "/": socketHandler({ ...STYLES.onJSON, ...STYLES.serve }) } }).listen("127.0.0.1:0"),
  ).rejects.toThrow("Keep one");
});
