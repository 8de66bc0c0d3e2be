import { createReadStream } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { deferred, handler, raw, rawSocket, serve, status, text, turns } from "../support/app.js";
import { tempDir } from "../support/files.js";

async function answer(get, options) {
  const served = await serve({ "/": handler({ get }) });
  return Object.assign(await served.client.get("/", options), { log: served.log });
}

test.each([
  ["text", () => "<b>", "text/plain; charset=utf-8", "<b>"],
  ["an object", () => ({ a: 1 }), "application/json; charset=utf-8", '{"a":1}'],
  ["null", () => null, "application/json; charset=utf-8", "null"],
  ["bytes", () => Buffer.from("ab"), "application/octet-stream", "ab"],
  ["a Blob", () => new Blob(["a,b"], { type: "text/csv" }), "text/csv", "a,b"],
  ["a Node stream", () => Readable.from(["a", "b"]), "application/octet-stream", "ab"],
  ["a web stream", () => new Blob(["ab"]).stream(), "application/octet-stream", "ab"],
  ["a Response", () => Response.json([1]), "application/json", "[1]"],
  // oxlint-disable-next-line unicorn/no-thenable -- query builders return such values
  ["a thenable", () => ({ then: (resolve) => resolve("late") }), "text/plain; charset=utf-8", "late"],
  [
    "a generator",
    function* () {
      yield "a";
    },
    "application/octet-stream",
    "a",
  ],
  ["nothing", () => {}, null, ""],
])("returning %s", async (_name, get, type, body) => {
  const response = await answer(get);
  expect([response.status, response.headers.get("content-type"), await response.text()]).toEqual([
    200,
    type,
    body,
  ]);
});

test.each([
  [() => 404, /this.status\(\)/],
  [() => ({ big: 1n }), /BigInt/],
  [() => new Error("returned"), /returned/],
  [
    function () {
      this.sse(function* () {
        yield 1;
      });
    },
    /Call it/,
  ],
  [
    () => {
      throw new Proxy(
        {},
        {
          getPrototypeOf() {
            throw new Error("trap");
          },
        },
      );
    },
    /proxy/,
  ],
  [
    function () {
      this.writeString("a");
      return "b";
    },
    /body already/,
  ],
  [
    function () {
      this.header("x", "a\r\nSet-Cookie: b=c");
    },
    /Invalid character/,
  ],
  [
    function () {
      this.status(99);
    },
    /from 200 to 599/,
  ],
  [
    function () {
      this.setCookie("big", "x".repeat(5000));
    },
    /browsers would drop/,
  ],
  [() => createReadStream(join(import.meta.dirname, "absent")), /ENOENT/],
])("a reply that cannot be sent is a logged 500: %#", async (get, message) => {
  const response = await answer(get);
  expect([response.status, response.headers.get("set-cookie")]).toEqual([500, null]);
  expect(response.log.take()).toMatch(message);
});

test("writes are buffered, so the status and headers can follow them", async () => {
  const response = await answer(function () {
    this.writeString("é");
    this.write(Buffer.from("!"));
    this.status(201);
    this.header("Content-Type", "text/x-own");
  });
  expect([
    response.status,
    response.headers.get("content-type"),
    response.headers.get("content-length"),
    await response.text(),
  ]).toEqual([201, "text/x-own", "3", "é!"]);
});

test("204 has no body or length", async () => {
  const { port } = await serve({
    "/": handler({
      get() {
        this.status(204);
        return "x";
      },
    }),
  });
  expect(await raw(port, "GET /")).toMatch(/^HTTP\/1.1 204(?!.*content-(?:length|type):).*\r\n\r\n$/s);
});

test("a write after the response is logged, and the process lives", async () => {
  let write;
  const response = await answer(function () {
    write = () => this.writeString("late");
  });
  write();
  await expect.poll(() => response.log.take()).toMatch(/await/);
});

test("so is a late write to Node's own response", async () => {
  const response = await answer(function () {
    const own = this.response;
    process.nextTick(() => own.end("late"));
  });
  await expect.poll(() => response.log.take()).toMatch(/await/);
});

test("pipelined requests are answered in order, and leave nothing behind if the client goes", async () => {
  const { app, port } = await serve({
    "/{n:int}": handler({ get: (n) => (n === 0 ? "[0]" : turns(n).then(() => [n])) }),
    "/events": handler({
      get() {
        this.sse(new ReadableStream());
      },
    }),
  });
  const socket = await rawSocket(port);
  socket.write(
    ["20", "0", "1", "events", "events"].map((path) => `GET /${path} HTTP/1.1\r\nHost: a\r\n\r\n`).join(""),
  );
  await expect.poll(() => socket.received).toMatch(/\[20\].*\[0\].*\[1\].*event-stream/s);
  socket.destroy();
  await expect.poll(() => app.internals.runtime.activity.count).toBe(0);
});

test("a redirect keeps a user's text out of the headers", async () => {
  const response = await answer(function () {
    this.redirect("/é?a=%20&b=\r\nX: 1\\");
  });
  expect([response.status, response.headers.get("location")]).toEqual([
    303,
    "/%C3%A9?a=%20&b=%0D%0AX:%201%5C",
  ]);
});

test("cookies are safe by default, and keep any text", async () => {
  const { client } = await serve({
    "/": handler({
      post() {
        this.setCookie("a", "x; Domain=é\n");
        this.setCookie("b", "1", { httpOnly: false });
      },
      get() {
        return this.getCookie("a");
      },
    }),
  });
  expect((await client.post("/")).headers.getSetCookie()).toEqual([
    "a=x%3B%20Domain%3D%C3%A9%0A; Path=/; HttpOnly; SameSite=Lax",
    "b=1; Path=/; SameSite=Lax",
  ]);
  expect(await text(client.get("/"))).toBe("x; Domain=é\n");
});

test("a Response's headers win over earlier ones, but add to Vary", async () => {
  const { headers } = await answer(function () {
    this.header("cache-control", "max-age=60");
    this.header("vary", "Origin");
    return new Response("", { headers: { "cache-control": "no-store", vary: "Accept" } });
  });
  expect([headers.get("cache-control"), headers.get("vary")]).toEqual(["no-store", "Origin, Accept"]);
});

test("a Response from fetch is passed on decoded", async () => {
  const origin = await serve({
    "/": handler({
      get() {
        this.header("content-encoding", "gzip");
        this.setCookie("a", "1");
        return gzipSync("plain");
      },
    }),
  });
  const response = await answer(() => fetch(origin.client.url));
  expect([await response.text(), response.headers.getSetCookie().length]).toEqual(["plain", 1]);
});

test("a Response that is still being written is streamed", async () => {
  const more = deferred();
  const response = await answer(
    () =>
      new Response(
        ReadableStream.from(
          (async function* () {
            yield Buffer.from("a");
            await more.promise;
            yield Buffer.from("b");
          })(),
        ),
      ),
  );
  more.resolve();
  expect(await response.text()).toBe("ab");
});

test("a stream can be piped into Node's response", async () => {
  const response = await answer(function () {
    Readable.from(
      (async function* () {
        await turns();
        yield "piped";
      })(),
    ).pipe(this.response);
  });
  expect(await response.text()).toBe("piped");
});

test("a stream waits for a slow client, and is closed when it leaves", async () => {
  const state = { chunks: 0, closed: false, destroyed: false };
  function* endless() {
    state.isBegun = true;
    try {
      for (; ; state.chunks++) yield Buffer.alloc(2 ** 20);
    } finally {
      state.closed = true;
    }
  }
  const { port } = await serve({
    "/": handler({
      get() {
        this.stream(endless());
      },
      destroy: () => (state.destroyed = true),
    }),
  });
  const socket = await rawSocket(port);
  socket.pause().write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  await expect.poll(() => state.isBegun).toBe(true);
  // A stream that did not wait would give a chunk in each.
  await turns(100);
  expect(state.chunks).toBeLessThan(40);
  socket.destroy();
  await expect.poll(() => state).toMatchObject({ closed: true, destroyed: true });
});

test("a stream that fails halfway is cut off, not ended", async () => {
  const begun = deferred();
  const response = await answer(async function* () {
    yield "a";
    await begun.promise;
    throw new Error("halfway");
  });
  begun.resolve();
  await expect(response.text()).rejects.toThrow("terminated");
  expect(response.log.take()).toMatch("halfway");
});

test("server-sent events keep text from starting a field", async () => {
  const response = await answer(function () {
    this.sse(["a\r\n\nevent: b", { event: "x\ndata: y", id: 1, data: { n: 1 } }, { n: 2 }]);
  });
  expect(response.headers.get("content-type")).toBe("text/event-stream");
  expect(await response.text()).toBe(
    'data: a\ndata: \ndata: event: b\n\nevent: x data: y\nid: 1\ndata: {"n":1}\n\ndata: {"n":2}\n\n',
  );
});

test("a quiet event stream opens at once, and its source is cancelled when the client leaves", async () => {
  const cancelled = deferred();
  const response = await answer(function () {
    this.sse(new ReadableStream({ cancel: () => cancelled.resolve("cancelled") }));
  });
  await response.body.cancel();
  expect(await cancelled.promise).toBe("cancelled");
});

test("sendFile stays in its root, and names a download in any script", async () => {
  const dir = tempDir({ "public/Zoë résumé 日本.txt": "hello", "public/.env": "no", "secret.txt": "no" });
  const { client } = await serve({
    "/": handler({
      get() {
        this.sendFile(this.query.get("f"), {
          root: join(dir, "public"),
          download: this.query.get("as") ?? true,
        });
      },
    }),
    "/bare": handler({
      get() {
        this.sendFile(`${dir}/public/${this.query.get("f")}`);
      },
    }),
  });
  const get = (f, as) => client.get("/", { query: { f, as } });
  const response = await get("Zoë résumé 日本.txt");
  expect(await response.text()).toBe("hello");
  expect(response.headers.get("content-disposition")).toBe(
    `attachment; filename="Zo_ r_sum_ __.txt"; filename*=UTF-8''Zo%C3%AB%20r%C3%A9sum%C3%A9%20%E6%97%A5%E6%9C%AC.txt`,
  );
  expect((await get("Zoë résumé 日本.txt", 'a"\r\nb.txt')).headers.get("content-disposition")).toBe(
    'attachment; filename="a\\"__b.txt"',
  );
  for (const name of ["../secret.txt", ".env", "absent", "", "a\0"])
    expect(await status(get(name))).toBe(404);
  expect(await status(client.get("/bare?f=../secret.txt"))).toBe(404);
});
