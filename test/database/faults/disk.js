import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { until } from "../../rooms/faults/tools.js";

const UNSHARE = ["--user", "--map-root-user", "--mount"];
const MOUNT = 'mount -t tmpfs -o size=128m tmpfs "$0"';

export function canMount() {
  return spawnSync("unshare", [...UNSHARE, "sh", "-c", MOUNT, tmpdir()]).status === 0;
}

/** The app knows a disk as `dir`, when it is started by `command`. This process knows it as `outside`. */
export function plainDisk(dir) {
  return { dir, outside: dir, command: (...words) => words, close() {} };
}

/** A tmpfs in a private mount namespace, which lasts until its holder's input closes. */
export async function smallDisk(dir) {
  const holder = spawn("unshare", [...UNSHARE, "sh", "-c", `${MOUNT} && echo mounted && exec cat`, dir]);
  const closed = once(holder, "close");
  await until("a disk to be mounted", () => holder.stdout.read());
  const outside = `/proc/${holder.pid}/root${dir}`;
  const enter = ["nsenter", `--target=${holder.pid}`, "--user", "--mount", "--preserve-credentials"];
  const filler = join(outside, "filler");
  const chunk = Buffer.alloc(2 ** 20);
  return {
    dir,
    outside,
    command: (...words) => [...enter, ...words],
    fill() {
      try {
        for (;;) appendFileSync(filler, chunk);
      } catch (error) {
        if (error.code !== "ENOSPC") throw error;
      }
    },
    free: () => rmSync(filler),
    async close() {
      holder.stdin.end();
      holder.stdout.resume();
      await closed;
    },
  };
}
