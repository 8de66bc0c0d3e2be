import { afterCommit, openDatabase, provideDatabase } from "kwiscale/database";
import { describe, expect, test, vi } from "vitest";
import { deferred, handler, serve, status, turns } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { Db, DRIVERS, SCHEMA } from "./drivers.js";

/** A transaction's deadline counts by an interval. The drivers' own short waits keep real time. */
const controlDeadlines = () => vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });

describe.each(Object.keys(DRIVERS))("%s", (name) => {
  async function start(context, more) {
    const { options, notes } = await DRIVERS[name](context);
    const verbs = [];
    function run() {
      return verbs[this.vars.index].call(this, this.inject(Db));
    }
    const { app, client, log } = await serve((app) => {
      provideDatabase(app, Db, { ...options, ...more, migrations: tempDir(SCHEMA) });
      app.addRoute("/{index}", handler({ get: run, post: run }));
    });
    const job = await openDatabase(app, Db);
    const list = async (db = job) =>
      (await db.select().from(notes).orderBy(notes.text)).map((row) => row.text);
    const act = (verb, method = "POST") => status(client.request(method, `/${verbs.push(verb) - 1}`));
    return { job, act, log, list, add: (db, text) => db.insert(notes).values({ text }) };
  }

  /** Each runs `action` in a transaction, and then rolls it back. */
  const WAYS = {
    callback: (db, action) => db.transaction(async (tx) => (await action(tx), tx.rollback())).catch(() => {}),
    async client({ $client }, action) {
      const tx = await ($client.connect?.() ?? $client.transaction());
      await (tx.query?.("begin") ?? tx.execute("select 1"));
      await action();
      await (tx.query?.("rollback") ?? tx.rollback());
      tx.release?.();
    },
    /** A wrapper that begins in a context of its own. */
    async wrapper({ $client }, action) {
      const tx = await turns().then(async () => {
        const opened = await ($client.connect?.() ?? $client.transaction());
        await opened.query?.("begin");
        return opened;
      });
      await (tx.query?.("select 1") ?? tx.execute("select 1"));
      await action();
      await (tx.query?.("rollback") ?? tx.rollback());
      tx.release?.();
    },
  };

  test("an action follows its own task's transaction, and no other's", async (context) => {
    const { job, act, add } = await start(context);
    for (const [way, undo] of Object.entries(WAYS)) {
      for (const place of ["job", "GET", "POST"]) {
        const ran = [];
        const tasks = async (db) => {
          const [opened, end] = [deferred(), deferred()];
          await db.transaction((tx) => add(tx, way + place));
          const other = undo(db, () => {
            afterCommit(db, () => ran.push("undone"));
            opened.resolve();
            return end.promise;
          });
          await opened.promise;
          // Such a wrapper's transaction could be anyone's.
          if (way === "wrapper") await (end.resolve(), other);
          afterCommit(db, () => ran.push("kept"));
          end.resolve();
          await other;
          return "ok";
        };
        if (place === "job") await tasks(job);
        else expect(await act(tasks, place)).toBe(200);
        expect(ran, `${way} in a ${place}`).toEqual(["kept"]);
      }
    }
  });

  test("a transaction that stands still is rolled back, and others go on", async (context) => {
    const { act, add, list, log } = await start(context, { transactionTimeout: "300ms" });
    controlDeadlines();
    const HANGS = {
      POST: async (db, hang) => (await add(db, "same"), hang()),
      GET: (db, hang) => db.transaction(async (tx) => (await add(tx, "same"), hang())),
      "POST that goes on reading": async (db, hang) => (await add(db, "same"), hang(() => list(db))),
    };
    for (const [method, verb] of Object.entries(HANGS)) {
      const [written, asked, wake] = [deferred(), deferred(), deferred()];
      const hang = async (read) => {
        written.resolve();
        await asked.promise;
        for (let waited = 0; waited <= 300; waited += 30) {
          await read?.();
          vi.advanceTimersByTime(30);
        }
        await wake.promise;
        await read?.();
      };
      const hung = act((db) => verb(db, hang).then(() => "ok"), method === "GET" ? "GET" : "POST");
      await written.promise;
      const other = async function (db) {
        asked.resolve();
        await add(db, "same");
        this.error(418);
      };
      expect(await act(other)).toBe(418);
      wake.resolve();
      expect(await hung).toBe(500);
      expect(log.take()).toMatch(/timed out.*stood still for 300 ms/);
    }
    expect(await list()).toEqual([]);
  });

  test("a transaction that goes on writing has no deadline", async (context) => {
    const { act, add, list } = await start(context, { transactionTimeout: "1s" });
    controlDeadlines();
    const steady = async (db) => {
      for (let n = 0; n < 30; n++) await add(db, `n${n}`).then(() => vi.advanceTimersByTime(50));
      return "ok";
    };
    expect(await act(steady)).toBe(200);
    expect(await list()).toHaveLength(30);
  });
});
