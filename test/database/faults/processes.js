import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../../rooms/faults/tools.js";

/** The app's processes, each in a numbered slot. */
export class Processes {
  slots = [];
  /** The exits that nobody asked for. */
  crashes = [];
  #dir;
  #disk;
  #envOf;
  #started = [];

  constructor(dir, disk, envOf) {
    this.#dir = dir;
    this.#disk = disk;
    this.#envOf = envOf;
    mkdirSync(join(dir, "tmp"));
  }

  get serving() {
    return this.slots.filter((child) => child?.url);
  }

  async start(slot) {
    const log = openSync(join(this.#dir, "errors.log"), "a");
    const [program, ...args] = this.#disk.command(process.execPath, join(import.meta.dirname, "server.js"));
    // A kill leaves uploads in the temporary folder.
    const env = { ...process.env, TMPDIR: join(this.#dir, "tmp"), ...this.#envOf(slot) };
    const child = spawn(program, args, { env, stdio: ["ignore", "pipe", "pipe", log, "ipc"] });
    closeSync(log);
    this.#started.push((this.slots[slot] = child));
    let output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (output += chunk));
    child.ended = once(child, "close").then(([code, signal]) => {
      child.url = undefined;
      child.hasEnded = true;
      if ((signal ?? code) !== child.expectedExit) this.crashes.push({ code, signal, output });
    });
    await until("a process to start", () => {
      if (child.hasEnded) throw new Error(`A process did not start:\n${output}`);
      return (child.url = /Listening on (\S+)\n/.exec(output)?.[1]);
    });
  }

  async stop(slot, signal) {
    const child = this.slots[slot];
    child.expectedExit = signal === "SIGTERM" ? 0 : signal;
    child.kill(signal);
    await until(`a process to end on ${signal}`, () => child.hasEnded);
  }

  /** What they have logged as errors, with the path of the request. */
  errors() {
    const lines = readFileSync(join(this.#dir, "errors.log"), "utf8").split("\n");
    return lines.slice(0, -1).map((line) => JSON.parse(line));
  }

  async close() {
    for (const child of this.#started) child.kill((child.expectedExit = "SIGKILL"));
    await Promise.all(this.#started.map((child) => child.ended));
  }
}
