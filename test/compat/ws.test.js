import { once } from "node:events";
import { WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { handler, serve } from "../support/app.js";
import { freshKwiscale } from "./copies.js";

async function connectWith(pattern, replacement) {
  const { createApp, log, WebSocketHandler: Base } = await freshKwiscale("ws", pattern, replacement);
  const app = createApp();
  app.addRoute("/", handler({ onConnect: () => app.rooms.sendText("/", "hello") }, {}, Base));
  const socket = new WebSocket((await app.listen("127.0.0.1:0")).url);
  onTestFinished(() => socket.terminate());
  return { message: once(socket, "message").then(String), log };
}

test("rooms work when ws no longer exports its encoder", async () => {
  const { message } = await connectWith(/WebSocket\.Sender = .*/g, "");
  expect(await message).toMatch(/^hello/);
});

test.each([
  ["gathers its writes", /this\._socket\.uncork\(\)/g, "process.nextTick(() => this._socket.uncork())"],
  ["ends a handshake later", /cb\(ws, req\);/g, "process.nextTick(cb, ws, req);"],
])("a socket is refused, and the log says why, when ws %s", async (_what, pattern, replacement) => {
  const { message, log } = await connectWith(pattern, replacement);
  await expect(message).rejects.toThrow("500");
  expect(log.take()).toContain("ws 99.1.0 has changed when it writes to a socket");
});

test("ws reads our frames at each boundary of the length field", async () => {
  const messages = [0, 125, 126, 65_535, 65_536, 200_000].flatMap((length) => [
    "a".repeat(length),
    "é".repeat(length >> 1),
    new Uint8Array(length + 1).fill(7).subarray(1),
  ]);
  const onConnect = function () {
    for (const message of messages) this[typeof message === "string" ? "sendText" : "write"](message);
  };
  const { client } = await serve(
    { "/": handler({ onConnect }, {}, WebSocketHandler) },
    { limits: { sendBuffer: "2mb" } },
  );
  const socket = await client.socket("/");
  for (const message of messages) {
    const received = await socket.receive();
    expect([typeof received, Buffer.compare(Buffer.from(received), Buffer.from(message))]).toEqual([
      typeof message,
      0,
    ]);
  }
});
