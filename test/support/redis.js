import { createClient } from "@redis/client";
import { tempDir } from "./files.js";
import { freePort, need, start } from "./programs.js";

/** A Redis of the test's own, which keeps nothing on disk. */
export async function startRedis(context) {
  const program = need(context, "redis-server");
  const port = await freePort();
  const dir = tempDir();
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      redis.process = start(program, [
        "--port",
        String(port),
        "--bind",
        "127.0.0.1",
        "--save",
        "",
        "--dir",
        dir,
      ]);
      await redis.process.waitFor(/Ready to accept/);
    },
    async kill() {
      redis.process.kill("SIGKILL");
      await redis.process.done;
    },
    connect: () =>
      createClient({ url: redis.url, socket: { reconnectStrategy: false } })
        .on("error", () => {})
        .connect(),
    async command(...args) {
      const client = await redis.connect();
      return client.sendCommand(args).finally(() => client.destroy());
    },
  };
  await redis.start();
  return redis;
}
