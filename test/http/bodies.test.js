import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { handler, json, rawSocket, serve, text } from "../support/app.js";
import { ENCODINGS } from "../support/files.js";

const FORM = "application/x-www-form-urlencoded";
const routes = {
  "/json": handler({
    async post() {
      return [await this.jsonPayload()];
    },
  }),
  "/form": handler({
    async post() {
      return [...(await this.postValues())];
    },
  }),
  "/size": handler({
    async post() {
      return [(await this.payload()).length];
    },
  }),
};

async function post(path, body, headers, limits) {
  const { client } = await serve(routes, { limits });
  return json(client.post(path, { body, headers }));
}

test.each([70_000, 100_000, 130_000])(
  "a body of %i bytes, which arrives at once in two chunks, is read whole",
  async (size) => {
    expect(await post("/size", "x".repeat(size))).toEqual([size]);
  },
);

test("the body can be read in init and again in the verb, in any form", async () => {
  const { client } = await serve({
    "/": handler({
      async init() {
        this.first = await this.postValue("a");
      },
      async post() {
        return [
          this.first,
          await this.postValue("a"),
          await this.postValue("b", "none"),
          await this.postValue("c"),
          String(await this.payload()),
        ];
      },
    }),
  });
  expect(await json(client.post("/", { form: { a: 1, b: "" } }))).toEqual(["1", "1", "none", "", "a=1&b="]);
});

test("a read that fails and that nobody awaits does not end the process", async () => {
  const { client } = await serve({
    "/": handler(
      {
        post() {
          void this.jsonPayload();
          void this.postValue("a");
          return "ok";
        },
      },
      { limits: { body: 1 } },
    ),
  });
  expect(await text(client.post("/", { form: { a: "long" } }))).toBe("ok");
});

test.each(Object.entries(ENCODINGS))("JSON with %s", async (_name, encode) => {
  expect(await post("/json", encode('{\n"a": "é日"}'))).toEqual([{ a: "é日" }]);
});

test.each([
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["br", brotliCompressSync],
])("a %s body", async (encoding, compress) => {
  expect(await post("/json", compress("[1]"), { "content-encoding": encoding })).toEqual([[1]]);
});

test.each([
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["br", brotliCompressSync],
])("a %s body that is cut short anywhere is refused", async (encoding, compress) => {
  const { client } = await serve(routes);
  const send = (body) => json(client.post("/size", { body, headers: { "content-encoding": encoding } }));
  for (const plain of ["amount=1000", "many words ".repeat(20_000)]) {
    const whole = compress(plain);
    expect(await send(whole)).toEqual([plain.length]);
    for (let size = whole.length - 1; size > 0; size -= Math.ceil(whole.length / 30))
      expect(await send(whole.subarray(0, size)), `${size} bytes`).toMatchObject({ status: 400 });
  }
});

test("a declared charset is honoured", async () => {
  expect(
    await post("/json", Buffer.from([0x22, 0x80, 0xe9, 0x22]), {
      "content-type": "application/json; charset=windows-1252",
    }),
  ).toEqual(["€é"]);
  expect(await post("/form", "a=%93%FA", { "content-type": `${FORM}; charset="Shift_JIS"` })).toEqual([
    ["a", "日"],
  ]);
});

test("a form is read by the URL standard's rules", async () => {
  expect(await post("/form", "a=1+2%2B&&b&=c&d=%zz%C3&a=é=", { "content-type": FORM })).toEqual([
    ["a", "1 2+"],
    ["b", ""],
    ["", "c"],
    ["d", "%zz\uFFFD"],
    ["a", "é="],
  ]);
});

test.each([
  ["{", {}, 400, /not valid/],
  ["", {}, 400, /empty/],
  [Buffer.from('"é"', "latin1"), {}, 400, /not UTF-8/],
  ['{"a":[{"__proto__":{"admin":true}}]}', {}, 400, /__proto__/],
  ['{"\\u005f_proto__":1}', {}, 400, /__proto__/],
  ["1", { "content-encoding": "gzip" }, 400, /decompressed/],
  [gzipSync("[1, 2, 3]").subarray(0, 15), { "content-encoding": "gzip" }, 400, /decompressed/],
  ["1", { "content-encoding": "zip" }, 415, /"zip"/],
  ["1", { "content-type": "application/json; charset=klingon" }, 415, /"klingon"/],
])("bad JSON names its cause: %#", async (body, headers, status, message) => {
  expect(await post("/json", body, headers)).toMatchObject({
    status,
    detail: expect.stringMatching(message),
  });
});

test("brackets inside strings do not count as depth", async () => {
  const value = ['\\"[[[[[[', { a: "{{{{" }];
  expect(await post("/json", JSON.stringify(value), {}, { depth: 2 })).toEqual([value]);
});

test("limits add up along the class chain", async () => {
  const Small = handler({}, { limits: { body: "1kb" } }, routes["/json"]);
  const { client } = await serve(
    { "/": handler({}, { limits: { depth: 1 } }, Small) },
    { limits: { body: 1 } },
  );
  expect(await json(client.post("/", { json: [1, 2] }))).toEqual([[1, 2]]);
  expect(await text(client.post("/", { json: [[1]] }))).toContain("limits.depth is 1");
  expect(await text(client.post("/", { json: "x".repeat(1024) }))).toContain("limits.body is 1024");
});

test("a body that stalls gets a 408, and so do headers", async () => {
  const { port } = await serve(routes, { limits: { stall: 100 } });
  const [body, headers] = [await rawSocket(port), await rawSocket(port)];
  body.write("POST /size HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nabc");
  headers.write("POST /size HTTP/1.1\r\nHost:");
  await Promise.all([body.ended, headers.ended]);
  expect(body.received).toMatch(/^HTTP\/1.1 408.*limits.stall/s);
  expect(headers.received).toMatch(/^HTTP\/1.1 408/);
});

test("after a refusal the connection still serves", async () => {
  const { port } = await serve(routes, { limits: { body: 10 } });
  const socket = await rawSocket(port);
  const chunk = `10000\r\n${"x".repeat(0x10000)}\r\n`;
  socket.write(
    `POST /size HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${chunk.repeat(20)}0\r\n\r\n`,
  );
  socket.write("POST /size HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nab");
  await expect.poll(() => socket.received).toMatch(/^HTTP\/1.1 413.*HTTP\/1.1 200.*\[2\]$/s);
});

test("a body that was left half read does not block the connection", async () => {
  const { port } = await serve(
    {
      "/": handler({
        async post() {
          return this.payload().then(
            () => "read",
            () => "skipped",
          );
        },
      }),
    },
    { limits: { body: 10 } },
  );
  const socket = await rawSocket(port);
  socket.write(
    `POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n100000\r\n${"x".repeat(0x100000)}\r\n0\r\n\r\n`,
  );
  socket.write("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\nab");
  await expect.poll(() => socket.received).toMatch(/skipped.*read$/s);
});
