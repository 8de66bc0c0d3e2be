import { execFileSync } from "node:child_process";
import { cpus } from "node:os";
import { debianInitdb } from "../../test/support/postgres.js";

export function pathOf(program) {
  const find = () => execFileSync("sh", ["-c", `PATH=$PATH:/usr/sbin; command -v ${program}`]);
  return (program === "initdb" && debianInitdb()) || String(find()).trim();
}

/** Otherwise processes inherit the one core of the load, where they could never race. */
export async function onAllCores(action) {
  const cores = /list: (.*)/.exec(taskset())[1];
  taskset(`0-${cpus().length - 1}`);
  try {
    return await action();
  } finally {
    taskset(cores);
  }
}

function taskset(...cores) {
  return String(execFileSync("taskset", ["-a", "-p", "-c", ...cores, String(process.pid)]));
}
