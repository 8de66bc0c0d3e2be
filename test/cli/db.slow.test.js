import { existsSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { postgres } from "kwiscale/database";
import pg from "pg";
import { describe, expect, test } from "vitest";
import { tempDir } from "../support/files.js";
import { startPostgres } from "../support/postgres.js";
import { CLI, kwiscale, need, run, startServer } from "../support/programs.js";
import { schemaApp, schemaProject, sqliteShell } from "../support/schema-app.js";

const NOTES = { "migrations/0001_notes.sql": "create table notes (text text);" };
const SECOND = "migrations/0002_more.sql";

/** More of what a migration can make, none of which it could make twice. */
const EXTRAS = {
  sqlite: `create table "a ""b" (id integer primary key autoincrement); create table c (id references "a ""b" on delete restrict);
    insert into "a ""b" values (1); insert into c values (1);
    create view v as select * from notes; create virtual table search using fts5 (body);
    create trigger t after insert on notes begin select 1; end;`,
  postgres: `create extension citext; create schema audit; create table audit.log (id serial, who citext);
    create type mood as enum ('sad'); create type pair as (a int, b mood); create domain score as int; create sequence counter;
    create table "a ""b" (id int generated always as identity); create view v as table notes; create materialized view m as table v;
    create function f(int) returns int language sql as 'select 1'; create text search configuration words (copy = english);`,
};

/** Gives the notes that a backup holds. */
const RESTORE = {
  sqlite: (context, file) => sqliteShell(context, file)("select * from notes"),
  async postgres(context, file) {
    const { url, query } = await startPostgres(context);
    expect((await run(need(context, "pg_restore"), ["--dbname", url, file])).stderr).toBe("");
    return query("select * from notes");
  },
};

/** Starts `dev`. `save` changes the app, and gives what was printed until the restart was over. */
async function develop(app, env) {
  const server = await startServer([CLI, "dev"], { cwd: app.cwd, env: { ...app.env, ...env } });
  return async (files) => {
    const from = server.output.length;
    app.write(files);
    await expect.poll(() => server.output.slice(from)).toMatch(/Listening on|Waiting for a change/);
    return server.output.slice(from);
  };
}

describe.each(["sqlite", "postgres"])("%s", (dialect) => {
  test("status only looks, and migrate applies what is pending", async (context) => {
    const app = await schemaApp(context, dialect, { ...NOTES, [SECOND]: "-- To do." });
    const status = async () =>
      (await app.succeed("db", "status"))
        .replace(/ +\d{4}-.*Z/g, " TIME")
        .split("\n")
        .slice(1, -1);
    expect(await status()).toEqual(["pending  0001_notes.sql", "empty    0002_more.sql", "1 pending."]);
    expect(existsSync(join(app.cwd, "data"))).toBe(false);
    const DATABASE = `${app.address}_typo`;
    expect((await kwiscale(["db", "status"], { cwd: app.cwd, env: { DATABASE } })).stdout).toContain(
      "_typo is not there yet.",
    );

    app.write({ [SECOND]: "create table a (n int); creat" });
    expect(await app.cli("db", "migrate")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(
        /^Applied 0001_notes\.sql\.\nkwiscale: The migration 0002_more\.sql failed: .*\n$/,
      ),
    });
    app.write({ [SECOND]: "create table a (n int);" });
    expect(await app.succeed("db", "migrate")).toContain("is up to date.");
    expect(await app.query("select * from a")).toEqual([]);
    expect(await app.succeed("db", "migrate")).toBe("No migration is pending.\n");

    rmSync(join(app.cwd, "migrations/0001_notes.sql"));
    app.write({ [SECOND]: "create table b (n int);" });
    expect(await status()).toEqual([
      "edited   0002_more.sql TIME",
      "missing  0001_notes.sql TIME",
      "None pending. An edited one stops the start.",
    ]);
  });

  test("reset starts anew, and refuses in production", async (context) => {
    const app = await schemaApp(context, dialect, { ...NOTES, [SECOND]: EXTRAS[dialect] });
    await app.succeed("db", "migrate");
    await app.query("insert into notes values ('kept'); create table stray (n int)");
    const refused = await kwiscale(["db", "reset"], {
      cwd: app.cwd,
      env: { ...app.env, NODE_ENV: "production" },
    });
    expect(refused).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('refused since NODE_ENV is "production"'),
    });
    app.write({ ".env": "NODE_ENV=staging\n" });
    expect((await app.cli("db", "reset")).stderr).toContain('refused since NODE_ENV is "staging"');
    expect(await app.query("select * from notes")).toHaveLength(1);

    app.write({ ".env": "" });
    await app.succeed("db", "reset");
    expect(await app.query("select * from v")).toEqual([]);
    await expect(app.query("select * from stray")).rejects.toThrow("stray");
  });

  test("a build migrates and backs up beside its running server, and does not reset", async (context) => {
    const app = await schemaApp(context, dialect, NOTES);
    await app.succeed("build");
    const cwd = join(tempDir(), "dist");
    renameSync(join(app.cwd, "dist"), cwd);
    const db = (...args) => run(process.execPath, ["server.mjs", "db", ...args], { cwd, env: app.env });
    expect((await db("status")).stdout).toContain("1 pending.");
    expect((await db("migrate")).stderr).toBe("Applied 0001_notes.sql.\n");

    await startServer(["server.mjs"], { cwd, env: app.env });
    await app.query("insert into notes values ('kept')");
    const file = join(cwd, "back ups/one");
    expect(await db("backup", "back ups/one")).toMatchObject({ code: 0, stdout: "Wrote back ups/one.\n" });
    expect([readdirSync(join(cwd, "back ups")), statSync(file).mode & 0o777]).toEqual([["one"], 0o600]);
    expect(await db("backup", file)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("exists already"),
    });
    expect(await RESTORE[dialect](context, file)).toEqual([{ text: "kept" }]);

    expect(await db("reset")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("since this is a build"),
    });
    expect(await db("backup")).toMatchObject({ code: 1, stderr: expect.stringContaining("Usage: ") });
    expect(await app.query("select * from notes")).toHaveLength(1);
  });

  test("under dev, the newest migration can be edited, and the rows from before it are kept", async (context) => {
    const app = await schemaApp(context, dialect, NOTES);
    const save = await develop(app);
    const notes = () => app.query("select * from notes");
    await app.query("insert into notes values ('before')");
    await save({ [SECOND]: "delete from notes; alter table notes add oops text;" });
    await app.query("insert into notes values ('after', 'x')");
    const mistaken = [{ text: "after", oops: "x" }];

    expect(await save({ [SECOND]: "alter table notes ad tag text;" })).toContain(
      "The migration 0002_more.sql failed",
    );
    expect(await notes()).toEqual(mistaken);

    const said = await save({ [SECOND]: "alter table notes add tag text;" });
    expect(await notes()).toEqual([{ text: "before", tag: null }]);
    const [, kept] = /What it held since is in (?:the database ")?(.*?)"?\.$/m.exec(said);
    if (dialect === "sqlite") expect(sqliteShell(context, kept)("select * from notes")).toEqual(mistaken);
    else {
      const client = new pg.Client(new URL(kept, app.address).href);
      await client.connect();
      expect((await client.query("select * from notes").finally(() => client.end())).rows).toEqual(mistaken);
    }

    rmSync(join(app.cwd, SECOND));
    await save({ "migrations/0002_anew.sql": "alter table notes add tag integer default 1;" });
    expect(await notes()).toEqual([{ text: "before", tag: 1 }]);
    await expect(app.query("select * from kwiscale_snapshot")).rejects.toThrow("kwiscale_snapshot");

    expect(await save({ "migrations/0001_notes.sql": "create table notes (other text);" })).toContain(
      "0001_notes.sql was edited after it was applied",
    );
    expect(await notes()).toEqual([{ text: "before", tag: 1 }]);
  });
});

test("a snapshot from before a reset is not used, and dev takes none in production", async (context) => {
  const app = await schemaApp(context, "sqlite", NOTES);
  const save = await develop(app);
  await app.succeed("db", "reset");
  await app.query("insert into notes values ('kept')");
  expect(await save({ "migrations/0001_notes.sql": "create table notes (other text);" })).toContain(
    "was edited after it was applied",
  );
  expect(await app.query("select * from notes")).toEqual([{ text: "kept" }]);

  const other = await schemaApp(context, "sqlite", NOTES);
  await develop(other, { NODE_ENV: "production" });
  expect(readdirSync(join(other.cwd, "data")).filter((name) => !name.startsWith("app.sqlite"))).toEqual([]);
});

test("dev migrates for a role that cannot make a snapshot, and says what that costs", async (context) => {
  const app = await schemaApp(context, "postgres");
  await app.query("create role plain login; grant all on schema public to plain");
  const save = await develop(app, { DATABASE: app.address.replace("app@", "plain@") });
  expect(await save(NOTES)).toMatch(
    /0001_notes\.sql cannot be edited once it is applied.*permission denied[^]*Listening/,
  );
  expect(await app.query("select * from notes")).toEqual([]);
});

test("only a PostgreSQL on this machine is taken for a developer's", () => {
  const addresses = [
    "localhost/a",
    "127.0.0.1:5433/a",
    "[::1]/a",
    "/a?host=/run/postgresql",
    "db/a",
    "localhost.example/a",
    "localhost/a?host=db",
  ];
  const local = addresses.filter((address) => postgres(`postgres://${address}`).admin.isLocal());
  expect(local).toEqual(addresses.slice(0, 4));
});

test.for([
  { when: "there is no database", args: "backup copy", words: "There is no database at " },
  { when: "it is given a folder", args: "backup copy/", words: "takes the name of a file" },
  { when: "the URL is not set", dialect: "postgres", args: "status", words: "set DATABASE_URL" },
  { when: "the name fits no database", args: "status --database x", words: '--database: "main".' },
  {
    when: "the app has none",
    args: "migrate",
    files: { "setup.js": "export default () => {};" },
    words: "This app has no database.",
  },
])("db says so in one line if $when", async ({ dialect = "sqlite", args, files, words }) => {
  const cwd = schemaProject(dialect, { ...NOTES, ...files });
  const { code, stderr } = await kwiscale(["db", ...args.split(" ")], { cwd, env: { DATABASE: "" } });
  expect([code, stderr.split("\n").length]).toEqual([1, 2]);
  expect(stderr).toContain(words);
  expect(["copy", "data"].filter((name) => existsSync(join(cwd, name)))).toEqual([]);
});
