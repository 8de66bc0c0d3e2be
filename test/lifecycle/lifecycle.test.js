import fc from "fast-check";
import { App, Middleware, RequestHandler, token } from "kwiscale";
import { expect, test } from "vitest";
import { deferred, handler, json, raw, rawSocket, serve, status, text, turns } from "../support/app.js";

test("steps run in order on fresh instances, and are destroyed in reverse", async () => {
  const calls = [];
  const step = (name) =>
    handler(
      { handle: async () => void calls.push(name), destroy: () => calls.push(`~${name}`) },
      {},
      Middleware,
    );
  class Parent extends RequestHandler {
    static middleware = [step("parent")];
  }
  class Child extends Parent {
    static middleware = [step("child")];
    count = this.app ? 0 : NaN;
    init() {
      calls.push("init");
    }
    get() {
      calls.push("get");
      return [++this.count];
    }
    async destroy() {
      await turns();
      calls.push("~handler");
    }
  }
  const { client } = await serve((app) => {
    app
      .group("/a", step("outer"))
      .group("/b", step("inner"))
      .addRoute("/", Child, { middleware: [step("route")] });
    app.use(step("app"));
  });

  expect(await json(client.get("/a/b"))).toEqual([1]);
  await expect
    .poll(() => calls.join(" "))
    .toBe("app outer inner route parent child init get ~handler ~child ~parent ~route ~inner ~outer ~app");
  expect(await json(client.get("/a/b"))).toEqual([1]);
});

const GUARDS = [
  ["returns a status", () => 403, 403],
  ["resolves to a status", async () => 401, 401],
  ["returns 204", () => 204, 204],
  ["returns a Response", () => new Response("no", { status: 418 }), 418],
  [
    "calls error",
    function () {
      this.error(409);
    },
    409,
  ],
  [
    "sets a status",
    function () {
      this.status(402);
    },
    402,
  ],
  [
    "redirects",
    function () {
      this.redirect("/in");
    },
    303,
  ],
  [
    "writes",
    function () {
      this.writeString("early");
    },
    200,
  ],
  [
    "writes to Node's response",
    function () {
      this.response.writeHead(202).end();
    },
    202,
  ],
  [
    "calls stopChain",
    function () {
      this.stopChain();
    },
    200,
  ],
  ["returns true", () => true, 500],
  ["returns false", () => false, 500],
  ["returns null", () => null, 500],
  ["returns NaN", () => NaN, 500],
  ["rejects with nothing", () => Promise.reject(), 500],
];

test.each(GUARDS)("a guard that %s stops the request", async (_name, guard, expected) => {
  const get = () => "secret";
  const { client, log } = await serve({
    "/init": handler({ init: guard, get }),
    "/handle": handler({ get }, { middleware: [handler({ handle: guard }, {}, Middleware)] }),
  });
  for (const path of ["/init", "/handle"]) {
    const response = await client.get(path);
    expect([response.status, await response.text()]).toEqual([
      expected,
      expect.not.stringContaining("secret"),
    ]);
    expect(log.take() !== "").toBe(expected === 500);
  }
});

test.each([undefined, 0, -1])("a guard that returns %s lets it go on", async (verdict) => {
  const { client } = await serve({ "/": handler({ init: () => verdict, get: () => "in" }) });
  expect(await text(client.get("/"))).toBe("in");
});

test("an init that is a field guards too", async () => {
  const { client } = await serve({
    "/": class extends RequestHandler {
      init = () => 403;
      get() {}
    },
  });
  expect(await status(client.get("/"))).toBe(403);
});

test("each verb reaches its method, and no other method can be reached", async () => {
  const verbs = ["get", "post", "put", "patch", "delete", "options", "trace", "propfind"];
  const methods = Object.fromEntries([...verbs, "search"].map((verb) => [verb, () => `did ${verb}`]));
  const { port } = await serve({ "/": handler(methods, { extraMethods: ["PROPFIND"] }) });
  for (const verb of verbs) expect(await raw(port, `${verb.toUpperCase()} /`)).toContain(`did ${verb}`);
  for (const method of ["SEARCH", "QUERY"])
    expect(await raw(port, `${method} /`)).toMatch(/^HTTP\/1.1 40[04]/);
});

test("CONNECT is served from the server's own event", async () => {
  const { port } = await serve({
    "/": handler(
      {
        connect() {
          this.error(403, `Not ${this.request.url}`);
        },
      },
      { extraMethods: ["CONNECT"] },
    ),
  });
  expect(await raw(port, "CONNECT other.test:443")).toMatch(/^HTTP\/1.1 403.*Not other.test:443/s);
});

test.each([
  [false, 404],
  [true, 405],
])(
  "with methodNotAllowed %s, a missing verb is %i and skips the route's guards",
  async (methodNotAllowed, expected) => {
    const Refuse = handler({ handle: () => 403 }, {}, Middleware);
    const { client } = await serve(
      { "/": handler({ get() {}, init: () => 403 }, { middleware: [Refuse] }) },
      { methodNotAllowed },
    );
    const [put, options] = [await client.put("/"), await client.request("OPTIONS", "/")];
    expect([put.status, put.headers.get("allow")]).toEqual([expected, "GET, HEAD, OPTIONS"]);
    expect([options.status, options.headers.get("allow")]).toEqual([204, "GET, HEAD, OPTIONS"]);
  },
);

test("HEAD gives GET's headers and no body, behind GET's guards", async () => {
  const Refuse = handler({ handle: () => 403 }, {}, Middleware);
  const { client, port } = await serve({
    "/": handler({ get: () => ({ é: 1 }) }),
    "/shut": handler({ get() {}, post() {} }, { middleware: { get: [Refuse] } }),
  });
  expect(await raw(port, "HEAD /")).toMatch(
    /content-type: application\/json.*content-length: 8\r\n.*\r\n\r\n$/s,
  );
  expect([await status(client.head("/shut")), await status(client.post("/shut"))]).toEqual([403, 200]);
});

test.each([
  [handler({}, { extraMethods: ["QUERY"] }), /clashes|does not know/],
  [handler({}, { extraMethods: ["BREW"] }), /does not know/],
  [handler({ Get() {} }), /Name it get/],
  [handler({ get() {} }, { middleware: [undefined] }), /import cycle/],
  [handler({ get() {} }, { middleware: [handler({})] }), /does not extend Middleware/],
  [handler({ get() {} }, { middleware: [handler({}, {}, Middleware)] }), /no handle/],
  [
    handler({ get() {} }, { middleware: [handler({ handle() {}, init() {} }, {}, Middleware)] }),
    /never be called/,
  ],
  [handler({ get() {} }, { middleware: { psot: [] } }), /Did you mean "post"/],
  [handler({ get() {} }, { limits: { bdy: 1 } }), /Did you mean "body"/],
  [class {}, /must be a class that extends/],
])("a mistake in a class stops the start: %#", async (Class, message) => {
  const app = new App();
  await expect((async () => app.addRoute("/", Class) && app.listen("127.0.0.1:0"))()).rejects.toThrow(
    message,
  );
});

test("signal aborts only if the client leaves", async () => {
  const signals = [];
  const entered = deferred();
  const { client, port } = await serve({
    "/quick": handler({
      get() {
        signals.push(this.signal);
      },
    }),
    "/slow": handler({
      async get() {
        signals.push(this.signal);
        entered.resolve();
        await (await import("node:timers/promises")).setTimeout(60_000, 0, { signal: this.signal });
      },
    }),
  });
  await client.get("/quick");
  const socket = await rawSocket(port);
  socket.write("GET /slow HTTP/1.1\r\nHost: a\r\n\r\n");
  await entered.promise;
  socket.destroy();
  await expect.poll(() => signals.map(({ aborted }) => aborted)).toEqual([false, true]);
});

test("destroy runs exactly once, whichever step throws and wherever the client leaves", async () => {
  const STEPS = ["handle", "factory", "init", "body", "verb", "stream", "dispose", "destroy", "none"];
  let scenario;
  const pass = (step) => {
    const act = () => {
      if (scenario.throwAt === step) throw new Error(step);
    };
    if (scenario.leaveAt === step) scenario.socket.destroy();
    return scenario.isAsync ? turns().then(act) : act();
  };
  const counted = (Base) =>
    class extends Base {
      record = scenario.instances[scenario.instances.push({ destroyed: 0 }) - 1];
      destroy() {
        this.record.destroyed++;
        return pass("destroy");
      }
    };
  const Thing = token("thing");
  class Guard extends counted(Middleware) {
    handle() {
      return pass("handle");
    }
  }
  class Page extends counted(RequestHandler) {
    static middleware = [Guard];
    static needs = [Thing];
    init() {
      return pass("init");
    }
    async post() {
      await Promise.all([this.payload(), pass("body")]);
      await pass("verb");
      if (scenario.streams)
        return (async function* () {
          yield "a";
          await pass("stream");
          yield "b";
        })();
    }
  }
  const { app, port, log } = await serve((app) => {
    app.provideFactory(Thing, () => pass("factory"), { dispose: () => pass("dispose") });
    app.addRoute("/", Page);
  });

  const step = fc.constantFrom(...STEPS);
  await fc.assert(
    fc.asyncProperty(
      fc.record({ throwAt: step, leaveAt: step, isAsync: fc.boolean(), streams: fc.boolean() }),
      async (choice) => {
        const socket = await rawSocket(port);
        scenario = { ...choice, socket, instances: [] };
        const body = choice.leaveAt === "body" ? "a" : "ab";
        socket.write(`POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 2\r\n\r\n${body}`);
        if (body === "a") socket.on("data", () => socket.destroy());
        await socket.ended;
        await expect.poll(() => app.internals.runtime.activity.count, { interval: 1 }).toBe(0);
        expect(scenario.instances.map(({ destroyed }) => destroyed)).toEqual(
          choice.throwAt === "handle" ? [1] : [1, 1],
        );
        if (choice.leaveAt === "none") expect(socket.received).toMatch(/^HTTP\/1.1 [25]00/);
      },
    ),
    { seed: 6, numRuns: 300 },
  );
  log.take();
});

test("any request gets an answer that is not the server's fault", async () => {
  const read = async function () {
    return [
      this.vars,
      [...this.query],
      this.getCookie("a"),
      this.getSession("a"),
      [...(await this.postValues())],
    ];
  };
  const { port } = await serve(
    {
      "/a/{x}/*y": handler({ get: read, post: read }),
      "/j": handler({
        async post() {
          return [await this.jsonPayload()];
        },
      }),
    },
    { strictSlash: true, staticDir: import.meta.dirname },
  );
  const junk = fc.string({
    unit: fc.constantFrom("/", "a", "%", "%2F", "%ff", "..", "?", "=", ";", '"', "é", "{", "[", "--b", "\\"),
    maxLength: 8,
  });
  const header = fc.oneof(
    fc
      .tuple(
        fc.constantFrom(
          "Cookie: kwiscale-session=",
          "Cookie: kwiscale-session=Fe26.2*",
          "Origin: ",
          "Range: bytes=",
          "Accept: text/html",
          "Content-Encoding: ",
          "Content-Type: multipart/form-data; boundary=b",
          "Content-Type: application/x-www-form-urlencoded; charset=",
        ),
        junk,
      )
      .map((parts) => parts.join("")),
    fc.constantFrom("Content-Encoding: gzip", "Connection: upgrade\r\nUpgrade: websocket"),
  );
  const request = fc.tuple(
    fc.constantFrom("GET", "POST", "HEAD", "PURGE"),
    fc.constantFrom("/", "/a/b/", "/j?", "/handlers/", "/handlers/replies.test.js?"),
    junk,
    fc.array(header, { maxLength: 3 }),
    junk,
  );
  await fc.assert(
    fc.asyncProperty(request, async ([method, start, rest, headers, body]) => {
      const lines = [...headers, `Content-Length: ${Buffer.byteLength(body)}`]
        .map((line) => `${line}\r\n`)
        .join("");
      expect(await raw(port, `${method} ${start}${rest}`, lines, body)).toMatch(/^HTTP\/1.1 [234]\d\d/);
    }),
    { seed: 7, numRuns: 1000 },
  );
});
