import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { ROOT } from "./files.js";

export { freePort } from "./ports.js";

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

/** Starts a program, and stops it when the test ends. `output` holds stdout and stderr together. */
export function start(command, args, { env, ...options } = {}) {
  // Reading more certificates is a third of Node's start, and only a package manager needs them.
  const unneeded = command === process.execPath && { NODE_EXTRA_CA_CERTS: undefined };
  const child = spawn(command, args, {
    ...options,
    env: { ...process.env, NODE_ENV: undefined, ...unneeded, ...env },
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
    await expect.poll(() => child.output, { timeout: 90_000 }).toMatch(pattern);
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
