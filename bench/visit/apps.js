import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { NODE, startProcess, tempDir } from "../support/server.js";

const HERE = import.meta.dirname;
const ROOT = join(HERE, "../..");
const FIELDS = ["title:string", "body:text", "rating:number", "published:boolean"];
const PACKAGES = ["@photostructure", "@types", "drizzle-orm", "nodemailer", "tsx", "typescript", "zod"];
const SETTINGS = {
  HOST: "127.0.0.1",
  PORT: "0",
  SECRET: randomBytes(32).toString("hex"),
  // No mail is sent, but the app warns without these.
  ORIGIN: "http://127.0.0.1",
  SMTP_URL: "smtp://127.0.0.1",
};

function run(command, args, cwd) {
  execFileSync(command, args, { cwd, stdio: ["ignore", "pipe", "inherit"] });
}

/** Generates and builds an app with this checkout's dist/. The peers use its stylesheet and its tables. */
export async function makeApp(parent = tempDir()) {
  const dir = join(parent, "site");
  const kwiscale = (cwd, ...args) => run(process.execPath, [join(ROOT, "dist/cli/main.js"), ...args], cwd);
  kwiscale(parent, "new", "app", "site");
  kwiscale(dir, "new", "auth");
  kwiscale(dir, "new", "resource", "post", ...FIELDS);
  // Links stand in for `npm install`.
  mkdirSync(join(dir, "node_modules"));
  symlinkSync(ROOT, join(dir, "node_modules/kwiscale"));
  for (const name of PACKAGES) symlinkSync(join(ROOT, "node_modules", name), join(dir, "node_modules", name));
  kwiscale(dir, "build");
  const build = join(dir, "dist");
  const emptyDatabase = join(parent, "empty.sqlite");
  await migrate(build, emptyDatabase);
  return { build, emptyDatabase, stylesheet: readFileSync(join(dir, "statics/site.css"), "utf8") };
}

export function installPeers() {
  run(process.execPath, [join(ROOT, "scripts/install-if-needed.js"), HERE]);
  if (existsSync(join(HERE, "node_modules/better-sqlite3/build/Release/better_sqlite3.node"))) return;
  console.error("Compiling better-sqlite3, which takes a few minutes the first time.");
  run("npm", ["run", "build-release"], join(HERE, "node_modules/better-sqlite3"));
}

/** Starts "kwiscale", "fastify" or "adonis" on an empty database. `flags` are for Node, such as --cpu-prof. */
export async function startApp(name, { build, emptyDatabase }, flags = []) {
  const script = name === "kwiscale" ? join(build, "server.mjs") : join(HERE, name, "server.js");
  const database = join(tempDir(), "app.sqlite");
  copyFileSync(emptyDatabase, database);
  const env = { ...SETTINGS, DATABASE: database, STATICS: join(build, "statics") };
  const server = await startProcess(name, [...NODE, ...flags, script], { env });
  assert.equal(typeof (await server.ask("cpu")), "number", `${name} sends messages of its own.`);
  return server;
}

/** Starts and stops the app. Later starts then have no migrations to log before they print their port. */
async function migrate(build, database) {
  const child = spawn(process.execPath, [join(build, "server.mjs")], {
    env: { ...process.env, ...SETTINGS, DATABASE: database },
    stdio: ["ignore", "pipe", "inherit"],
    timeout: 60_000,
  });
  child.stdout.on("data", (text) => text.includes("Listening") && child.kill());
  const [code] = await once(child, "exit");
  if (code !== 0) throw new Error("The generated app did not start and stop.");
}
