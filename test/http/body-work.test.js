import { AsyncLocalStorage } from "node:async_hooks";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { PassThrough, Stream } from "node:stream";
import { brotliCompressSync, constants, gzipSync } from "node:zlib";
import express from "express";
import { App } from "kwiscale";
import { expect, onTestFinished, test, vi } from "vitest";
import { z } from "zod";
import { handler, json, raw, rawSocket, serve, status, text } from "../support/app.js";

const MIB = 2 ** 20;
const MULTIPART = { "content-type": "multipart/form-data; boundary=b" };
const NAMED = 'Content-Disposition: form-data; name="a"';
const routes = {
  "/": handler({
    async post() {
      return [...(await this.postValues()), ...(await this.getPostFiles("a")).map((file) => file.size)];
    },
    async put() {
      return String(await this.payload());
    },
  }),
};

const upload = (content) =>
  Buffer.concat([`--b\r\n${NAMED}; filename="f"\r\n\r\n`, content, "\r\n--b--"].map((x) => Buffer.from(x)));

async function post(body, headers, limits) {
  const { client } = await serve(routes, { limits });
  return json(client.post("/", { body, headers: { ...MULTIPART, ...headers } }));
}

test.each([
  ["any header name", `--b\r\nContent-MD5: x\r\nX_1.2:\r\n${NAMED}\r\n\r\n1\r\n--b--`, ["1"]],
  ["padded boundaries", `--b \r\n${NAMED}\r\n\r\n1\r\n--b \t\r\n${NAMED}\r\n\r\n2\r\n--b-- \r\n`, ["1", "2"]],
  ["a folded header", '--b\r\nContent-Disposition: form-data;\r\n\tname="a"\r\n\r\n1\r\n--b--', ["1"]],
  ["a part with no content", `--b\r\n${NAMED}\r\n\r\n--b\r\n${NAMED}\r\n\r\n2\r\n--b--`, ["", "2"]],
  ["text around the parts", `hello\n--b\r\n${NAMED}\r\n\r\n1\r\n--b--\r\n--b\r\nbye`, ["1"]],
  ["look-alikes", `--b\r\n${NAMED}\r\n\r\n\r\n--bc\r\n--b -\r\n--b-\r\n--b--`, ["\r\n--bc\r\n--b -\r\n--b-"]],
])("a multipart form may have %s", async (_name, body, values) => {
  expect(await post(body)).toEqual(values.map((value) => ["a", value]));
});

test("padding without end is refused", async () => {
  expect(await post(`--b\r\n${NAMED}\r\n\r\n1\r\n--b${" ".repeat(2000)}`)).toMatchObject({
    status: 400,
    detail: expect.stringContaining("malformed"),
  });
});

test("a compressed upload may expand to limits.body, and 200 times its size beyond", async () => {
  const params = { [constants.BROTLI_PARAM_QUALITY]: 4 };
  const send = (content) =>
    post(brotliCompressSync(upload(content), { params }), { "content-encoding": "br" }, { body: 2 * MIB });
  expect(await send(Buffer.alloc(MIB, "\r"))).toEqual([MIB]);
  expect(await send(Buffer.alloc(4 * MIB, randomBytes(32 * 1024)))).toEqual([4 * MIB]);
  expect(await send(Buffer.alloc(4 * MIB, "\r"))).toMatchObject({
    status: 413,
    detail: expect.stringMatching(/200 times.*limits.body/),
  });
});

test("compressed bytes that expand to nothing are bounded too", async () => {
  const { client } = await serve(routes, { limits: { body: 10 } });
  const body = Buffer.concat(Array(5000).fill(gzipSync("")));
  expect(await text(client.put("/", { body, headers: { "content-encoding": "gzip" } }))).toContain(
    "limits.body",
  );
});

test.each([
  ["a body", "PUT", "", Buffer.from("0123456789".repeat(99)), "0123456789".repeat(99)],
  ["a compressed body", "PUT", "Content-Encoding: gzip\r\n", gzipSync("abc", { level: 0 }), "abc"],
  ["an upload", "POST", `Content-Type: ${MULTIPART["content-type"]}\r\n`, upload("\r".repeat(999)), "[999]"],
])("%s in one-byte chunks arrives whole", async (_name, method, headers, bytes, reply) => {
  const socket = await rawSocket((await serve(routes)).port);
  socket.write(`${method} / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n`);
  socket.write(`${headers}\r\n${bytes.toString("latin1").replace(/[^]/g, "1\r\n$&\r\n")}0\r\n\r\n`, "latin1");
  await socket.ended;
  expect(socket.received.split("\r\n\r\n")[1]).toBe(reply);
});

test("a body is read while setImmediate is faked, and after", async () => {
  const { port } = await serve(routes);
  const put = () => raw(port, "PUT /", "Content-Length: 2\r\n", "hi");
  vi.useFakeTimers({ toFake: ["setImmediate"] });
  onTestFinished(() => vi.useRealTimers());
  expect(await put()).toMatch(/hi$/);
  vi.useRealTimers();
  expect(await put()).toMatch(/hi$/);
});

test("a form that Express has parsed keeps its rows, its lists and its letters", async () => {
  const form = z.object({
    items: z.array(z.object({ n: z.string(), tags: z.array(z.string()) })),
    grid: z.array(z.array(z.number())),
  });
  const app = new App();
  const echo = {
    post() {
      return this.input(form);
    },
  };
  app.addRoute("/", handler(echo, { schema: { post: { form } } }));
  const server = express()
    .use(express.urlencoded({ extended: true }), app.serveHTTP)
    .listen(0, "127.0.0.1");
  onTestFinished(() => server.close());
  await once(server, "listening");
  const response = fetch(`http://127.0.0.1:${server.address().port}`, {
    method: "POST",
    headers: { "content-type": "application/x-www-form-urlencoded; charset=iso-8859-1" },
    body: "items[0][n]=a&items[0][tags][]=w&items[1][n]=%E9&items[1][tags][]=x&items[1][tags][]=y&grid[0][0]=1&grid[1][0]=2",
  });
  expect(await json(response)).toEqual({
    items: [
      { n: "a", tags: ["w"] },
      { n: "é", tags: ["x", "y"] },
    ],
    grid: [[1], [2]],
  });
});

/** Like those of readable-stream, it is no instance of Node's `Readable`. Early ones are not iterable. */
function foreignStream(isIterable) {
  const inner = new PassThrough();
  const stream = new Stream();
  inner.write("first");
  stream.destroy = () => (stream.destroyed = inner.destroy().destroyed);
  if (isIterable) stream[Symbol.asyncIterator] = () => inner[Symbol.asyncIterator]();
  else setTimeout(() => stream.emit("data", "first"));
  return stream;
}

test.each([true, false])("another package's stream is destroyed (iterable: %s)", async (isIterable) => {
  const streams = [];
  const { client, port } = await serve({
    "/": handler({
      get() {
        streams.push(foreignStream(isIterable));
        this.stream(streams.at(-1));
      },
    }),
  });
  expect(await status(client.head("/"))).toBe(200);
  const socket = await rawSocket(port);
  socket.write("GET / HTTP/1.1\r\nHost: a\r\n\r\n");
  await expect.poll(() => socket.received).toContain("first");
  socket.destroy();
  await expect.poll(() => streams.map(({ destroyed }) => destroyed)).toEqual([true, true]);
});

test("requests whose bodies are read together keep their own async contexts", async () => {
  const storage = new AsyncLocalStorage();
  const echo = {
    async post() {
      return [await this.jsonPayload(), storage.getStore()];
    },
  };
  const enter = (request, _response, next) => storage.run(request.headers["x-name"], next);
  const { port } = await serve({ "/": handler(echo, { middleware: [enter] }) });
  const url = `http://127.0.0.1:${port}`;
  const names = Array.from({ length: 20 }, (_, index) => `name ${index}`);
  const post = (name) => fetch(url, { method: "POST", headers: { "x-name": name }, body: `"${name}"` });
  // The second time, the connections are open, so the requests come in one turn.
  for (let time = 0; time < 2; time++) {
    const replies = await Promise.all(names.map(async (name) => (await post(name)).json()));
    expect(replies).toEqual(names.map((name) => [name, name]));
  }
});
