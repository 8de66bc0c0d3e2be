import { execFile, execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { onTestFinished } from "vitest";
import { ROOT, tempDir } from "./files.js";
import { perFile } from "./per-file.js";
import { freePort, need } from "./programs.js";

const DEBIAN = "/usr/lib/postgresql";

/** Debian keeps it off the PATH. */
export function debianInitdb() {
  return (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
    .map((version) => join(DEBIAN, version, "bin/initdb"))
    .findLast((file) => existsSync(file));
}

const startCluster = perFile(
  async (initdb) => {
    const dir = mkdtempSync(join(tmpdir(), "kwiscale-postgres-"));
    const server = await createPostgres(initdb, dir);
    await server.start();
    return { ...server, dir };
  },
  ({ stop, dir }) => stop("SIGQUIT").then(() => rm(dir, { recursive: true })),
);

async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

/** A new database on loopback. The tests of one file use one server in turn, and each leaves it as it found it. */
export async function startPostgres(context) {
  const server = await startCluster(debianInitdb() ?? need(context, "initdb"));
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  await query(server.url, `create database ${name}`);
  onTestFinished(async () => {
    await query(server.url, `drop database ${name} with (force)`);
    const roles = await query(server.url, "select rolname from pg_roles where rolname !~ '^(app$|pg_)'");
    for (const { rolname } of roles) await query(server.url, `drop role "${rolname}"`);
  });
  const url = new URL(name, server.url).href;
  return { url, query: (sql) => query(url, sql) };
}

/** A PgBouncer in transaction mode, in front of every database of the server at `url`. */
export async function startPgBouncer(context, url) {
  const server = await createPgBouncer(need(context, "pgbouncer"), tempDir(), url);
  onTestFinished(() => server.stop());
  await server.start();
  return { url: server.url };
}

/** Makes a cluster in an empty folder. To stop it, SIGINT is the fast mode and SIGQUIT the immediate one. */
export async function createPostgres(initdb, dir, { fsync = false } = {}) {
  const options = unprivileged(dir);
  await makeCluster(initdb, options);
  const port = await freePort();
  const args = ["-D", "data", "-h", "127.0.0.1", "-p", String(port), "-k", "", "-c", `fsync=${fsync}`];
  return {
    url: `postgres://app@127.0.0.1:${port}/postgres`,
    ...daemon(join(dirname(initdb), "postgres"), args, options, /ready to accept connections/, "SIGINT"),
  };
}

/** initdb takes seconds, so its first result is kept, and copied from then on. */
async function makeCluster(initdb, options) {
  const exec = promisify(execFile);
  const data = join(options.cwd, "data");
  const kept = join(
    ROOT,
    "node_modules/.cache",
    `kwiscale-cluster-${statSync(initdb).mtimeMs}-${process.getuid()}`,
  );
  if (existsSync(kept)) return exec("cp", ["-Rp", kept, data]);
  await exec(initdb, ["-D", data, "-U", "app", "-A", "trust", "-E", "UTF8", "--no-sync"], options);
  const partial = `${kept}-${randomUUID()}`;
  await exec("cp", ["-Rp", data, partial]);
  // Another test may have got there first.
  await rename(partial, kept).catch(() => rm(partial, { recursive: true }));
}

export async function createPgBouncer(program, dir, target) {
  const url = new URL(target);
  const port = await freePort();
  writeFileSync(join(dir, "users.txt"), `"${url.username}" ""\n`);
  writeFileSync(
    join(dir, "pgbouncer.ini"),
    `[databases]
* = host=${url.hostname} port=${url.port}

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = trust
auth_file = users.txt
pool_mode = transaction
; Clients then move between the server's connections, which shows any state that is left on one.
server_round_robin = 1
; By default, it shuns a server that was down for 15 seconds.
server_login_retry = 1
`,
  );
  url.port = String(port);
  return { url: url.href, ...daemon(program, ["pgbouncer.ini"], unprivileged(dir), /process up/, "SIGKILL") };
}

/** Both refuse to run as root. */
function unprivileged(cwd) {
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  if (user.uid) chownSync(cwd, user.uid, user.gid);
  return { cwd, ...user, env: { ...process.env, LC_ALL: "C" } };
}

/** A server that can be stopped and started again. */
function daemon(program, args, options, ready, usualSignal) {
  let child;
  let closed;
  return {
    async start() {
      child = spawn(program, args, { ...options, stdio: ["ignore", "ignore", "pipe"] });
      closed = once(child, "close");
      let log = "";
      await new Promise((resolve, reject) => {
        child.stderr.on("data", function read(chunk) {
          if (!ready.test((log += chunk))) return;
          child.stderr.off("data", read);
          resolve();
        });
        closed.then(() => reject(new Error(`${program} did not start:\n${log}`)), reject);
      });
    },
    async stop(signal = usualSignal) {
      child?.kill(signal);
      await closed;
    },
  };
}
