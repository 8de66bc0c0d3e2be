// node database-cases.js CASE FILE: runs one case on a SQLite file, and prints its figures as JSON.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { App, token } from "../../dist/src/index.js";
import { openDatabase, provideDatabase, sqlite } from "../../dist/src/database/index.js";

const [name, file] = process.argv.slice(2);
const [app, Db] = [new App(), token("database")];
provideDatabase(app, Db, { driver: sqlite(file), wrap: (client) => client });
const db = await openDatabase(app, Db);
await db.execute("create table if not exists notes (id integer primary key, text)");
const write = () => db.execute("insert into notes (text) values ('note')");

async function timed(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

/** Resident memory in MiB after each third of the loop. */
async function selects(queryOf) {
  await write();
  const memory = [];
  for (let n = 0; n <= 300_000; n++) {
    await db.execute(...queryOf(n));
    if (n % 100_000 === 0) memory.push(Math.round(process.memoryUsage.rss() / 2 ** 20));
  }
  return memory;
}

const CASES = {
  same: () => selects((n) => ["select id, text from notes where id <= ?", [n]]),
  different: () => selects((n) => [`select id, text from notes where id <= ${n}`]),
  async busy() {
    const client = async () => {
      for (let round = 0; round < 14; round++) {
        const transaction = await db.transaction();
        await sleep(500);
        await transaction.commit();
      }
    };
    console.log("busy");
    await Promise.all([client(), client(), client()]);
  },
  async turns() {
    const other = spawn(process.execPath, [import.meta.filename, "busy", file]);
    await once(other.stdout, "data");
    const waits = [];
    for (let round = 0; round < 15; round++)
      waits.push(await sleep(100 + round * 20).then(() => timed(write)));
    other.kill();
    return Math.max(...waits);
  },
  async backup() {
    await db.execute(`insert into notes (text) with recursive n(i) as (values (1) union all select i + 1 from n where i < 200000)
      select randomblob(1000) from n`);
    const writer = setInterval(write, 100);
    const shell = spawn("sqlite3", ["-readonly", file, `VACUUM INTO '${file}.copy'`], { timeout: 60_000 });
    const time = await timed(() => once(shell, "exit"));
    clearInterval(writer);
    return { time, size: statSync(`${file}.copy`).size };
  },
};

console.log(JSON.stringify(await CASES[name]()));
await app.softStop();
