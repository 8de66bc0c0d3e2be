import { join } from "node:path";
import { createClient } from "@redis/client";
import { expect } from "vitest";
import { tempDir } from "./files.js";
import { freePort, need, start } from "./programs.js";

const SKIP = `for _, key in ipairs(redis.call('KEYS', '*')) do
  local left = redis.call('PTTL', key)
  if left >= 0 then redis.call('PEXPIRE', key, left - ARGV[1]) end
end`;

/** A Redis of the test's own, which keeps nothing on disk. `args` are more settings for its command line. */
export async function startRedis(context, args = []) {
  const program = need(context, "redis-server");
  const port = await freePort();
  const dir = tempDir();
  const redis = {
    port,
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
        "--repl-diskless-sync-delay",
        "0",
        ...args,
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
    /** Brings every key's expiry closer, as if that much time had passed. */
    skip: (milliseconds) => redis.command("EVAL", SKIP, "0", String(milliseconds)),
  };
  await redis.start();
  return redis;
}

/** A replica that has caught up with its primary. */
export async function startReplica(context, primary, args = []) {
  const replica = await startRedis(context, ["--replicaof", "127.0.0.1", String(primary.port), ...args]);
  await replica.process.waitFor(/sync: Finished with success/);
  await expect.poll(() => primary.command("INFO", "replication")).toContain("state=online");
  return replica;
}

/** A sentinel that knows the primary as "main". `lines` are added to its configuration. */
export async function startSentinel(context, primary, { quorum = 1, lines = [] } = {}) {
  const port = await freePort();
  const config = [
    `port ${port}`,
    "bind 127.0.0.1",
    `sentinel monitor main 127.0.0.1 ${primary.port} ${quorum}`,
    "sentinel failover-timeout main 10000",
    ...lines,
  ];
  const cwd = tempDir({ "sentinel.conf": config.join("\n") });
  const process = start(need(context, "redis-server"), [join(cwd, "sentinel.conf"), "--sentinel"], { cwd });
  await process.waitFor(/\+monitor/);
  return {
    address: `127.0.0.1:${port}`,
    process,
    async command(...args) {
      const client = await createClient({ socket: { host: "127.0.0.1", port, reconnectStrategy: false } })
        .on("error", () => {})
        .connect();
      return client.sendCommand(args).finally(() => client.destroy());
    },
  };
}
