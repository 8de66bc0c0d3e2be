import { once } from "node:events";
import { createServer } from "node:net";

// Below the range from which the system hands out ports, so that none is taken before its server starts or restarts.
const FIRST = 11_000;
const BLOCKS = 200;
const BLOCK_SIZE = 100;

let block;
let turn = 0;

/** A port on loopback that is free, and that no other process of the tests will be given. */
export async function freePort() {
  const first = await (block ??= claimBlock());
  for (let tries = 1; tries < BLOCK_SIZE; tries++) {
    const port = first + 1 + (turn++ % (BLOCK_SIZE - 1));
    const server = await tryToListen(port);
    if (server) return new Promise((resolve) => server.close(() => resolve(port)));
  }
  throw new Error(`The ${BLOCK_SIZE} ports from ${first} are all in use.`);
}

/** A process owns a block for as long as it listens on the block's first port. */
async function claimBlock() {
  for (let tries = 0; tries < BLOCKS; tries++) {
    const first = FIRST + ((process.pid + tries) % BLOCKS) * BLOCK_SIZE;
    if ((await tryToListen(first))?.unref()) return first;
  }
  throw new Error("Every block of ports is taken.");
}

function tryToListen(port) {
  const server = createServer().listen(port, "127.0.0.1");
  return once(server, "listening").then(
    () => server,
    () => undefined,
  );
}
