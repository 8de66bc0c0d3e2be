import assert from "node:assert/strict";
import { once } from "node:events";
import { io } from "socket.io-client";
import { WebSocket } from "ws";

async function openSocket(kind, url) {
  const socket =
    kind === "socket.io"
      ? io(url, { transports: ["websocket"], forceNew: true, reconnection: false })
      : new WebSocket(url);
  await once(socket, kind === "socket.io" ? "connect" : "open");
  return socket.on("error", () => {});
}

/** Fills a server's room, and gives a function that has it broadcast and waits for every delivery. */
export async function fillRoom(kind, url, size) {
  const sockets = [];
  while (sockets.length < size)
    sockets.push(...(await Promise.all(Array.from({ length: 50 }, () => openSocket(kind, url)))));
  let awaited = 0;
  let onDone;
  for (const socket of sockets) socket.on("message", (message) => --awaited === 0 && onDone(message));

  async function broadcast(burst) {
    awaited = size * burst;
    sockets[0].send(String(burst));
    const last = await new Promise((resolve) => (onDone = resolve));
    assert.equal((kind === "socket.io" ? last : JSON.parse(last)).user, "someone");
  }

  return async (burst, times) => {
    const start = performance.now();
    for (let index = 0; index < times; index++) await broadcast(burst);
    const operations = size * burst * times;
    return { operations, rate: (operations / (performance.now() - start)) * 1000 };
  };
}
