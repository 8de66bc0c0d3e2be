import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A query's text ends with a NUL. The load's own text is hexadecimal, so it never matches. */
const COMMIT = /\bcommit\b[ -~]*\0/i;

/**
 * Stands before PostgreSQL. While `mode` is set, each COMMIT is counted in `caught`, and:
 *
 * - "lose answer" lets it through, and cuts the connection in place of the answer;
 * - "lose commit" cuts the connection in place of the COMMIT;
 * - "hold" keeps it from the server, and tells the client nothing until `release()`, as when a machine is cut off.
 */
export async function startProxy(target) {
  const url = new URL(target);
  const { port } = url;
  const sockets = new Set();
  const held = new Set();
  const proxy = { mode: undefined, caught: 0 };
  const server = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    let fate;
    near.on("data", (chunk) => {
      if (fate) return;
      if (proxy.mode && COMMIT.test(chunk.toString("latin1"))) {
        fate = proxy.mode;
        proxy.caught++;
      }
      if (fate === "lose commit") near.destroy();
      else if (fate === "hold") held.add(near);
      else far.write(chunk);
    });
    far.on("data", (chunk) => {
      if (fate === "lose answer") near.destroy();
      else if (!fate) near.write(chunk);
    });
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(socket);
      socket.on("error", () => {});
      socket.on("close", () => {
        sockets.delete(socket);
        if (!held.has(other)) other.end();
      });
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = String(server.address().port);
  return Object.assign(proxy, {
    url: url.href,
    release() {
      for (const socket of held) socket.destroy();
      held.clear();
    },
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  });
}
