import { chmodSync, copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { createClient, LibsqlError } from "@libsql/client";
import { App } from "kwiscale";
import { openDatabase, provideDatabase, sqlite } from "kwiscale/database";
import { expect, onTestFinished, test } from "vitest";
import { recordingLogger } from "../support/app.js";
import { ROOT, tempDir, tempProject } from "../support/files.js";
import { need, run, start } from "../support/programs.js";
import { Db } from "./drivers.js";

const IMPORTS = `import { App, token } from "kwiscale";
import { openDatabase, provideDatabase, sqlite } from "kwiscale/database";`;
const OPEN = `const [app, Db] = [new App(), token("database")];
provideDatabase(app, Db, { driver: sqlite("data/app.sqlite"), wrap: (client) => client });
const db = await openDatabase(app, Db);`;

/** The app's real database, which `kwiscale/testing` lets be opened once the app has started. */
async function open(file = join(tempDir(), "app.sqlite"), { libsql, migrations } = {}) {
  const app = new App({ logger: recordingLogger() });
  provideDatabase(app, Db, { driver: sqlite(file, { libsql }), migrations, wrap: (client) => client });
  onTestFinished(() => app.softStop());
  await app.listen("127.0.0.1:0");
  const db = await openDatabase(app, Db);
  await db.execute("create table if not exists notes (text)");
  const first = async (...query) => (await db.execute(...query)).rows[0][0];
  return { app, db, file, first };
}

test("SQLite has the fix for lost commits, and no text ends the process", async () => {
  const { db, first } = await open();
  expect((await first("select sqlite_version()")).localeCompare("3.51.3", "en", { numeric: true })).not.toBe(
    -1,
  );
  expect(await first("select printf('%.4s', ?)", ["café"])).toBe("caf\uFFFD");
  await db.execute("insert into notes values (cast(x'ff41' as text))");
  expect(await first("select text from notes")).toBe("\uFFFDA");
  expect(await first("select '\"\\ud83d\"' ->> '$'")).toMatch(/^\uFFFD+$/);
  await expect(first("select cast(zeroblob(600000000) as text)")).rejects.toMatchObject({
    code: "SQLITE_TOOBIG",
  });
  for (const sql of ["", " -- nothing", ";"]) await expect(db.execute(sql)).rejects.toThrow("empty");
});

test("an error is of the class that the app imports from libsql", async () => {
  const { db } = await open();
  await expect(db.execute("selec")).rejects.toBeInstanceOf(LibsqlError);
});

test("libsql's own functions give its answers", async () => {
  const { first } = await open();
  const real = createClient({ url: ":memory:" });
  onTestFinished(() => real.close());
  const id = "'{A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11}'";
  const calls = `regexpi('^É?a', 'Ab'); 'a' regexp null; length(uuid()); uuid_str(${id}); hex(uuid_blob(${id}));
    uuid_str('no'); hex(sha3('a')); log(100); ceil(7.5) / 2; floor(-0.5); square(3); round(cot(1) + coth(1), 9);
    atn2(1, 2); charindex('é', 'aébé', 3); charindex('x', 'a'); reverse('aé'); replicate('ab', 2); leftstr('éab', 2);
    rightstr('abé', 5); padl('é', 3); padr('a', 3); padc('a', 4); strfilter('abca', 'ac'); proper('aB cD');
    variance(x); upper_quartile(x); lower_quartile(x); median(x); mode(x)`;
  for (const call of calls.split(";")) {
    const sql = `select ${call} from (select value as x from json_each('[1, 2, 2, 4, 8, 9, 11, 12, null]'))`;
    const expected = (await real.execute(sql)).rows[0][0];
    expect(await first(sql), call).toEqual(
      typeof expected === "number" ? expect.closeTo(expected, 9) : expected,
    );
  }
});

test("an app that needs libsql itself stays on it, or is told how to", async () => {
  const series = "select count(*) from generate_series(1, 3)";
  await expect((await open()).first(series)).rejects.toThrow("sqlite(path, { libsql: true })");
  expect(await (await open(undefined, { libsql: true })).first(series)).toBe(3);
  const migrations = tempDir({ "1_a.sql": "create table vector (a); create table t (a) random rowid" });
  const logger = recordingLogger();
  const app = new App({ logger });
  provideDatabase(app, Db, { driver: sqlite(join(tempDir(), "a")), migrations, wrap: (client) => client });
  onTestFinished(() => app.softStop());
  await app.listen("127.0.0.1:0");
  expect(logger.take()).toContain('A migration needs it, for "random rowid"');
});

test("a long statement keeps its numbers, and an aggregate its many values", async () => {
  const { db, first } = await open();
  const numbers = [-3, 1e-20, -0.9999999999999999, 2 ** 31, ...Array.from({ length: 20_000 }, (_, n) => n)];
  await db.execute(`insert into notes values ${numbers.map(() => "(?)").join()}`, numbers);
  const { rows } = await db.execute("select text, typeof(text) from notes");
  expect(rows.map((row) => row[0])).toEqual(numbers);
  expect(new Set(rows.map((row) => row[1]))).toEqual(new Set(["real"]));
  expect(await first("select median(text) from notes where text between 1 and 10001")).toBe(5001);
});

test("a star follows temporary, attached and rolled back tables", async () => {
  const { db } = await open();
  const row = async (target, table) => (await target.execute(`select * from ${table}`)).rows[0];
  const tables = { "1 a, 2 b": { a: 1, b: 2 }, "2 b, 1 a, 3 c": { a: 1, b: 2, c: 3 } };
  for (const [columns, expected] of Object.entries(tables)) {
    await db.executeMultiple(`drop table if exists stage; create temp table stage as select ${columns}`);
    expect(await row(db, "stage")).toEqual(expected);
    const transaction = await db.transaction();
    await transaction.execute(`create table undone as select ${columns}`);
    expect(await row(transaction, "undone")).toEqual(expected);
    await transaction.rollback();
  }
  await db.execute("attach ? as other", [join(tempDir(), "other.sqlite")]);
  await db.execute("create table other.far as select 1 a");
  expect(await row(db, "far")).toEqual({ a: 1 });
  await db.execute("detach other");
});

test("reads know what the writer was told", async () => {
  const { db, first } = await open();
  await db.execute("insert into notes (rowid, text) values (7, 'A')");
  expect(await first("select last_insert_rowid()")).toBe(7);
  await db.execute("pragma case_sensitive_like = on");
  expect(await first("select count(*) from notes where text like 'a'")).toBe(0);
  expect((await db.batch(["select count(*) from notes where text like 'a'"]))[0].rows[0][0]).toBe(0);
  await db.execute("create temp table notes as select 'temporary' as text");
  expect(await first("select text from notes")).toBe("temporary");
});

test("a batch of reads, and a transaction for reading, wait for no writer and see one state", async () => {
  const { app, db, first } = await open();
  const writing = await (await openDatabase(app, Db)).transaction();
  await writing.execute("insert into notes values ('new')");
  const count = "select count(*) from notes";
  expect((await db.batch([count, count])).map(({ rows }) => rows[0][0])).toEqual([0, 0]);
  const reading = await db.transaction("read");
  await reading.execute(count);
  await writing.commit();
  expect([(await reading.execute(count)).rows[0][0], await first(count)]).toEqual([0, 1]);
  await expect(reading.execute("delete from notes")).rejects.toThrow("readonly");
  reading.close();
  expect(reading.closed).toBe(true);
});

test("processes write in the order in which they asked", async () => {
  const cwd = tempProject({
    "busy.js": `${IMPORTS} ${OPEN}
      import { once } from "node:events";
      import fs from "node:fs";
      import { syncBuiltinESMExports } from "node:module";
      // No ticket grows stale, however long the machine stalls, and each write takes longer than a turn may.
      const { statSync } = fs;
      fs.statSync = (path, ...rest) => (/-queue/.test(path) ? { mtimeMs: Date.now() } : statSync(path, ...rest));
      syncBuiltinESMExports();
      let skipped = 0;
      const now = performance.now.bind(performance);
      performance.now = () => now() + skipped;
      const write = async () => {
        const transaction = await db.transaction();
        await transaction.execute("insert into notes values (?)", [process.argv[2]]);
        skipped += 60;
        await transaction.commit();
      };
      await app.listen("127.0.0.1:0");
      const told = once(process, "SIGUSR2");
      console.log("ready");
      await told;
      await Promise.all([write(), write()]);
      await app.softStop();`,
  });
  const { db, file, first } = await open(join(cwd, "data/app.sqlite"));
  const writers = ["a", "b", "c"].map((name) => start(process.execPath, ["busy.js", name], { cwd }));
  for (const writer of writers) await writer.waitFor(/ready/);
  const holding = await db.transaction();
  await holding.execute("insert into notes values ('')");
  for (const [ahead, writer] of writers.entries()) {
    writer.kill("SIGUSR2");
    await expect.poll(() => readdirSync(`${file}-queue`)).toHaveLength(ahead + 1);
  }
  await holding.commit();
  for (const writer of writers) expect((await writer.done).code, writer.output).toBe(0);
  expect(await first("select group_concat(text, '') from notes")).toMatch(/^abc[abc]{3}$/);
});

test.for(["app.sqlite", "app.sqlite-wal", "."])("the start fails if it may not write to %s", async (name) => {
  const cwd = tempProject({
    // Root may write anything. It loads all that it needs before it gives that up.
    "app.js": `${IMPORTS}
      const warm = new App();
      const Warm = token("warm");
      provideDatabase(warm, Warm, { driver: sqlite("warm.sqlite"), wrap: (client) => client });
      await openDatabase(warm, Warm);
      if (process.getuid() === 0) process.setuid("nobody");
      ${OPEN}`,
    "data/app.sqlite": "",
    "data/app.sqlite-wal": "",
  });
  for (const path of [".", "data", "data/app.sqlite", "data/app.sqlite-wal"])
    chmodSync(join(cwd, path), 0o777);
  chmodSync(join(cwd, "data", name), 0o555);
  const { code, stderr } = await run(process.execPath, ["app.js"], { cwd });
  chmodSync(join(cwd, "data"), 0o777);
  expect(code).toBe(1);
  expect(stderr).toContain(
    `cannot be opened: EACCES: permission denied, access '${join(cwd, "data", name)}'`,
  );
});

test("the manual's backup ends while the app writes, and restores", async (context) => {
  need(context, "sqlite3");
  const manual = readFileSync(join(ROOT, "docs/sqlite.md"), "utf8");
  const [backUp, restore] = Array.from(manual.matchAll(/^```sh\n(.*?)^```/gms), ([, commands]) => commands);
  const cwd = tempDir();
  const { app, db, file } = await open(join(cwd, "data/app.sqlite"));
  await db.execute(`create table bulk as with recursive n(i) as (values (1) union all select i + 1 from n where i < 2000)
    select randomblob(10000) from n`);
  let isDone = false;
  const backup = run("sh", ["-ec", backUp], { cwd }).finally(() => (isDone = true));
  do
    await db
      .batch(["insert into notes values ('a')", "insert into notes values ('b')"])
      .then(() => new Promise(setImmediate));
  while (!isDone);
  expect(await backup).toMatchObject({ code: 0, stderr: "" });
  await db.execute("vacuum into ?", [join(cwd, "own.sqlite")]);
  await db.execute("vacuum");
  await db.execute("drop table bulk");
  // As a kill would leave it.
  copyFileSync(`${file}-wal`, join(cwd, "log"));
  await app.softStop();
  copyFileSync(join(cwd, "log"), `${file}-wal`);

  expect((await run("sh", ["-ec", restore], { cwd })).code).toBe(0);
  for (const restored of [file, join(cwd, "own.sqlite")]) {
    const { first } = await open(restored);
    expect(await first("pragma integrity_check")).toBe("ok");
    expect(await first("select count(*) from bulk")).toBe(2000);
    expect(await first("select count(*) % 2 from notes")).toBe(0);
  }
});

test("nothing is lost when reading the file has cost the process its locks", async (context) => {
  const shell = need(context, "sqlite3");
  const { db, file, first } = await open();
  const outside = async (sql) => (await run(shell, [file, sql])).stdout.trim();
  const loseLog = async () => {
    readFileSync(file);
    await outside("select count(*) from notes");
    expect(existsSync(`${file}-wal`)).toBe(false);
  };
  await db.execute("insert into notes values ('before')");
  await loseLog();
  await db.execute("insert into notes values ('after')");
  expect(await outside("select group_concat(text) from notes")).toBe("before,after");
  // The locks are back, so the shell has left the log alone.
  expect(existsSync(`${file}-wal`)).toBe(true);
  expect(await first("select count(*) from notes")).toBe(2);
});

test("a transaction is refused if a second SQLite in the process has written meanwhile", async () => {
  const { db, file, first } = await open();
  const second = createClient({ url: `file:${file}` });
  onTestFinished(() => second.close());
  await second.execute("select * from notes");
  const transaction = await db.transaction();
  await transaction.execute("insert into notes values ('ours')");
  await second.execute("insert into notes values ('theirs')");
  await expect(transaction.commit()).rejects.toThrow("second SQLite client");
  expect(await first("select group_concat(text) from notes")).toBe("theirs");
});

test("no write is acknowledged once the file is gone", async () => {
  const { db, file } = await open(join(tempDir(), "data/app.sqlite"));
  rmSync(dirname(file), { recursive: true });
  mkdirSync(dirname(file));
  await expect(db.execute("insert into notes values ('lost')")).rejects.toThrow("removed or replaced");
});

test("an empty path, and a timeout that is no time, are refused", () => {
  for (const path of ["", " "])
    expect(() => sqlite(path)).toThrow(/sqlite-store\.test\.js:\d+:\d+: .* empty path/);
  const options = { driver: sqlite("a"), wrap: (client) => client, transactionTimeout: "soon" };
  expect(() => provideDatabase(new App(), Db, options)).toThrow("transactionTimeout must be");
});
