import { once } from "node:events";
import { createServer, request } from "node:http";
import { App, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { handler, raw, rawSocket, serve, turns } from "../support/app.js";
import { controlClock } from "../support/clock.js";

const H2C = "Connection: Upgrade\r\nUpgrade: h2c\r\n";
const WEBSOCKET =
  "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n";
const filler = (count) => "x: 1\r\n".repeat(count);

function site() {
  const calls = [];
  const Page = handler({
    get: () => void calls.push("get"),
    async post() {
      calls.push("post");
      return `got ${await this.postValue("a")}`;
    },
  });
  return { calls, routes: { "/": Page, "/live": handler({}, {}, WebSocketHandler) } };
}

async function attached(routes, maxHeadersCount) {
  const server = Object.assign(createServer(), { maxHeadersCount });
  new App({ routes }).attach(server);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

const SECOND = "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n";

test.each([
  ["Content-Length", "POST /", H2C, `Content-Length: ${SECOND.length}\r\n`, SECOND],
  ["Origin", "POST /", "", "Origin: https://other.test\r\n", ""],
  ["Sec-Fetch-Site", "POST /", "", "Sec-Fetch-Site: cross-site\r\n", ""],
  ["a socket's Origin", "GET /live", WEBSOCKET, "Origin: https://other.test\r\n", ""],
])("%s cannot hide past the count of headers", async (_name, line, first, last, body) => {
  const { calls, routes } = site();
  for (const [port, count] of [
    [(await serve(routes)).port, 1100],
    [await attached(routes, 31), 100],
  ]) {
    const answer = await raw(port, line, first + filler(count) + last, body);
    expect(answer.match(/HTTP\/1.1 \d+/g)).toEqual(["HTTP/1.1 431"]);
  }
  expect(calls).toEqual([]);
});

test("headers within the count are all read", async () => {
  const { routes } = site();
  const last = "Origin: https://other.test\r\n";
  // Bun has a lower limit of its own.
  const [within, unlimited] = process.versions.bun ? [150, 150] : [990, 1100];
  expect(await raw((await serve(routes)).port, "POST /", filler(within) + last)).toMatch(/^HTTP\/1.1 403/);
  expect(await raw(await attached(routes, 0), "POST /", filler(unlimited) + last)).toMatch(/^HTTP\/1.1 403/);
});

test.each([
  ["Content-Length: 3\r\n\r\na=b", ""],
  ["Content-Length: 3\r\n\r\na", "=b"],
  ["Transfer-Encoding: chunked\r\n\r\n", "3\r\na=b\r\n0\r\n\r\n"],
])("the body of an h2c upgrade is read, and the connection goes on: %j", async (first, later) => {
  const { calls, routes } = site();
  const socket = await rawSocket((await serve(routes)).port);
  socket.write(
    `POST / HTTP/1.1\r\nHost: localhost\r\n${H2C}Content-Type: application/x-www-form-urlencoded\r\n${first}`,
  );
  await expect.poll(() => calls).toEqual(["post"]);
  socket.write(later);
  await expect.poll(() => socket.received).toContain("got b");
  socket.write(SECOND);
  await expect.poll(() => socket.received.match(/HTTP\/1.1 200/g)).toHaveLength(2);
});

test("a handshake that announces a body is answered", async () => {
  const socket = await rawSocket((await serve(site().routes)).port);
  socket.write(`GET /live HTTP/1.1\r\nHost: localhost\r\n${WEBSOCKET}Content-Length: 5\r\n\r\n`);
  await expect.poll(() => socket.received).toMatch(/^HTTP\/1.1 (101|426)/);
  socket.destroy();
});

test.each([
  [{ stall: 100 }, "GET / HTTP/1.1\r\nHost: a", "limits.stall is 100"],
  [{ request: 100 }, "GET / HTTP/1.1\r\nHost: a", "limits.request is 100"],
])("with %j, slow headers get a 408 that names the limit", async (limits, sent, named) => {
  const socket = await rawSocket((await serve(site().routes, { limits })).port);
  socket.write(sent);
  await socket.ended;
  expect(socket.received).toMatch(/^HTTP\/1.1 408/);
  expect(socket.received).toContain(named);
});

test("a body that trickles gets a 408 that names limits.request", async () => {
  // limits.stall follows this clock. limits.request is counted by Node, in real time.
  const clock = controlClock();
  let received = -1;
  async function post() {
    const value = this.postValue("a");
    // By then the body's reader listens, so it sees each byte first.
    await turns();
    this.request.on("data", () => received++);
    received = 0;
    return value;
  }
  const { port } = await serve({ "/": handler({ post }) }, { limits: { stall: 500, request: 600 } });
  const socket = await rawSocket(port);
  const hasCome = (count) => expect.poll(() => received === count || socket.received !== "").toBe(true);
  socket.write(
    "POST / HTTP/1.1\r\nHost: a\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 9999\r\n\r\n",
  );
  await hasCome(0);
  for (const count of [1, 2]) {
    socket.write("a");
    await hasCome(count);
    await clock.advance(400);
  }
  await socket.ended;
  expect(socket.received).toMatch(/^HTTP\/1.1 408.*limits.request is 600/s);
});

test("Node's other refusals keep their statuses", async () => {
  const { port } = await serve(site().routes);
  expect(await raw(port, "GET /", `x: ${"a".repeat(20_000)}\r\n`)).toMatch(/^HTTP\/1.1 431.*too large/s);
  expect(await raw(port, "GET /", "no colon\r\n")).toMatch(/^HTTP\/1.1 400.*not valid HTTP/s);
});

test("a bare request.read() invites a body that waits for 100 Continue", async () => {
  const post = async function () {
    await expect.poll(() => this.request.read()?.toString()).toBe("ab");
    return "read";
  };
  const { client } = await serve({ "/": handler({ post }) });
  const sent = request(client.url, {
    method: "POST",
    headers: { expect: "100-continue", "content-length": 2 },
  });
  const [response] = await once(
    sent.on("continue", () => sent.end("ab")),
    "response",
  );
  expect(response.resume().statusCode).toBe(200);
});
