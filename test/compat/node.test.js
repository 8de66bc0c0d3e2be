import { Server, ServerResponse } from "node:http";
import { Server as NetServer } from "node:net";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { afterEach, expect, test, vi } from "vitest";
import { handler, rawSocket, serve } from "../support/app.js";
import { freshKwiscale, watchWarnings } from "./copies.js";

afterEach(() => vi.restoreAllMocks());

const NOT_HTTP = "\0\r\n\r\n";

/** Serves a response that begins and never ends. */
async function startFresh() {
  const warnings = watchWarnings();
  const { createApp, RequestHandler } = await freshKwiscale();
  const get = function () {
    const body = new PassThrough();
    body.write("begun");
    this.stream(body);
  };
  const app = createApp();
  app.addRoute("/", handler({ get }, {}, RequestHandler));
  return { warnings, port: (await app.listen("127.0.0.1:0")).port };
}

/** What a client gets for bytes that are not HTTP: on a new connection, and in the middle of a response. */
async function refusals(port) {
  const [fresh, busy] = [await rawSocket(port), await rawSocket(port)];
  busy.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
  await expect.poll(() => busy.received).toContain("begun");
  for (const socket of [fresh, busy]) {
    socket.write(NOT_HTTP);
    await socket.ended;
  }
  return [fresh, busy].map(({ received }) => received.includes("The request is not valid HTTP."));
}

test("this runtime passes the self-checks", async () => {
  const { port, warnings } = await startFresh();
  expect([await refusals(port), warnings]).toEqual([[true, false], []]);
});

test("if a socket no longer names its response, a refusal still never lands in one", async () => {
  const { port, warnings } = await startFresh();
  // Node's own code needs the name, so only the response of the self-check goes without it.
  const { assignSocket } = ServerResponse.prototype;
  vi.spyOn(ServerResponse.prototype, "assignSocket").mockImplementation(function (socket) {
    if (socket.remotePort) assignSocket.call(this, socket);
  });
  expect(await refusals(port)).toEqual([true, false]);
  expect(warnings).toEqual([
    expect.stringContaining(`Node ${process.versions.node} has changed how a response`),
  ]);
});

test("if a response can no longer be given a socket, an upgrade is closed with a warning", async () => {
  const { port, warnings } = await startFresh();
  const { assignSocket } = ServerResponse.prototype;
  delete ServerResponse.prototype.assignSocket;
  try {
    const socket = await rawSocket(port);
    socket.write("CONNECT localhost:1 HTTP/1.1\r\nHost: localhost\r\n\r\n");
    await socket.ended;
  } finally {
    ServerResponse.prototype.assignSocket = assignSocket;
  }
  expect(warnings).toEqual([expect.stringContaining("upgrades may go unanswered")]);
});

test("if close() no longer calls closeIdleConnections(), the start warns", async () => {
  vi.spyOn(Server.prototype, "close").mockImplementation(NetServer.prototype.close);
  const { warnings } = await startFresh();
  expect(warnings).toEqual([
    expect.stringContaining(`Node ${process.versions.node} has changed how a server closes`),
  ]);
});

test.each([
  ["the framework", async (self) => JSON.stringify(await self.jsonPayload())],
  ["an iterator", ({ request }) => text(request)],
  ["a pipe", ({ request }) => text(request.pipe(new PassThrough()))],
  [
    "a data listener",
    ({ request }) => new Promise((resolve) => request.on("data", (chunk) => resolve(String(chunk)))),
  ],
])("100 Continue is sent once, when %s reads the body", async (_reader, read) => {
  const post = async function () {
    return this.query.has("refuse") ? "refused" : `got ${await read(this)}`;
  };
  const { port } = await serve({ "/": handler({ post }) });
  const [invited, refused] = [await rawSocket(port), await rawSocket(port)];
  const rest =
    "HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: 3\r\n\r\n";
  invited.write(`POST / ${rest}`);
  refused.write(`POST /?refuse ${rest}`);
  await expect.poll(() => invited.received).toBe("HTTP/1.1 100 Continue\r\n\r\n");
  invited.write("[1]");
  await expect
    .poll(() => invited.received)
    .toMatch(/^HTTP\/1.1 100 Continue\r\n\r\nHTTP\/1.1 200.*got \[1\]$/s);
  await expect.poll(() => refused.received).toMatch(/^HTTP\/1.1 200.*refused$/s);
});
