import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { linkPackages, ROOT, tempDir } from "./files.js";
import { startPostgres } from "./postgres.js";
import { CLI, kwiscale, run, startServer } from "./programs.js";
import { sqliteShell } from "./schema-app.js";

/** Stands in for `npm install` in a generated app, with this checkout's packages. */
export function installLinks(dir) {
  linkPackages(dir);
  for (const name of [
    "@electric-sql",
    "@libsql",
    "@photostructure",
    "drizzle-orm",
    "nodemailer",
    "pg",
    "typescript",
  ])
    symlinkSync(join(ROOT, "node_modules", name), join(dir, "node_modules", name));
  return dir;
}

export async function outputOf(running) {
  const { code, stdout, stderr } = await running;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

/** A new app for "sqlite" or "postgres". `query` reaches its database from outside, once the app has made that. */
export async function generatedApp(context, dialect, env = {}) {
  const parent = tempDir();
  await outputOf(
    kwiscale(["new", "app", "site", "--framework", "1.2.3", "--database", dialect], { cwd: parent }),
  );
  const cwd = installLinks(join(parent, "site"));
  const server = dialect === "postgres" && (await startPostgres(context));
  const dotEnv = readFileSync(join(cwd, ".env"), "utf8");
  writeFileSync(join(cwd, ".env"), server ? dotEnv.replace(/(?<=DATABASE_URL=).*/, server.url) : dotEnv);
  const options = { cwd, env: { PORT: "0", DATABASE_URL: undefined, ...env } };
  const shell = sqliteShell(context, join(cwd, "data/app.sqlite"));
  return {
    cwd,
    options,
    query: async (sql) => (server ? server.query(sql) : shell(sql)),
    cli: (...args) => kwiscale(args, options),
    succeed: (...args) => outputOf(kwiscale(args, options)),
    serve: () => startServer([CLI, "serve"], options),
    /** Runs the app's own test script. */
    test: () => {
      const { scripts } = JSON.parse(readFileSync(join(cwd, "package.json"), "utf8"));
      return outputOf(
        run("sh", ["-c", scripts.test.replace("--test", "--test --test-reporter=tap")], options),
      );
    },
  };
}
