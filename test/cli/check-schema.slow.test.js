import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { builtRelease } from "../compatibility/checkout.js";
import { ROOT, tempDir, writeFiles } from "../support/files.js";
import { installLinks } from "../support/generated.js";
import { kwiscale, run } from "../support/programs.js";
import { schemaProject, tablesOf } from "../support/schema-app.js";

const ADVICE = " Change it here, or run: npx kwiscale new migration NAME";
const FIRST = "migrations/0001_first.sql";
const WRITES =
  'import { posts } from "./tables/posts.js";\nexport const add = (db, row) => db.insert(posts).values(row);';
const READS =
  'import { posts } from "./tables/posts.js";\nexport const list = (db) => db.select().from(posts);';

function postsApp(dialect, sql, columns, files) {
  const code = `export const posts = table("posts", {\n  ${columns.join(",\n  ")}\n});`;
  return schemaProject(dialect, {
    [FIRST]: sql,
    "tables/posts.js": tablesOf(dialect, code),
    "queries.js": WRITES,
    ...files,
  });
}

function brief({ code, stdout }) {
  const problems = JSON.parse(stdout);
  expect(code).toBe(problems.some(({ severity }) => severity === "error") ? 1 : 0);
  return problems.map(
    ({ severity, file, line, message }) => `${severity} ${file}:${line} ${message.replace(ADVICE, "")}`,
  );
}

const check = async (cwd) => brief(await kwiscale(["check", "--json"], { cwd }));

describe("SQLite", () => {
  test("a column that was renamed in a migration alone stops the build, which names both places", async () => {
    const cwd = postsApp("sqlite", "create table posts (title text);", ["title: text()"], {
      "migrations/0002_rename.sql": "-- A better name.\nalter table posts rename title to heading;",
      "migrations/0003_other.sql": "create table books (title text);",
    });
    const { code, stderr } = await kwiscale(["build"], { cwd });
    expect(stderr).toContain(
      `tables/posts.js:3:3: error: posts.title is not in the database after migrations/0002_rename.sql:2.${ADVICE}\n`,
    );
    expect([code, existsSync(join(cwd, "dist")), existsSync(join(cwd, "data"))]).toEqual([1, false, false]);
  });

  test("a time over text is an error, and a required column that every insert gives is not", async () => {
    const queries = `${READS}\nexport const add = (db, a) => db.insert(posts).values({ at: new Date(), a, b: null });`;
    const columns = ["a: text()", "b: text()", 'at: integer({ mode: "timestamp_ms" })'];
    const sql = "create table posts (a text not null, b text not null, at text);";
    expect(await check(postsApp("sqlite", sql, columns, { "queries.js": queries }))).toEqual([
      `warning tables/posts.js:3 posts.a may be null here, but is NOT NULL in ${FIRST}:1.`,
      `error tables/posts.js:4 posts.b may be null here, but is NOT NULL in ${FIRST}:1.`,
      `error tables/posts.js:5 posts.at is integer here, but TEXT in ${FIRST}:1.`,
    ]);
  });

  test("what would fail a query is an error, and what would only mislead is a warning", async () => {
    const sql =
      "create table posts (\n a text not null default '',\n b text not null,\n c text,\n d text,\n e integer,\n f integer,\n g text,\n h as (1)\n);";
    const columns = [
      "a: text()",
      "c: text().notNull()",
      "d: integer()",
      'e: customType({ dataType: () => "SCALED_INTEGER(2)" })()',
      "f: integer().references(() => posts.d)",
      "g: text().unique()",
      "h: integer()",
    ];
    expect(await check(postsApp("sqlite", sql, columns))).toEqual([
      `error tables/posts.js:2 posts.b is NOT NULL in ${FIRST}:3, but is not declared here, so no row can be added.`,
      `error tables/posts.js:3 posts.a may be null here, but is NOT NULL in ${FIRST}:2.`,
      `warning tables/posts.js:4 posts.c is required here, but may be null in ${FIRST}:4.`,
      `warning tables/posts.js:5 posts.d is integer here, but TEXT in ${FIRST}:5.`,
      `error tables/posts.js:6 posts.e is SCALED_INTEGER(2) here, but INTEGER in ${FIRST}:6.`,
      `warning tables/posts.js:7 posts.f refers to a table here, but not in ${FIRST}:7.`,
      `warning tables/posts.js:8 posts.g is unique here, but not in ${FIRST}:8.`,
      `error tables/posts.js:9 posts.h is generated in ${FIRST}:9, but not here.`,
    ]);
  });

  test.for([
    [
      "a missing table",
      "create table other (a);",
      "The table posts is not in the database after the migrations in migrations/.",
    ],
    [
      "a type that a strict table refuses",
      "create table posts (title integer) strict;",
      "posts.title is text here, but INTEGER",
    ],
    [
      "a migration with a slip",
      "create tabel posts (title text);",
      `${FIRST}:1 The migration 0001_first.sql failed`,
    ],
    ["a migration that commits", "begin; create table posts (title text); commit;", "must not begin or end"],
  ])("%s is an error", async ([, sql, words]) => {
    const problems = await check(postsApp("sqlite", sql, ["title: text()"]));
    expect(problems).toEqual([expect.stringMatching(/^error /)]);
    expect(problems[0]).toContain(words);
  });

  test("what only the database has is fine, as are odd things in tables/", async () => {
    const sql = `create table POSTS (id integer primary key, Title varchar(9) not null, made_at datetime, extra text not null default '', n);
      create index by_title on posts (title); create table log (text text not null);
      create trigger added after insert on posts begin insert into log values ('x'); end;
      create view titles as select title from posts; create virtual table search using fts5 (body);`;
    const cwd = postsApp(
      "sqlite",
      sql,
      [
        "id: integer().primaryKey()",
        "title: text().notNull()",
        'madeAt: integer({ mode: "timestamp" })',
        "n: real()",
      ],
      {
        "options.js": 'export const options = { casing: "snake_case" };',
        "tables/index.js": 'export * from "./posts.js"; export * as more from "./deep/more.js";',
        "tables/deep/more.js": tablesOf(
          "sqlite",
          `import { posts } from "../posts.js";
        export const parent = alias(posts, "parent"), nothing = null;
        export const titles = table("titles", { title: text().notNull() }), search = table("search", { rowid: integer(), body: text() });
        export default table("posts", { title: text().notNull(), extra: text().notNull() });`,
        ),
        "tables/warehouse.js": tablesOf("postgres", 'export const facts = table("facts", { a: text() });'),
        "tables/seed.js": 'console.table(["a script"]); process.exit(3);',
        "tables/prices.csv": "a,b",
      },
    );
    expect(await check(cwd)).toEqual([]);
  });

  test("tables in CommonJS are read too", async () => {
    const cwd = schemaProject("sqlite", {
      [FIRST]: "create table posts (heading text);",
      "tables/posts.cjs":
        'const core = require("drizzle-orm/sqlite-core");\nmodule.exports = { posts: core.sqliteTable("posts", { title: core.text() }) };',
    });
    expect(await check(cwd)).toEqual([expect.stringContaining("posts.title is not in the database")]);
  });

  const FITS = "create table posts (title text);";
  test.for([
    ["has no tables/", FITS, { "tables/posts.js": "" }, undefined],
    [
      "makes the table in code",
      "create table other (a);",
      { "start.js": 'export const sql = "create table if not exists posts (title text)";' },
      undefined,
    ],
    [
      "has a stale table that no code uses",
      "create table posts (heading text);",
      { "queries.js": 'export const posts = "select * from posts"; posts.trim();' },
      "posts.title is not in",
    ],
    [
      "only reads a table that it could not write",
      "create table posts (title text not null);",
      { "queries.js": READS },
      "may be null here",
    ],
    [
      "adds a column in code",
      "create table posts (a);",
      { "start.js": 'export const sql = "alter table posts add title text";' },
      "posts.title is not in",
    ],
    [
      "opens a second database by itself",
      "create table other (a);",
      { "two.js": "export default (drizzle) => [drizzle(1), drizzle(2)];" },
      "The table posts is not in",
    ],
    [
      "had tables before it had migrations",
      "alter table posts add title text;",
      {},
      "skipped. The migration 0001_first.sql failed: SQLITE_ERROR: no such table",
    ],
    [
      "has a migration that needs rows",
      `${FITS} create table a (n not null); insert into a select max(title) from posts;`,
      {},
      "was skipped",
    ],
    [
      "has a migration that reads another file",
      "attach 'old.sqlite' as old; create table posts (title text);",
      {},
      "attaches another file",
    ],
    ["has an old migration in Windows-1252", Buffer.from(`-- café\n${FITS}`, "latin1"), {}, "was skipped"],
    [
      "has a module in tables/ that cannot load",
      FITS,
      { "tables/old.js": 'export * from "drizzle-orm/gone";' },
      "tables/ was not compared",
    ],
  ])("an app that %s still passes", async ([, sql, files, warning]) => {
    const cwd = postsApp("sqlite", sql, ["title: text()"], files);
    const problems = await check(cwd);
    expect(problems).toEqual(warning ? [expect.stringMatching(/^warning /)] : []);
    expect(problems.join()).toContain(warning ?? "");
    expect(existsSync(join(cwd, "old.sqlite"))).toBe(false);
  });

  test("an app that e96bee0 generated has no problem and needs no migration, until it drifts", async () => {
    const cli = join(builtRelease("e96bee0"), "dist/cli/main.js");
    const parent = tempDir();
    const cwd = join(parent, "blog");
    await run(process.execPath, [cli, "new", "app", "blog"], { cwd: parent });
    for (const command of [
      "new auth",
      "new resource post title:string body:text n:number done:boolean day:date cover:image",
    ])
      expect((await run(process.execPath, [cli, ...command.split(" ")], { cwd })).stderr).toBe("");
    installLinks(cwd);
    expect((await check(cwd)).filter((problem) => /^error|tables\//.test(problem))).toEqual([]);
    expect((await kwiscale(["new", "migration", "rename"], { cwd })).stdout).toContain("It is empty");

    writeFiles(cwd, { "migrations/0003_rename.sql": "ALTER TABLE posts RENAME COLUMN body TO text;" });
    expect((await check(cwd)).filter((problem) => problem.startsWith("error"))).toEqual([
      expect.stringContaining("posts.text is NOT NULL in migrations/0003_rename.sql:1"),
      expect.stringContaining("posts.body is not in the database after migrations/0003_rename.sql:1"),
    ]);
  });
});

describe("PostgreSQL, with no server", () => {
  test("drift is found, in migrations that use extensions and change their session", async () => {
    const sql = `create extension if not exists "uuid-ossp"; CREATE EXTENSION citext; create type mood as enum ('sad');
      create table posts (id uuid primary key default uuid_generate_v4(), email citext, big bigint, n integer not null default 0,
        seats integer,
        mood mood,
        made timestamp,
        code text not null,
        price numeric(15, 0));
      select set_config('search_path', '', false);`;
    const columns = [
      "id: text().primaryKey()",
      "email: text()",
      'big: bigint({ mode: "number" })',
      "n: integer()",
      "seats: text()",
      'mood: pgEnum("mood", ["sad", "glad"])()',
      "made: timestamp({ withTimezone: true })",
      'code: text().notNull().default("")',
      "price: numeric({ precision: 15, scale: 2 })",
      "gone: text()",
    ];
    const cwd = postsApp("postgres", sql, columns, {
      "migrations/0002_more.sql": "create table more (a text);",
    });
    expect(await check(cwd)).toEqual([
      `error tables/posts.js:7 posts.seats is text here, but integer in ${FIRST}:3.`,
      `error tables/posts.js:8 posts.mood may be "glad" here, but not in ${FIRST}:4.`,
      `warning tables/posts.js:9 posts.made is timestamp with time zone here, but timestamp without time zone in ${FIRST}:5.`,
      `error tables/posts.js:10 posts.code has a default here, but none in ${FIRST}:6.`,
      `warning tables/posts.js:11 posts.price is numeric(15, 2) here, but numeric(15,0) in ${FIRST}:7.`,
      `error tables/posts.js:12 posts.gone is not in the database after ${FIRST}:2.`,
    ]);
  });

  test("an app whose migration needs what only its server has still builds", async () => {
    const cwd = postsApp("postgres", "create extension postgis; create table posts (title text);", [
      "title: text()",
    ]);
    const { code, stderr } = await kwiscale(["build"], { cwd });
    expect(stderr).toMatch(
      /warning: The comparison of tables\/ with the migrations was skipped\..*"postgis"/,
    );
    expect(code).toBe(0);
  });

  test("without PGlite, it says that it was skipped, and what to install", async () => {
    const cwd = postsApp("postgres", "create table posts (heading text);", ["title: text()"]);
    // A copy, since a link would see every package of this checkout.
    const modules = join(cwd, "node_modules");
    rmSync(join(modules, "kwiscale"));
    for (const name of ["dist", "package.json"])
      cpSync(join(ROOT, name), join(modules, "kwiscale", name), { recursive: true });
    for (const name of Object.keys(
      JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).dependencies,
    )) {
      if (existsSync(join(modules, name))) continue;
      mkdirSync(dirname(join(modules, name)), { recursive: true });
      symlinkSync(join(ROOT, "node_modules", name), join(modules, name));
    }
    symlinkSync(join(ROOT, "node_modules/typescript"), join(modules, "typescript"));
    const own = (...args) =>
      run(process.execPath, [join(modules, "kwiscale/dist/cli/main.js"), ...args], {
        cwd,
        env: { NODE_PATH: undefined },
      });
    const advice =
      "To try PostgreSQL's migrations without a server, run: npm install --save-dev @electric-sql/pglite";
    expect(brief(await own("check", "--json"))).toEqual([
      `warning setup.js:6 The comparison of tables/ with the migrations was skipped. ${advice}`,
    ]);
    expect(await own("new", "migration", "a")).toMatchObject({ code: 1, stderr: `kwiscale: ${advice}\n` });
  });
});
