import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

const SERVER_CORE = "0";
export const LOAD_CORE = "1";

const scratch = mkdtempSync(join(tmpdir(), "kwiscale-bench-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

export function tempDir() {
  return mkdtempSync(join(scratch, "dir-"));
}

/** Starts one of servers/ on its own core. It prints its port. */
export async function startServer(name, workload, env) {
  const probe = ["--expose-gc", "--import", join(import.meta.dirname, "report-to-parent.js")];
  const file = join(import.meta.dirname, `../servers/${name}.js`);
  const child = spawn("taskset", ["-c", SERVER_CORE, process.execPath, ...probe, file, workload], {
    env: { ...process.env, NODE_ENV: "production", ...env },
    stdio: ["ignore", "pipe", "inherit", "ipc"],
  });
  const failed = once(child, "exit").then(() => Promise.reject(new Error(`The ${name} server ended.`)));
  const port = Number((await Promise.race([once(child.stdout, "data"), failed]))[0]);
  return {
    name,
    port,
    pid: child.pid,
    url: `http://127.0.0.1:${port}`,
    /** "cpu" in microseconds, "memory" after a collection, or "usage" without one. */
    async ask(question) {
      child.send(question);
      return (await Promise.race([once(child, "message"), failed]))[0];
    },
    async stop() {
      child.kill("SIGKILL");
      await failed.catch(() => {});
    },
  };
}

export async function startRedis() {
  const finder = createServer().listen(0, "127.0.0.1");
  await once(finder, "listening");
  const { port } = finder.address();
  await once(finder.close(), "close");
  const child = spawn("redis-server", [
    "--port",
    port,
    "--bind",
    "127.0.0.1",
    "--save",
    "",
    "--dir",
    tempDir(),
  ]);
  const stop = () => child.kill();
  process.on("exit", stop);
  child.on("exit", () => process.off("exit", stop));
  await new Promise((resolve, reject) =>
    child.on("error", reject).stdout.on("data", (text) => text.includes("Ready") && resolve()),
  );
  return { url: `redis://127.0.0.1:${port}`, stop };
}
