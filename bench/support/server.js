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

const PROBE = join(import.meta.dirname, "report-to-parent.js");
const BUN_PACKAGE = `@oven/bun-linux-${process.arch === "arm64" ? "aarch64" : "x64"}`;
export const NODE = [process.execPath, "--expose-gc", "--import", PROBE];
export const BUN = [join(import.meta.dirname, "../node_modules", BUN_PACKAGE, "bin/bun"), "--preload", PROBE];

/** Starts one of servers/. A name such as "bare on Bun" chooses the runtime too. */
export function startServer(name, workload, env) {
  const [file, runtime] = name.split(" on ");
  const script = join(import.meta.dirname, `../servers/${file}.js`);
  return startProcess(name, [...(runtime === "Bun" ? BUN : NODE), script, workload], { env });
}

/** Starts a server on its own core. The first thing that it prints is its port, or ends with its URL. */
export async function startProcess(name, command, { env, cwd } = {}) {
  const child = spawn("taskset", ["-c", SERVER_CORE, ...command], {
    cwd,
    env: { ...process.env, NODE_ENV: "production", ...env },
    stdio: ["ignore", "pipe", "inherit", "ipc"],
  });
  const failed = once(child, "exit").then(() => Promise.reject(new Error(`The ${name} server ended.`)));
  const [printed] = await Promise.race([once(child.stdout, "data"), failed]);
  const port = Number(/(?:^|\/\/127\.0\.0\.1:)(\d+)\/?\s*$/.exec(printed)?.[1]);
  if (!port) throw new Error(`The ${name} server printed no port, but: ${printed}`);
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
