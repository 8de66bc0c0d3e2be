import type { IncomingMessage } from "node:http";
import { Duplex } from "node:stream";
import { lazy, lazyPackage } from "../support/lazy.js";
import { ignore } from "../support/maybe.js";
import { IS_BUN } from "../support/platform.js";
import { checkPackage } from "./self-check.js";

// Bun answers the name "ws" with an imitation that has no socket to write to, but gives the package by its path.
const load = lazyPackage<typeof import("ws")>("ws", IS_BUN ? "index.js" : undefined);

export const ws = lazy(() => {
  checkPackage("ws", "when it writes to a socket", writesAtOnce);
  return load();
});

/** Rooms write their frames to the socket beside ws. They stay in order only if ws holds nothing back. */
function writesAtOnce(): boolean {
  let written = "";
  const socket = new Duplex({
    read: ignore,
    write(chunk: Buffer, _encoding, done) {
      written += chunk.toString();
      done();
    },
  });
  const headers = {
    connection: "upgrade",
    upgrade: "websocket",
    "sec-websocket-key": `${"A".repeat(22)}==`,
    "sec-websocket-version": "13",
  };
  const request = { method: "GET", headers } as IncomingMessage;
  new (load().WebSocketServer)({ noServer: true }).handleUpgrade(request, socket, Buffer.alloc(0), (made) =>
    made.send("check"),
  );
  socket.destroy();
  return written.startsWith("HTTP/1.1 101") && written.endsWith("check");
}
