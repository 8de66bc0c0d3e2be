import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { linkPackages, ROOT, tempDir, writeFiles } from "./files.js";
import { startPostgres } from "./postgres.js";
import { kwiscale, need } from "./programs.js";

const BUILDERS = "check, customType, index, integer, primaryKey, real, text, unique, uniqueIndex";
const IMPORTS = {
  sqlite: `import { sqliteTable as table, alias, blob, ${BUILDERS} } from "drizzle-orm/sqlite-core";`,
  postgres: `import { pgTable as table, bigint, bigserial, boolean, jsonb, numeric, pgEnum, pgSchema, timestamp, uuid, varchar, ${BUILDERS} } from "drizzle-orm/pg-core";`,
};
const DRIVERS = {
  sqlite: 'sqlite(process.env.DATABASE || join(import.meta.dirname, "data/app.sqlite"))',
  postgres: "postgres(process.env.DATABASE)",
};

/** A module of `tables/`. Its code starts on the second line. */
export const tablesOf = (dialect, code) =>
  `${IMPORTS[dialect]} import { sql } from "drizzle-orm";\n${code}\n`;

export const setupOf = (dialect, more = "") => `import { join } from "node:path";
import { token } from "kwiscale";
import { postgres, provideDatabase, sqlite } from "kwiscale/database";
export default function setup(app) {
  const wrap = (client) => client;
  provideDatabase(app, token("main"), { driver: ${DRIVERS[dialect]}, migrations: join(import.meta.dirname, "migrations"), wrap });
  ${more}
}`;

/** What the sqlite3 program makes of a statement, with foreign keys on. */
export function sqliteShell(context, file) {
  const shell = need(context, "sqlite3");
  return (sql) => {
    const options = { input: `pragma foreign_keys = on; ${sql};`, encoding: "utf8", stdio: "pipe" };
    return JSON.parse(execFileSync(shell, ["-json", "-bail", file], options) || "[]");
  };
}

/** A small app in plain JavaScript, with no database yet. */
export function schemaProject(dialect, files) {
  const cwd = linkPackages(
    tempDir({
      "package.json": '{ "type": "module" }',
      "kwiscale.yaml": "setup: setup.js\nlisten: 127.0.0.1:0\n",
      "setup.js": setupOf(dialect),
      ...files,
    }),
  );
  mkdirSync(join(cwd, "migrations"), { recursive: true });
  for (const name of ["drizzle-orm", "pg"])
    symlinkSync(join(ROOT, "node_modules", name), join(cwd, "node_modules", name));
  return cwd;
}

/** The same with a real database, which `query` reaches from outside. */
export async function schemaApp(context, dialect, files = {}) {
  const cwd = schemaProject(dialect, files);
  const server = dialect === "postgres" && (await startPostgres(context));
  const address = server ? server.url : join(cwd, "data/app.sqlite");
  const query = server ? server.query : sqliteShell(context, address);
  const env = { DATABASE: address };
  const cli = (...args) => kwiscale(args, { cwd, env });
  async function succeed(...args) {
    const { code, stdout, stderr } = await cli(...args);
    expect(code, stdout + stderr).toBe(0);
    return stdout;
  }
  return {
    cwd,
    env,
    address,
    cli,
    succeed,
    query: async (sql) => query(sql),
    write: (more) => writeFiles(cwd, more),
    declare: (code) => writeFiles(cwd, { "tables/all.js": tablesOf(dialect, code) }),
    /** Writes a migration and applies it. Gives its SQL, and what the command said. */
    async change(...flags) {
      const said = await succeed("new", "migration", "change", ...flags);
      const sql = readFileSync(join(cwd, /^Created (.*)/.exec(said)[1]), "utf8");
      await succeed("db", "migrate");
      return { said, sql };
    },
  };
}
