import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ROOT } from "./files.js";

export const CLI = join(ROOT, "dist/cli/main.js");

/** The path of a program. Without it the test is skipped, or in CI fails. */
export function need(context, ...names) {
  const path = names
    .flatMap((name) => [...process.env.PATH.split(delimiter), "/usr/sbin"].map((dir) => join(dir, name)))
    .find((file) => existsSync(file));
  if (path) return path;
  if (process.env.CI) throw new Error(`${names[0]} must be installed in CI.`);
  console.warn(`Skipped, because ${names[0]} is not installed: ${context.task.name}`);
  return context.skip(`${names[0]} is not installed`);
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Starts a program, and stops it when the test ends. `output` holds stdout and stderr together. */
export function start(command, args, { env, ...options } = {}) {
  const child = spawn(command, args, {
    ...options,
    env: { ...process.env, NODE_ENV: undefined, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const result = { stdout: "", stderr: "" };
  child.output = "";
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (chunk) => {
      result[name] += chunk;
      child.output += chunk;
    });
  }
  child.done = once(child, "close").then(([code, signal]) => ({ code, signal, ...result }));
  child.waitFor = async (pattern) => {
    await expect.poll(() => child.output, { timeout: 40_000 }).toMatch(pattern);
    return pattern.exec(child.output);
  };
  onTestFinished(async () => {
    if (child.exitCode !== null || child.signalCode !== null) return;
    const deadline = setTimeout(() => child.kill("SIGKILL"), 5000);
    child.kill("SIGTERM");
    await once(child, "exit");
    clearTimeout(deadline);
  });
  return child;
}

export const run = (command, args, options) => start(command, args, options).done;
export const kwiscale = (args, options) => run(process.execPath, [CLI, ...args], options);

/** Runs Node on a server that prints its URL. */
export async function startServer(args, options) {
  const child = start(process.execPath, args, options);
  child.url = (await child.waitFor(/Listening on (\S+)/))[1];
  return child;
}
