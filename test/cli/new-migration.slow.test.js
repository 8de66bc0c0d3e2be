import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { ENCODINGS, ROOT } from "../support/files.js";
import { schemaApp, setupOf } from "../support/schema-app.js";

const FIRST = "migrations/0001_first.sql";
const ID = "id: integer().primaryKey({ autoIncrement: true })";
const IDENTITY = 'id: bigint({ mode: "number" }).primaryKey().generatedByDefaultAsIdentity()';

async function migrated(context, dialect, sql, rows) {
  const app = await schemaApp(context, dialect, { [FIRST]: sql });
  await app.succeed("db", "migrate");
  if (rows) await app.query(rows);
  return app;
}

/** Gives what the command said, having made sure that it wrote nothing. */
async function refusal(app, ...flags) {
  const files = () => readdirSync(join(app.cwd, "migrations"));
  const before = files();
  const { code, stderr } = await app.cli("new", "migration", "change", ...flags);
  expect([code, files()]).toEqual([1, before]);
  return stderr;
}

async function expectSettled(app) {
  const said = await app.succeed("new", "migration", "again");
  expect(said).toContain("It is empty");
  expect(readFileSync(join(app.cwd, /^Created (.*)/.exec(said)[1]), "utf8")).toBe("");
}

const KINDS = {
  sqlite: {
    id: ID,
    key: "integer",
    decimal: "SCALED_INTEGER(2)",
    time: (name) => `integer("${name}", { mode: "timestamp_ms" })`,
    flag: 'integer({ mode: "boolean" })',
    now: "0",
  },
  postgres: {
    id: IDENTITY,
    key: '((name) => bigint(name, { mode: "number" }))',
    decimal: "numeric(15, 2)",
    time: (name) => `timestamp("${name}", { withTimezone: true })`,
    flag: "boolean()",
    now: "now()",
  },
};

test.for(Object.keys(KINDS))(
  "%s gets every kind of column, in new tables and in old ones",
  async (dialect, context) => {
    const { id, key, decimal, time, flag, now } = KINDS[dialect];
    const app = await schemaApp(context, dialect);
    const declare = (more, indexes) =>
      app.declare(`const decimal = customType({ dataType: () => "${decimal}", toDriver: (text) => ${dialect === "sqlite" ? "Math.round(text * 100)" : "text"} });
      export const events = table("events", {
        ${id},
        clubId: ${key}("club_id").notNull().references(() => clubs.id, { onDelete: "cascade" }),
        status: text({ enum: ["draft", "live"] }).notNull().default("it's"),
        slug: text().notNull().unique(),
        price: decimal().notNull().default("1.50"),
        open: ${flag}.notNull().default(true),
        startsAt: ${time("starts_at")}.$defaultFn(() => new Date()),
        ${more}
      }, (t) => [uniqueIndex("events_pair").on(t.clubId, t.status), index("events_start").on(t.startsAt), ${indexes}]);
      export const clubs = table("clubs", { ${id}, name: text().notNull() });`);
    declare("", "");
    await app.change();
    await app.query(
      "insert into clubs (name) values ('Chess'); insert into events (club_id, slug) values (1, 'a')",
    );

    declare(
      `parentId: ${key}("parent_id").references(() => events.id), code: text().unique(), seats: integer().notNull().default(0),
    updatedAt: ${time("updated_at")}.notNull().$onUpdate(() => new Date())`,
      'index("events_parent").on(t.parentId), check("enough", sql`${t.seats} >= ${0}`)',
    );
    await app.change("--set", `events.updated_at=${now}`);
    await expectSettled(app);
    expect(await app.succeed("check")).toBe("No problems.\n");

    expect(await app.query("select status, price, seats, parent_id from events where open")).toEqual([
      { status: "it's", price: dialect === "sqlite" ? 150 : "1.50", seats: 0, parent_id: null },
    ]);
    const add = (values) =>
      app.query(
        `insert into events (club_id, status, slug, parent_id, code, seats, updated_at) values (${values}, ${now})`,
      );
    await add("1, 'live', 'b', 1, 'x', 1");
    await expect(add("1, 'draft', 'a', null, null, 1")).rejects.toThrow(/unique/i);
    await expect(add("1, 'live', 'c', null, null, 1")).rejects.toThrow(/unique/i);
    await expect(add("1, 'draft', 'c', null, 'x', 1")).rejects.toThrow(/unique/i);
    await expect(add("1, 'draft', 'c', 99, null, 1")).rejects.toThrow(/foreign key/i);
    await expect(add("1, 'draft', 'c', null, null, -1")).rejects.toThrow(/enough/);
    await app.query("delete from clubs");
    expect(await app.query("select id from events")).toEqual([]);
  },
);

test.for(Object.keys(KINDS))(
  "%s keeps every amount, and --set fills only the blanks of a wider column",
  async (dialect, context) => {
    const isSqlite = dialect === "sqlite";
    const decimal = (scale) => (isSqlite ? `SCALED_INTEGER(${scale})` : `numeric(15, ${scale})`);
    const column = (scale) => `customType({ dataType: () => "${decimal(scale)}" })()`;
    const app = await migrated(
      context,
      dialect,
      `create table items (id integer primary key, floor integer, price ${decimal(2)}, cost double precision, open ${isSqlite ? "integer" : "boolean"})`,
      `insert into items values (1, 3, ${isSqlite ? "99999999999999" : "999999999999.99"}, 19.99, true), (2, null, null, 0.07, false)`,
    );
    app.declare(`export const items = table("items", { id: integer().primaryKey(), floor: customType({ dataType: () => "double precision" })().notNull(),
    price: ${column(3)}, cost: ${column(2)}, open: text({ enum: ["open", "shut"] }), fee: ${column(2)}.notNull() });`);
    expect((await refusal(app)).match(/(?<=^kwiscale: items\.)\w+/gm)).toEqual([
      "floor",
      "price",
      "cost",
      "open",
      "fee",
    ]);
    const values = [
      "floor=0",
      "price=items.price",
      "cost=cost",
      "open=case when open then 'open' else 'shut' end",
      "fee=5 + items.id",
    ];
    await app.change(...values.flatMap((text) => ["--set", `items.${text}`]));

    const stored = (amount) => (isSqlite ? Number(amount.replace(".", "")) : amount);
    expect(await app.query("select * from items order by id")).toEqual([
      {
        id: 1,
        floor: 3,
        price: stored("999999999999.990"),
        cost: stored("19.99"),
        open: "open",
        fee: stored("6.00"),
      },
      { id: 2, floor: 0, price: null, cost: stored("0.07"), open: "shut", fee: stored("7.00") },
    ]);
  },
);

describe("SQLite", () => {
  test("a time does not become its digits, nor a table a new one, unasked", async (context) => {
    const app = await schemaApp(context, "sqlite", {
      [FIRST]: "create table loans (due integer); create table tags (name text);",
    });
    app.declare(
      'export const loans = table("loans", { due: text() }), labels = table("labels", { caption: text() });',
    );
    expect(await refusal(app)).toMatch(/--rename tags=labels.*loans\.due changes from INTEGER to TEXT/s);
  });

  test("a rebuild keeps rows, children, collations, used-up ids, and all that only the database has", async (context) => {
    const app = await migrated(
      context,
      "sqlite",
      `create table "Posts" ( -- a comment, with (marks
        id integer primary key autoincrement,
        [Title] text not null unique collate nocase check ("Posts"."Title" <> 'Posts.Title'),
        body text /* not null */ default 'a, b',
        parent_id integer references posts on delete set null deferrable initially deferred,
        size integer generated always as (length(body)) stored,
        "Größe Ä" text
      ) strict;
      create table comments (post_id integer not null references posts (id) on delete cascade, text text);
      create table log (text text);
      create index posts_short on posts (lower(body)) where size < 5;
      create view titles as select title from posts;
      create trigger posts_added after insert on posts begin insert into log values (new.title); end;
      create trigger comments_added after insert on comments begin update posts set body = body where id = new.post_id; end;`,
      `insert into posts (title, body, parent_id, "Größe Ä") values ('One', null, null, 'ö'), ('Two', 'x', 1, null), ('Gone', 'y', null, null);
      delete from posts where id = 3; insert into comments values (1, 'kept'), (2, 'too')`,
    );
    const others = () => app.query("select name, sql from sqlite_master where name <> 'Posts' order by name");
    const before = await others();
    app.declare(`export const posts = table("posts", { ${ID}, title: text().notNull(), body: text().notNull(),
      parentId: integer("parent_id"), size: integer().generatedAlwaysAs(sql\`length(body)\`), odd: text("Größe Ä"), slug: text().notNull() });`);
    const { sql } = await app.change("--set", "posts.body='none'", "--set", "posts.slug=lower(title)");
    expect(sql).toContain("DROP TABLE");

    expect(await app.query("select * from posts")).toEqual([
      { id: 1, Title: "One", body: "none", parent_id: null, size: 4, "Größe Ä": "ö", slug: "one" },
      { id: 2, Title: "Two", body: "x", parent_id: 1, size: 1, "Größe Ä": null, slug: "two" },
    ]);
    expect(await others()).toEqual(before);
    expect(await app.query("select * from comments")).toHaveLength(2);
    const add = (title, slug = "''") =>
      app.query(`insert into posts (title, slug) values ('${title}', ${slug}) returning id, body`);
    await expect(add("ONE")).rejects.toThrow("UNIQUE");
    await expect(add("Posts.Title")).rejects.toThrow("CHECK");
    await expect(add("Blob", "x'00'")).rejects.toThrow("cannot store BLOB");
    expect(await add("New")).toEqual([{ id: 4, body: "a, b" }]);
    expect((await app.query("select text from log")).map(({ text }) => text)).toEqual([
      "One",
      "Two",
      "Gone",
      "New",
    ]);
    await app.query("delete from posts where id = 1");
    expect(await app.query("select text, parent_id from comments join posts on id = post_id")).toEqual([
      { text: "too", parent_id: null },
    ]);
    expect(await app.query("select * from titles")).toHaveLength(2);
    expect(await app.query("pragma integrity_check")).toEqual([{ integrity_check: "ok" }]);
    await expectSettled(app);
  });

  test("a rebuild keeps hidden row ids, a composite key, and the counter of an emptied table", async (context) => {
    const app = await migrated(
      context,
      "sqlite",
      `create table notes (text text not null);
      create table pairs (a text, b text, n integer not null, primary key (a, b)) without rowid;
      create table spent (id integer, n integer not null, primary key (id autoincrement));`,
      `insert into notes (rowid, text) values (7, 'a'); insert into pairs values ('a', 'b', 1);
      insert into spent values (41, 1); delete from spent`,
    );
    app.declare(`export const notes = table("notes", { text: text() });
      export const pairs = table("pairs", { a: text(), b: text(), n: real() }, (t) => [primaryKey({ columns: [t.a, t.b] })]);
      export const spent = table("spent", { ${ID}, n: integer() });`);
    await app.change();
    expect(await app.query("select rowid, * from notes")).toEqual([{ rowid: 7, text: "a" }]);
    expect(await app.query("select a, b, typeof(n) as n from pairs")).toEqual([
      { a: "a", b: "b", n: "real" },
    ]);
    expect(await app.query("insert into spent default values returning id")).toEqual([{ id: 42 }]);
    await expectSettled(app);
  });

  test("whether a column was renamed or dropped is asked, and each answer is followed", async (context) => {
    const app = await migrated(
      context,
      "sqlite",
      "create table posts (id integer primary key, a text not null unique, b text not null unique, c text not null);",
      "insert into posts values (1, 'A', 'B', 'C')",
    );
    app.declare(`export const posts = table("posts", { ${ID}, newName: text().notNull().unique() });`);
    expect(await refusal(app)).toContain(
      "posts.a is no longer in tables/. Add --rename posts.a=newname, --drop posts.a to delete its data, or --keep posts.a.",
    );
    const answers = ["--rename", "posts.a=newName", "--drop", "posts.b", "--keep", "posts.c"];
    expect(await refusal(app, ...answers.slice(0, 4))).toMatch(/^kwiscale: posts\.c is no longer [^\n]*\n$/);
    expect(await refusal(app, ...answers, "--drop", "posts.d")).toContain("--drop posts.d fits no change");
    expect(await refusal(app, "--rename", "posts.a=typo")).toContain("typo is no new column of posts");
    expect(await refusal(app, "--rename", "posts.a")).toContain("Write --rename as in");
    await app.change(...answers);
    await app.query("insert into posts (newName) values ('Z')");
    expect(await app.query("select * from posts")).toEqual([
      { id: 1, newName: "A", c: "C" },
      { id: 2, newName: "Z", c: null },
    ]);
  });

  test("nothing is dropped unasked, nor while something needs it", async (context) => {
    const app = await migrated(
      context,
      "sqlite",
      `create table posts (id integer primary key, slug text unique, note text);
      create table old (text text); create table parents (id integer primary key);
      create table children (parent_id references parents, slug references posts (slug));
      create view notes as select note, text from posts, old;`,
      "insert into posts values (1, 'a', 'kept'); insert into old values ('kept')",
    );
    app.declare(`export const posts = table("posts", { ${ID}, slug: text() });`);
    const { said, sql } = await app.change();
    expect(sql).toBe("");
    expect(said).toContain("unless --drop names them: children old parents posts.note posts.slug:unique\n");
    expect(await refusal(app, "--drop", "posts.note")).toContain("error in view notes");
    expect(await refusal(app, "--drop", "old")).toContain("error in view notes");
    expect(await refusal(app, "--drop", "posts.slug:unique")).toContain("foreign key mismatch");
    expect(await refusal(app, "--drop", "parents")).toContain("children.parent_id refers to it");

    await app.change("--drop", "parents", "--drop", "children", "--drop", "posts.slug:unique");
    await app.query("insert into posts values (2, 'a', null)");
    expect(await app.query("select * from notes where note is not null")).toEqual([
      { note: "kept", text: "kept" },
    ]);
    await expect(app.query("select * from parents")).rejects.toThrow("no such table");
  });

  test("a renamed table keeps its rows and its children", async (context) => {
    const app = await migrated(
      context,
      "sqlite",
      `create table posts (id integer primary key autoincrement, title text);
      create table tags (post_id integer references posts (id));`,
      "insert into posts values (1, 'a'); insert into tags values (1)",
    );
    app.declare(`export const articles = table("Articles", { ${ID}, title: text() });
      export const tags = table("tags", { postId: integer("post_id").references(() => articles.id, { onDelete: "cascade" }) });`);
    expect(await refusal(app)).toContain(
      "Add --rename posts=articles, --drop posts to delete its rows, or --keep posts.",
    );
    await app.change("--rename", "posts=Articles");
    expect(await app.query("select title from articles join tags on id = post_id")).toEqual([{ title: "a" }]);
    await app.query("delete from articles");
    expect(await app.query("select * from tags")).toEqual([]);
    await expectSettled(app);
  });

  test("values are converted and filled in only as the user says", async (context) => {
    const app = await migrated(
      context,
      "sqlite",
      "create table items (id integer primary key, price integer, size text, note text, code text);",
      "insert into items values (1, 3, '12', null, '007')",
    );
    app.declare(`export const items = table("items", { ${ID}, price: customType({ dataType: () => "SCALED_INTEGER(2)" })(),
      size: integer(), note: text().notNull(), code: integer(), owner: text().notNull() });`);
    expect((await refusal(app)).match(/items\.\w+ (?:changes|is \w+)/g)).toEqual([
      "items.price changes",
      "items.size changes",
      "items.note is now",
      "items.code changes",
      "items.owner is new",
    ]);
    const flags = ["price=price", "size=cast(size as integer)", "note='-'"].flatMap((text) => [
      "--set",
      `items.${text}`,
    ]);
    flags.push("--keep", "items.code");
    expect(await refusal(app, ...flags, "--set", "items.owner=nobody")).toContain("no such column: nobody");
    await app.change(...flags, "--set", "items.owner='me'");
    expect(await app.query("select * from items")).toEqual([
      { id: 1, price: 300, size: 12, note: "-", code: "007", owner: "me" },
    ]);
  });

  test("the files before it are read however they were saved, and only a sound name is taken", async (context) => {
    const encoders = Object.values(ENCODINGS);
    const files = encoders.map((encode, at) => [
      `migrations/${at + 8}_t.sql`,
      encode(`-- Café\ncreate table t${at} (\n  a text\n);\n`),
    ]);
    const app = await schemaApp(context, "sqlite", {
      ...Object.fromEntries(files),
      "migrations/2024_notes.md": "",
    });
    app.declare(encoders.map((_, at) => `export const t${at} = table("t${at}", { a: text() });`).join("\n"));
    expect(await app.succeed("new", "migration", "add a-b")).toMatch(
      /^Created migrations\/0013_add_a_b\.sql\nIt is empty/,
    );
    expect((await app.cli("new", "migration", "../up")).stderr).toContain("cannot name a migration");

    app.write({ "migrations/0013_add_a_b.sql": "creat table" });
    expect(await refusal(app)).toContain("The migration 0013_add_a_b.sql failed");
    expect(await app.succeed("new", "migration", "by_hand", "--empty")).toBe(
      "Created migrations/0014_by_hand.sql\n",
    );
  });

  test("of two databases, one is named, and gets no table that the other has", async (context) => {
    const app = await schemaApp(context, "sqlite", {
      "setup.js": setupOf(
        "sqlite",
        'provideDatabase(app, token("logs"), { driver: sqlite("logs.sqlite"), migrations: "logs", wrap });',
      ),
      "logs/0001_visits.sql": "create table visits (path text);",
    });
    app.declare(
      'export const visits = table("visits", { path: text() }), notes = table("notes", { text: text() });',
    );
    expect(await refusal(app)).toContain('--database: "main", "logs".');
    await app.succeed("new", "migration", "notes", "--database", "main");
    expect(readFileSync(join(app.cwd, "migrations/0001_notes.sql"), "utf8")).toBe(
      'CREATE TABLE "notes" (\n  "text" TEXT\n);\n',
    );
    expect(await app.succeed("check")).toBe("No problems.\n");
  });

  test("the commands of docs/migrations.md write what the page shows", async (context) => {
    const page = readFileSync(join(ROOT, "docs/migrations.md"), "utf8");
    const blocks = Array.from(
      page.matchAll(/^```(\w+) ?(\S*)\n(.*?)^```$/gms),
      ([, language, file, code]) => ({ language, file, code }),
    );
    const app = await schemaApp(context, "sqlite");
    const written = new Set();
    for (const { language, file, code } of blocks) {
      if (written.has(file)) expect(readFileSync(join(app.cwd, file), "utf8")).toBe(code);
      else if (file) app.write({ [file]: code });
      for (const [, line] of language === "sh" ? code.matchAll(/^npx kwiscale (.*?) *(?:#.*)?$/gm) : []) {
        const words = line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ""));
        written.add(/^Created (.*)/.exec(await app.succeed(...words))?.[1]);
      }
    }
    expect(blocks.filter(({ file }) => written.has(file))).toHaveLength(2);
    expect(await app.succeed("check")).toBe("No problems.\n");
  });
});

describe("PostgreSQL", () => {
  test("types, enums and names change with the rows in place", async (context) => {
    const app = await migrated(
      context,
      "postgres",
      `create extension citext;
      create type mood as enum ('sad', 'glad', 'unused');
      create table posts (id serial primary key, title varchar(10) not null, size text default 'none', price numeric(15, 4),
        mood mood, kind text, email citext, note text, old text);
      create index posts_own on posts (lower(title));
      create table tags (post_id integer references posts on delete cascade);`,
      "insert into posts values (default, 'a', '12', 1.2345, 'glad', 'x', 'A@b.c', null, 'old'); insert into tags values (1)",
    );
    app.declare(`export const mood = pgEnum("mood", ["sad", "so-so", "glad", "wild"]), kind = pgEnum("Kind", ["x", "y"]);
      export const articles = table("articles", { id: bigserial({ mode: "number" }).primaryKey(), heading: text().notNull(),
        size: integer().default(1), price: numeric({ precision: 15, scale: 2 }), mood: mood(), kind: kind(), email: text(),
        note: text().notNull().default("-"), kinds: kind().array().default(["y"]), data: jsonb().default({ a: "it's" }) },
        (t) => [index().on(t.size.desc()).where(sql\`\${t.size} > 1\`)]);
      export const visits = pgSchema("audit").table("visits", { id: uuid().primaryKey().defaultRandom(), at: timestamp().defaultNow(),
        articleId: bigint({ mode: "number" }).references(() => articles.id) });`);
    const renames = ["--rename", "posts=articles", "--rename", "articles.title=heading"];
    expect((await refusal(app, ...renames)).match(/(?<=^kwiscale: )\S+ \w+/gm)).toEqual([
      "articles.old is",
      "articles.size changes",
      "articles.price changes",
      "articles.kind changes",
    ]);
    const values = ["size=size::integer", "price=round(price, 2)", 'kind=kind::"Kind"'];
    await app.change(
      ...renames,
      "--drop",
      "articles.old",
      ...values.flatMap((text) => ["--set", `articles.${text}`]),
    );

    expect(await app.query("select * from articles where email = 'a@B.c'")).toEqual([
      {
        id: "1",
        heading: "a",
        size: 12,
        price: "1.23",
        mood: "glad",
        kind: "x",
        email: "A@b.c",
        note: "-",
        kinds: "{y}",
        data: { a: "it's" },
      },
    ]);
    expect(await app.query("select enum_range(null::mood)::text[] as moods")).toEqual([
      { moods: ["sad", "so-so", "glad", "unused", "wild"] },
    ]);
    await app.query("select setval('posts_id_seq', 3000000000)");
    expect(
      await app.query("insert into articles (heading) values ('longer than ten') returning id, size"),
    ).toEqual([{ id: "3000000001", size: 1 }]);
    await expect(app.query('insert into audit.visits ("articleId") values (9)')).rejects.toThrow(
      "foreign key",
    );
    expect(await app.query("select post_id from tags where to_regclass('posts_own') is not null")).toEqual([
      { post_id: 1 },
    ]);
    await expectSettled(app);
  });

  test("a new value of an enum cannot be used in the migration that adds it", async (context) => {
    const app = await schemaApp(context, "postgres", {
      [FIRST]: "create type mood as enum ('sad'); create table posts (mood mood);",
    });
    app.declare(
      'export const posts = table("posts", { mood: pgEnum("mood", ["sad", "glad"])().default("glad") });',
    );
    expect(await refusal(app)).toContain("Add the value in one migration, and use it in the next.");
  });
});
