import { chownSync, existsSync, readdirSync } from "node:fs";
import { execFileSync } from "node:child_process";
import { dirname, join } from "node:path";
import pg from "pg";
import { expect } from "vitest";
import { tempDir } from "./files.js";
import { freePort, need, run, start } from "./programs.js";

const DEBIAN = "/usr/lib/postgresql";

/** A PostgreSQL of the test's own, on loopback. */
export async function startPostgres(context) {
  const initdb =
    (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
      .map((version) => join(DEBIAN, version, "bin/initdb"))
      .findLast((file) => existsSync(file)) ?? need(context, "initdb");
  const cwd = tempDir();
  // It refuses to run as root.
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  if (user.uid) chownSync(cwd, user.uid, user.gid);
  const options = { cwd, ...user, env: { LC_ALL: "C" } };

  const made = await run(
    initdb,
    ["-D", "data", "-U", "app", "-A", "trust", "-E", "UTF8", "--no-sync"],
    options,
  );
  expect(made.code, made.stderr).toBe(0);
  const port = await freePort();
  const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-k", "", "-F"];
  await start(join(dirname(initdb), "postgres"), args, options).waitFor(/ready to accept connections/);

  const url = `postgres://app@127.0.0.1:${port}/postgres`;
  return {
    url,
    query: async (sql) => {
      const client = new pg.Client(url);
      await client.connect();
      return (await client.query(sql).finally(() => client.end())).rows;
    },
  };
}
