// Reads what is stored, with none of the package's code and none of its drivers for SQLite.
import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { digest } from "./checker.js";

const TABLES = ["entries", "pictures", "changes"];

/** `shell` is the command that runs sqlite3. It only reads, so that the app has to recover its own log. */
export async function readSqlite([program, ...args], file) {
  const ask = async (sql) => {
    const options = { maxBuffer: 2 ** 29 };
    const { stdout } = await promisify(execFile)(
      program,
      [...args, "-readonly", "-json", file, sql],
      options,
    );
    return JSON.parse(stdout || "[]");
  };
  const damage = await ask("pragma integrity_check").then(
    (rows) => rows.map((row) => row.integrity_check).filter((line) => line !== "ok"),
    (error) => [error.message],
  );
  const tables = {};
  for (const table of TABLES)
    tables[table] = await ask(`select * from ${table}`).catch((error) => {
      damage.push(error.message);
      return [];
    });
  return { ...tables, damage };
}

export async function readPostgres(url) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    // A killed process's COMMIT may still be on its way, so wait for the writers to end.
    await client.query(`begin; lock table pictures, changes, entries in share mode`);
    const tables = {};
    for (const table of TABLES) tables[table] = (await client.query(`select * from ${table}`)).rows;
    await client.query("create extension amcheck");
    const damage = await client
      .query(
        `select bt_index_check(indexrelid, true), (select count(*) from verify_heapam(indrelid))::int as faults
         from pg_index where indrelid = any($1::regclass[])`,
        [TABLES],
      )
      .then(
        ({ rows }) => rows.filter(({ faults }) => faults > 0).map(({ faults }) => `${faults} damaged rows`),
        (error) => [error.message],
      );
    return { ...tables, damage };
  } finally {
    await client.end();
  }
}

/** The digest of each file by its name, hidden ones and those in subfolders too. */
export function readFiles(dir) {
  const entries = existsSync(dir) ? readdirSync(dir, { recursive: true, withFileTypes: true }) : [];
  const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name));
  return Object.fromEntries(paths.map((path) => [path.slice(dir.length + 1), digest(readFileSync(path))]));
}
