import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A network between client and server that a test can break. It takes the ports in turn, and the list may change. */
export async function startRelay(ports) {
  const sockets = new Set();
  let turn = 0;
  const relay = {
    isDown: false,
    cut() {
      relay.isDown = true;
      for (const socket of sockets) socket.destroy();
    },
    /** Nothing more gets through the present connections, and neither end is told. */
    freeze() {
      for (const socket of sockets) socket.unpipe().pause();
    },
    restore: () => (relay.isDown = false),
  };
  const server = createServer((near) => {
    if (relay.isDown) return void near.destroy();
    const far = connect(ports[turn++ % ports.length], "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from
        .on("error", () => to.destroy())
        .on("close", () => sockets.delete(from))
        .pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    relay.cut();
    server.close();
  });
  return Object.assign(relay, { url: `http://127.0.0.1:${server.address().port}` });
}
