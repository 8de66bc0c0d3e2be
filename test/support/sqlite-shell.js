import { execFile } from "node:child_process";
import { promisify } from "node:util";

/**
 * Runs SQL from another process. A second SQLite in the test's own would end the app's log at whatever moment its
 * connection is collected.
 */
export async function queryFromOutside(file, sql, shell = "sqlite3") {
  const args = ["-json", "-cmd", ".timeout 30000", file, sql];
  return JSON.parse((await promisify(execFile)(shell, args, { maxBuffer: 2 ** 28 })).stdout || "[]");
}
