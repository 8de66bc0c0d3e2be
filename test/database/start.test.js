import { copyFileSync, existsSync, mkdirSync, readdirSync } from "node:fs";
import { dirname } from "node:path";
import { App } from "kwiscale";
import { openDatabase, postgres, provideDatabase, sqlite } from "kwiscale/database";
import { testClient } from "kwiscale/testing";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { recordingLogger, status } from "../support/app.js";
import { tempDir, tempProject, writeFiles } from "../support/files.js";
import { freePort, run, startServer } from "../support/programs.js";
import { Db, DRIVERS, SCHEMA } from "./drivers.js";

function appWith(options, files) {
  const app = new App({ logger: recordingLogger() });
  provideDatabase(app, Db, { ...options, migrations: tempDir(files) });
  onTestFinished(() => app.softStop());
  return app;
}
const listen = (options, files) => appWith(options, files).listen("127.0.0.1:0");

const PROGRAM = `
import { App, RequestHandler, token } from "kwiscale";
import * as database from "kwiscale/database";
const [name, address, task] = process.argv.slice(2);
const Db = token("database");
const app = new App();
database.provideDatabase(app, Db, {
  driver: database[name](address),
  migrations: "migrations",
  wrap: (client) => ({ run: (sql) => (name === "sqlite" ? client.execute(sql) : client.query(sql)) }),
});
app.addRoute("/", class extends RequestHandler {
  async post() {
    await this.inject(Db).run("update counts set n = n + 1");
    await new Promise(setImmediate);
    return "ok";
  }
});
if (task) {
  console.log((await (await database.openDatabase(app, Db)).run(task)).rows[0].n);
  await app.softStop();
} else await app.listenAndServe("127.0.0.1:0");
`;

describe.each(Object.keys(DRIVERS))("%s", (name) => {
  test("processes that start together apply each migration once, and then share the writing", async (context) => {
    const { address } = await DRIVERS[name](context);
    const cwd = tempProject({
      "app.js": PROGRAM,
      "migrations/1_counts.sql": "create table counts (n int); insert into counts values (0);",
    });
    for (let n = 2; n <= 30; n++)
      writeFiles(cwd, { [`migrations/${n}_add.sql`]: "update counts set n = n + 1;" });
    const args = ["app.js", name, address];
    const servers = await Promise.all([1, 2, 3, 4].map(() => startServer(args, { cwd })));
    const statuses = await Promise.all(
      Array.from({ length: 100 }, (_, n) => status(fetch(servers[n % 4].url, { method: "POST" }))),
    );
    expect(new Set(statuses)).toEqual(new Set([200]));
    expect(servers.flatMap(({ output }) => output.match(/Applied/g) ?? [])).toHaveLength(30);
    expect(await run(process.execPath, [...args, "select n from counts"], { cwd })).toMatchObject({
      code: 0,
      stdout: "129\n",
    });
  });

  test("a migration that fails or was edited stops the start, and changes nothing", async (context) => {
    const { options, query } = await DRIVERS[name](context);
    const half = "insert into notes values ('half');\ninsert into nowhere values (1);";
    await expect(listen(options, { ...SCHEMA, "0003_bad.sql": half })).rejects.toThrow(
      /0003_bad.sql failed: .*nowhere/,
    );
    await expect(
      listen(options, { ...SCHEMA, "0003_bad.sql": "insert into tags values ('none')" }),
    ).rejects.toThrow(/0003_bad.sql failed/);
    await expect(listen(options, { ...SCHEMA, "0003_bad.sql": `commit; ${half}` })).rejects.toThrow(
      "0003_bad.sql must not",
    );
    await expect(
      listen(options, { ...SCHEMA, "0003_bad.sql": "insert into notes values ('half'); END;" }),
    ).rejects.toThrow("0003_bad.sql must not");
    await expect(listen(options, { "0005_notes.sql": SCHEMA["0001_notes.sql"] })).rejects.toThrow(
      "0005_notes.sql was applied as 0001_notes.sql",
    );
    await expect(listen(options, { ...SCHEMA, "bad.sql": "" })).rejects.toThrow("bad.sql needs a name");
    await listen(options, { ...SCHEMA, "0003_bad.sql": "\n" });
    expect(await query("select * from notes")).toEqual([]);

    const mended = {
      ...SCHEMA,
      "0003_bad.sql": "-- commit;\ninsert into notes values ('; commit;');\n",
      "0004_empty.sql": "",
    };
    await listen(options, mended);
    await listen(options, { ...mended, "0003_bad.sql": mended["0003_bad.sql"].replaceAll("\n", "\r\n") });
    await listen(options, SCHEMA);
    await expect(listen(options, { ...mended, "0001_notes.sql": "select 1" })).rejects.toThrow(
      "0001_notes.sql was edited",
    );
    expect(await query("select * from notes")).toEqual([{ text: "; commit;" }]);
  });

  test("each tested app has a database of its own, which is removed", async (context) => {
    const { options, notes, query, address } = await DRIVERS[name](context);
    const temporary = tempDir();
    const apps = [
      appWith(options, SCHEMA),
      appWith(options, SCHEMA),
      appWith(options, { "1_bad.sql": "bad" }),
    ];
    vi.stubEnv("TMPDIR", temporary);
    onTestFinished(() => vi.unstubAllEnvs());
    const made = async () =>
      name === "sqlite"
        ? readdirSync(temporary)
        : query("select 1 from pg_database where datname like 'kwiscale%'");

    await expect(openDatabase(apps[0], Db)).rejects.toThrow("call testClient(app) before");
    await expect(testClient(apps.pop())).rejects.toThrow("1_bad.sql");
    for (const app of apps) {
      await testClient(app);
      await (await openDatabase(app, Db)).insert(notes).values({ text: "unique" });
    }
    expect(await made()).toHaveLength(2);
    for (const app of apps) await app.softStop();
    expect(await made()).toEqual([]);
    if (name === "sqlite") expect(existsSync(dirname(address))).toBe(false);
    else expect(await query("select * from pg_tables where schemaname = 'public'")).toEqual([]);

    const real = appWith(options, SCHEMA);
    await real.listen("127.0.0.1:0");
    await expect(testClient(real)).rejects.toThrow("its real database");
  });
});

test("SQLite is in WAL mode, and rebuilding a table does not cascade", async (context) => {
  const { options, query } = await DRIVERS.sqlite(context);
  await listen(options, {
    "1_make.sql": `create table a (id integer primary key); create table b (a references a on delete cascade);
      create trigger t after insert on a begin insert into b values (new.id); end; insert into a values (1);`,
    "2_rebuild.sql": `create table c (id integer primary key, more); insert into c select id, 0 from a;
      drop table a; alter table c rename to a;`,
  });
  expect(await query("select * from b")).toEqual([{ a: 1 }]);
  expect(await query("pragma journal_mode")).toEqual([{ journal_mode: "wal" }]);
});

test("after a stop, the SQLite file alone has every row", async (context) => {
  const [original, copy] = [await DRIVERS.sqlite(context), await DRIVERS.sqlite(context)];
  const app = appWith(original.options, { ...SCHEMA, "3_row.sql": "insert into notes values ('kept')" });
  await app.listen("127.0.0.1:0");
  await app.softStop();
  mkdirSync(dirname(copy.address));
  copyFileSync(original.address, copy.address);
  expect(await copy.query("select * from notes")).toEqual([{ text: "kept" }]);
});

test.skipIf(!process.getuid?.())("a read-only folder is named as the cause", async () => {
  const folder = `${tempDir()}/data`;
  mkdirSync(folder, 0o555);
  const options = { driver: sqlite(`${folder}/app.sqlite`), wrap: (client) => client };
  await expect(listen(options, SCHEMA)).rejects.toThrow(`permission denied, access '${folder}'`);
});

test("an address that cannot work is named, without its password", async () => {
  const wrap = (client) => client;
  expect(() => sqlite(":memory:")).toThrow("path of a file");
  await expect(listen({ driver: sqlite(tempDir()), wrap })).rejects.toThrow("cannot be opened");
  await expect(listen({ driver: postgres(undefined), wrap })).rejects.toThrow("takes a URL");
  const driver = postgres(`postgres://app:secret@127.0.0.1:${await freePort()}/app`);
  await expect(listen({ driver, wrap })).rejects.toThrow(
    /^PostgreSQL cannot be reached: connect ECONNREFUSED [\d.:]+$/,
  );
});
