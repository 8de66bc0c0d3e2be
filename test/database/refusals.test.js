import { join } from "node:path";
import { App, token } from "kwiscale";
import { afterCommit, ImageFolder, openDatabase, postgres, provideDatabase, sqlite } from "kwiscale/database";
import { expect, onTestFinished, test, vi } from "vitest";
import { handler, json, recordingLogger } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { startPostgres } from "../support/postgres.js";
import { Db } from "./drivers.js";

const inFile = (options) => sqlite(join(tempDir(), "app.sqlite"), options);
const wrap = (client) => client;

/** `post(verb)` runs a function of the client as a request, and gives its result or its error's message. */
async function listen(driver, options) {
  const log = recordingLogger();
  const app = new App({ logger: log });
  provideDatabase(app, Db, {
    driver,
    migrations: tempDir({ "1_t.sql": "create table t (n int)" }),
    wrap,
    ...options,
  });
  let verb;
  app.addRoute(
    "/",
    handler({
      async post() {
        return [await verb(this.inject(Db)).catch((error) => error.message)];
      },
    }),
  );
  onTestFinished(() => app.softStop());
  const { url } = await app.listen("127.0.0.1:0");
  async function post(action) {
    verb = action;
    return (await json(fetch(url, { method: "POST" })))[0];
  }
  return { app, log, post, db: await openDatabase(app, Db) };
}

async function expectRefusals(cases) {
  for (const [call, message] of cases)
    await expect.soft(async () => call(), String(call)).rejects.toThrow(message);
}

test("the functions of kwiscale/database refuse what they cannot use", async () => {
  const { app, db } = await listen(inFile());
  const images = new ImageFolder(tempDir(), Db);
  await expectRefusals([
    [() => provideDatabase(app, token("other"), { wrap }), "needs a driver"],
    [() => provideDatabase(app, token("other"), { driver: inFile() }), "a wrap function"],
    [() => listen(inFile(), { migrations: join(tempDir(), "absent") }), "The migrations cannot be read"],
    [() => postgres("", { connections: 0 }), "a whole number of connections"],
    [() => postgres("", { connections: 1.5 }), "a whole number of connections"],
    [() => openDatabase(app, token("other")), "other is not a database of this app"],
    [() => afterCommit(db, "later"), "takes a function"],
    [() => afterCommit({}, () => {}), "takes the database that inject()"],
    [() => images.save({}, new File(["GIF89a"], "a.gif")), "a file that was uploaded"],
    [() => images.save({}, Object.assign(new File(["<svg>"], "a.gif"), { path: "" })), "is not a PNG"],
    [() => app.softStop().then(() => db.execute("select 1")), "The database is closed"],
  ]);
});

test.for([false, true])("SQLite's client refuses what it does not do, with libsql: %s", async (libsql) => {
  const { db } = await listen(inFile({ libsql }));
  await expectRefusals([
    [() => db.transaction("exclusive"), "A transaction's mode is"],
    [() => db.migrate([]), "Migrations are the files"],
    [() => db.sync(), "no replica"],
    [() => db.close(), "app.softStop()"],
    [() => db.reconnect(), "app.softStop()"],
    [() => db.execute({ text: "select 1" }), "A query is a string"],
    [() => db.execute("select ?", { a: 1 }), "as a list"],
  ]);
});

test("a transaction outside a request that stands still is logged and rolled back", async () => {
  const { db, log } = await listen(inFile(), { transactionTimeout: 100 });
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const transaction = await db.transaction();
  await transaction.execute("insert into t values (1)");
  await vi.advanceTimersByTimeAsync(110);
  await expect(transaction.commit()).rejects.toThrow("stood still for 100 ms");
  expect(log.take()).toMatch("A transaction timed out.");
  expect((await db.execute("select * from t")).rows).toEqual([]);
});

test("a write gives up on a transaction that keeps its turn, and the next one works", async () => {
  const { db } = await listen(inFile());
  const transaction = await db.transaction();
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  await Promise.all([
    expect(db.execute("insert into t values (1)")).rejects.toThrow("waited too long"),
    vi.advanceTimersByTimeAsync(10_000),
  ]);
  vi.useRealTimers();
  await transaction.commit();
  await db.execute("insert into t values (2)");
  expect((await db.execute("select n from t")).rows).toEqual([{ n: 2 }]);
});

test("PostgreSQL's pool refuses what it does not do, and connects by callback", async (context) => {
  const { db } = await listen(postgres((await startPostgres(context)).url));
  const [error, client, release] = await new Promise((resolve) => db.connect((...args) => resolve(args)));
  expect([error, (await client.query("select 1 as n")).rows]).toEqual([undefined, [{ n: 1 }]]);
  release();
  await expectRefusals([
    [() => client.query("select 1"), "has been released"],
    [() => db.query({ submit() {} }), "A cursor or stream"],
    [() => db.on("error", () => {}), "has no events"],
    [() => db.end(), "app.softStop()"],
    [() => db.query({ sql: "select 1" }), "A query is a string"],
    [() => db.query(null), "A query is a string"],
    [() => db.query("select $1", { a: 1 }), "must be an array"],
  ]);
});

test("in a request, a second BEGIN is ignored, and READ ONLY holds until its commit", async (context) => {
  const { url, query } = await startPostgres(context);
  const { post } = await listen(postgres(url));
  const play = (...statements) =>
    post(async (db) => {
      const client = await db.connect();
      try {
        for (const sql of statements) await client.query(sql);
        return "done";
      } finally {
        client.release();
      }
    });
  expect(await play("begin", "insert into t values (1)", "begin", "rollback")).toBe("done");
  expect(await play("begin read only", "insert into t values (2)")).toMatch("read-only transaction");
  expect(await play("begin read only", "commit", "insert into t values (3)")).toBe("done");
  expect(await play("begin isolation level no such")).toMatch("syntax error");
  expect(await query("select n from t")).toEqual([{ n: 3 }]);
});
