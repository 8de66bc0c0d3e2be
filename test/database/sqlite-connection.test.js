import { join } from "node:path";
import { createClient } from "@libsql/client";
import { App, token } from "kwiscale";
import { openDatabase, provideDatabase, sqlite } from "kwiscale/database";
import { expect, onTestFinished, test } from "vitest";
import { tempDir } from "../support/files.js";

async function open() {
  const file = join(tempDir(), "app.sqlite");
  const app = new App();
  const Db = token("database");
  provideDatabase(app, Db, { driver: sqlite(file), wrap: (client) => client });
  onTestFinished(() => app.softStop());
  return { db: await openDatabase(app, Db), file };
}

function clientOf(file) {
  const client = createClient({ url: `file:${file}` });
  onTestFinished(() => client.close());
  return client;
}

const outcomeOf = (client, [sql, args]) =>
  client.execute(sql, args).then(
    (result) => ({
      ...result,
      json: JSON.stringify(result),
      rows: result.rows.map((row) => Object.entries(Object.getOwnPropertyDescriptors(row))),
    }),
    ({ name, code, extendedCode, rawCode, message }) =>
      rawCode ? { name, code, extendedCode, message } : name,
  );

test("results and errors are those of libsql's own client, the first time and the second", async () => {
  const { db } = await open();
  const client = clientOf(join(tempDir(), "other.sqlite"));
  const values = [
    null,
    "é€😀",
    "",
    0,
    -1.5,
    2 ** 53 - 1,
    7n,
    true,
    false,
    new Date(5),
    NaN,
    Infinity,
    2n ** 63n,
  ];
  const blobs = [
    new Uint8Array([1, 2]),
    new Uint8Array([1, 2, 3]).subarray(1),
    new ArrayBuffer(2),
    Buffer.from("ab"),
  ];
  const statements = [
    ["create table notes (id integer primary key, text text unique not null)"],
    ["insert into notes (text) values (?)", ["one"]],
    ["insert into notes (text) values (?), (?) returning *", ["two", "three"]],
    ["insert into notes (text) values (null)"],
    ["update notes set text = text || '!' where id > :id", { id: 1 }],
    ["select @a as a, $b as b, :c as c", { "@a": 1, $b: 2, c: 3 }],
    ["select * from notes order by id"],
    ["select 1 as a, 2 as a, 3 as length, 4 as __proto__, 5 as toString, 6 as '0'"],
    ["with recursive n(i) as (values (1) union all select i + 1 from n where i < 200) select i from n"],
    ["select 9007199254740992"],
    ["select * from absent"],
    ["selec"],
    ...[...values, ...blobs, undefined].map((value) => ["select ?1 as value, typeof(?1) as type", [value]]),
    ["delete from notes"],
  ];
  for (const statement of statements.flatMap((each) => [each, each]))
    expect(await outcomeOf(db, statement), statement[0]).toEqual(await outcomeOf(client, statement));
});

test("a value that is left out is never the last query's", async () => {
  const { db } = await open();
  const first = async (sql, args) => (await db.execute(sql, args)).rows[0];
  await first("select ? as a, ? as b", [1, "secret"]);
  expect(await first("select ? as a, ? as b", [2])).toEqual({ a: 2, b: null });
  await first("select :a as a, :b as b", [1, "secret"]);
  await first("select :a as a, :b as b", { a: 1, b: "secret" });
  expect(await first("select :a as a, :b as b", { a: 2 })).toEqual({ a: 2, b: null });
});

test("a query follows a change that another process makes to its table", async () => {
  const { db, file } = await open();
  await db.executeMultiple("create table notes (a, b); insert into notes values (1, 2)");
  expect((await db.execute("select * from notes")).rows).toEqual([{ a: 1, b: 2 }]);
  await clientOf(file).executeMultiple("alter table notes rename b to c; alter table notes add d default 3");
  expect((await db.execute("select * from notes")).rows).toEqual([{ a: 1, c: 2, d: 3 }]);
});

test("a value that SQLite has no type for is an error, and the process lives", async () => {
  const { db } = await open();
  for (const value of [{}, [1], () => {}, Symbol("s"), new Date(NaN)])
    await expect(db.execute("select ?", [value])).rejects.toThrow("SQLite cannot hold");
});

test("values by name for a query that has ? are an error, and the process lives", async () => {
  const { db } = await open();
  for (const sql of ["select ?", "select :a, ?", "select ?2", "select ?1, ?3"])
    await expect(db.execute(sql, { a: 1 })).rejects.toThrow("as a list");
  const { rows } = await db.execute("select ?1 as one, :a || '?' as a -- ?", { 1: 1, a: "why" });
  expect(rows).toEqual([{ one: 1, a: "why?" }]);
});

test("half a character in JSON is read as U+FFFD, and other text stays as it is", async () => {
  const { db } = await open();
  const first = async (sql, text) => (await db.execute(sql, [text])).rows[0][0];
  for (const text of ["\ud83d", "a\ude00", "\ud83d\ud83d\ude00", "\\\ud83d", "\\ud83d", "\ud83d\u0001"])
    expect(await first("select ? ->> 'text'", JSON.stringify({ text }))).toBe(text.toWellFormed());
  expect(await first("select ? ->> 0", String.raw`["\uD83D\uDE00\uD83D"]`)).toBe("😀\uFFFD");
  for (const text of [String.raw`Write \ud83d for it.`, String.raw`{ "a": "\ud83d\ude00\u00e9" }`])
    expect(await first("select ?", text)).toBe(text);
});

test("nothing is written after SQLite itself has rolled a transaction back", async () => {
  const { db } = await open();
  await db.execute("create table notes (id primary key)");
  const transaction = await db.transaction();
  await expect(transaction.execute("insert or rollback into notes values (1), (1)")).rejects.toThrow(
    "UNIQUE",
  );
  await expect(transaction.execute("insert into notes values (2)")).rejects.toThrow("closed");
  await expect(transaction.commit()).rejects.toThrow("closed");
  await db.execute("insert into notes values (3)");
  expect((await db.execute("select id from notes")).rows).toEqual([{ id: 3 }]);
});

test("more different queries than are kept all give their own answers", async () => {
  const { db } = await open();
  for (const round of [0, 1])
    for (let n = 0; n < 300; n++)
      expect((await db.execute(`select ${n} + ?`, [round])).rows[0][0]).toBe(n + round);
});
