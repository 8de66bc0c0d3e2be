import { once } from "node:events";
import { sql } from "drizzle-orm";
import { postgres } from "kwiscale/database";
import { enqueue } from "kwiscale/jobs";
import pg from "pg";
import { describe, expect, onTestFinished, test } from "vitest";
import { z } from "zod";
import { deferred, status, turns } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { startPgBouncer } from "../support/postgres.js";
import { database, Db, DIALECTS, job, Text } from "./queue.js";

describe.for(DIALECTS)("%s", (dialect) => {
  const table = dialect === "sqlite" ? "kwiscale_jobs" : "kwiscale_jobs.job";

  test("two apps share a queue, run each job once within their concurrency, and leave no row", async (context) => {
    const { serving, write, stored } = await database(context, dialect);
    const [running, most, runs] = [new Map(), new Map(), []];
    const gate = deferred();
    const Note = job(
      async function ({ text }) {
        running.set(this.app, (running.get(this.app) ?? 0) + 1);
        most.set(this.app, Math.max(most.get(this.app) ?? 0, running.get(this.app)));
        runs.push(text);
        await gate.promise;
        if (text % 2) await write(this.inject(Db), text);
        running.set(this.app, running.get(this.app) - 1);
      },
      { schema: Text },
    );
    const first = await serving({ note: Note }, { concurrency: 3 });
    await serving({ note: Note }, { concurrency: 2 });
    const texts = Array.from({ length: 60 }, (_, index) => String(index));
    for (const text of texts) await enqueue(first.db, Note, { text });
    await expect.poll(() => runs.length).toBe(5);
    gate.resolve();

    await expect.poll(stored).toEqual([]);
    expect(runs.toSorted((a, b) => a - b)).toEqual(texts);
    expect(await first.texts()).toEqual(texts.filter((text) => text % 2).sort());
    expect(new Set(most.values())).toEqual(new Set([2, 3]));
  });

  test("a job holds no lock before its first write", async (context) => {
    const { serving, write, stored } = await database(context, dialect);
    const [begun, gate] = [deferred(), deferred()];
    const Slow = job(async function () {
      begun.resolve();
      await gate.promise;
      await write(this.inject(Db), "job");
    });
    const onPost = (handler) => write(handler.inject(Db), "request").then(() => "Done");
    const { db, url, texts } = await serving({ slow: Slow }, { onPost });
    await enqueue(db, Slow);
    await begun.promise;
    expect(await status(fetch(url, { method: "POST" }))).toBe(200);
    gate.resolve();
    await expect.poll(stored).toEqual([]);
    expect(await texts()).toEqual(["job", "request"]);
  });

  test("no job runs before the start is complete, or where whileServing is false", async (context) => {
    const { serving, make, stored } = await database(context, dialect);
    const events = [];
    const Early = job(() => events.push("job"));
    const { db } = await serving({ early: Early }, { whileServing: false });
    await enqueue(db, Early);
    const broken = make(
      { early: Early },
      { setup: (app) => app.onStart(() => stored().then(() => Promise.reject(new Error("No.")))) },
    );
    await expect(broken.app.listen("127.0.0.1:0")).rejects.toThrow("No.");
    await serving(
      { early: Early },
      { setup: (app) => app.onStart(() => stored().then(() => events.push("started"))) },
    );
    await expect.poll(() => events).toEqual(["started", "job"]);
  });

  test("a stop waits for a running job, and begins no other", async (context) => {
    const { serving, write, stored, query } = await database(context, dialect);
    const [begun, gate] = [deferred(), deferred()];
    const Note = job(
      async function ({ text }) {
        begun.resolve();
        await gate.promise;
        this.signal.throwIfAborted();
        await write(this.inject(Db), text);
      },
      { schema: Text },
    );
    const { app, db } = await serving(
      { note: Note },
      { concurrency: 1, config: { limits: { shutdown: "2m" } } },
    );
    for (const text of ["first", "second"]) await enqueue(db, Note, { text });
    await begun.promise;
    const stopped = app.softStop();
    await turns();
    gate.resolve();
    await stopped;
    expect(await query("select text from notes")).toEqual([{ text: "first" }]);
    expect(await stored()).toHaveLength(1);
  });

  test("a job that outlasts the stop is rolled back and run again, even with no retries", async (context) => {
    const { serving, write, stored } = await database(context, dialect);
    const [begun, aborted] = [deferred(), deferred()];
    const Long = job(
      async function () {
        await write(this.inject(Db), `attempt ${this.attempt}`);
        if (this.attempt > 1) return;
        begun.resolve();
        await once(this.signal, "abort");
        aborted.resolve(this.signal.reason.message);
      },
      { retries: 0 },
    );
    const first = await serving({ long: Long }, { config: { limits: { shutdown: 50 } } });
    await enqueue(first.db, Long);
    await begun.promise;
    await first.app.softStop();
    expect(await aborted.promise).toBe("The app stopped while the job was running.");
    first.log.take();

    const second = await serving({ long: Long });
    await expect.poll(stored, { timeout: 60_000 }).toEqual([]);
    expect(await second.texts()).toEqual(["attempt 2"]);
    second.log.take();
  });

  test("of two runs of one job, only the first to finish writes", async (context) => {
    const { serving, write, stored, query } = await database(context, dialect);
    const [begun, gate] = [deferred(), deferred()];
    const Twice = job(async function () {
      if (this.attempt === 1) {
        begun.resolve();
        await gate.promise;
      }
      await write(this.inject(Db), `attempt ${this.attempt}`);
    });
    const { db, texts, log } = await serving({ twice: Twice });
    await enqueue(db, Twice);
    await begun.promise;
    // As another process does, which takes this one for dead.
    await db[dialect === "sqlite" ? "run" : "execute"](
      sql.raw(`update ${table} set state = '${dialect === "sqlite" ? "waiting" : "retry"}'`),
    );
    await expect.poll(stored).toEqual([]);
    gate.resolve();
    await expect.poll(() => log.take()).toContain("another run has completed it");
    expect([await texts(), await query("select * from tags")]).toEqual([["attempt 2"], []]);
  });

  test("a job whose class or schema a deploy has changed is kept with its error, and blocks no other", async (context) => {
    const { serving, stored } = await database(context, dialect);
    const seen = [];
    const old = Object.fromEntries(
      ["gone", "changed", "renamed"].map((name) => [name, job(() => {}, { schema: Text })]),
    );
    const { db } = await serving(old, { whileServing: false });
    for (const [text, Class] of Object.entries(old)) await enqueue(db, Class, { text });

    const Renamed = job(({ text }) => seen.push(text), { schema: Text });
    const changed = job(() => seen.push("changed"), { schema: z.object({ id: z.int() }), retries: 0 });
    const next = await serving({ changed, newName: Renamed, renamed: Renamed }, { concurrency: 1 });
    await expect.poll(() => seen).toEqual(["renamed"]);
    await next.app.softStop();
    const errors = (await stored()).map((row) => row.error ?? row.output.error).join("\n");
    expect(errors).toContain('no job named "gone"');
    expect(errors).toMatch(/does not fit the schema of \w+ at "id"/);
    next.log.take();

    // The process that is being replaced can still do them.
    await serving(old);
    await expect.poll(stored).toEqual([]);
  });

  test("after a downtime, a schedule runs once among all processes", async (context) => {
    const { serving, query, stored } = await database(context, dialect);
    const schedules = dialect === "sqlite" ? "kwiscale_schedules" : "kwiscale_jobs.schedules";
    const times = [];
    const Yearly = job(
      function () {
        times.push(this.scheduledAt.toISOString());
      },
      { schedule: { cron: "@yearly" } },
    );
    const first = await serving({ yearly: Yearly });
    await expect.poll(() => query(`select name from ${schedules}`)).toEqual([{ name: "yearly" }]);
    await first.db[dialect === "sqlite" ? "run" : "execute"](sql.raw(`update ${schedules} set last_at = 0`));
    await first.app.softStop();
    expect(times).toEqual([]);

    const apps = await Promise.all([1, 2, 3].map(() => serving({ yearly: Yearly })));
    await expect.poll(() => times.length).toBeGreaterThan(0);
    await Promise.all(apps.map(({ app }) => app.softStop()));
    expect([times, await stored()]).toEqual([[`${new Date().getUTCFullYear()}-01-01T00:00:00.000Z`], []]);

    // An edited schedule does not make up for times at which it did not exist.
    const Edited = job(() => times.push("edited"), { schedule: { cron: "0 0 2 1 *" } });
    const edited = await serving({ yearly: Edited });
    await expect.poll(() => query(`select cron from ${schedules}`)).toEqual([{ cron: "0 0 2 1 * UTC" }]);
    await edited.app.softStop();
    expect([times.length, await stored()]).toEqual([1, []]);
  });

  test("the jobs of one transaction run in their order, past one whose error is no text", async (context) => {
    const { serving } = await database(context, dialect);
    const seen = [];
    function run(n) {
      seen.push(n);
      if (n === 3) throw Object.assign(new Error(), { message: Object.create(null), stack: Symbol() });
    }
    const Step = job(run, { schema: z.int(), retries: 0 });
    const { app, db, log } = await serving({ step: Step }, { concurrency: 1 });
    const numbers = Array.from({ length: 12 }, (_, n) => n);
    await db.transaction(async (tx) => {
      for (const n of numbers) await enqueue(tx, Step, n);
    });
    await expect.poll(() => seen).toEqual(numbers);
    await app.softStop();
    log.take();
  });
});

describe("heartbeats", () => {
  async function pass(clock, seconds) {
    for (let count = 0; count < seconds * 2; count++) {
      await clock.advance(500);
      await turns(10);
    }
  }

  test("an abandoned job is run again within 30 seconds, and a slow one is left alone", async (context) => {
    const clock = controlClock();
    const { serving } = await database(context, "sqlite");
    const runs = [];
    const gate = deferred();
    const Slow = job(
      function ({ text }) {
        runs.push(`${text} ${this.attempt}`);
        return gate.promise;
      },
      { schema: Text, retries: 0 },
    );
    const [first, second] = [await serving({ slow: Slow }), await serving({ slow: Slow })];
    await enqueue(first.db, Slow, { text: "slow" });
    await pass(clock, 1);
    for (const [text, attempts] of [
      ["killed", 1],
      ["killer", 4],
    ]) {
      await enqueue(first.db, Slow, { text }, { delay: "1d" });
      await first.db.run(
        sql`update kwiscale_jobs set state = 'running', attempts = ${attempts}, run_at = ${Date.now()} where state = 'waiting'`,
      );
    }
    await pass(clock, 14);
    expect(runs).toEqual(["slow 1"]);
    await pass(clock, 15);
    expect(runs).toEqual(["slow 1", "killed 2"]);
    await pass(clock, 60);
    expect(runs).toEqual(["slow 1", "killed 2"]);

    const failed = await first.db.all(sql`select payload, error from kwiscale_jobs where state = 'failed'`);
    expect(failed).toMatchObject([
      { payload: '{"text":"killer"}', error: expect.stringContaining("was killed") },
    ]);
    expect([first.log.take(), second.log.take()].join("\n").match(/was killed/g)).toHaveLength(2);
    gate.resolve();
  });

  test("after the machine has slept, its own jobs are not taken for dead", async (context) => {
    const clock = controlClock();
    const { serving } = await database(context, "sqlite");
    const gate = deferred();
    let runs = 0;
    const Slow = job(() => (runs++, gate.promise));
    const { db } = await serving({ slow: Slow });
    await enqueue(db, Slow);
    await pass(clock, 1);
    await serving({ slow: Slow });
    clock.skip(120_000);
    await pass(clock, 30);
    expect(runs).toBe(1);
    gate.resolve();
  });
});

describe("PostgreSQL", () => {
  test("a job that a request has joined by its key waits for that request's commit", async (context) => {
    const { serving, write, query, stored } = await database(context, "postgres");
    const [joined, gate] = [deferred(), deferred()];
    const seen = [];
    const jobs = {
      sync: job(async () => seen.push(await query("select text from notes"))),
      probe: job(() => seen.push("probe")),
    };
    async function onPost(handler) {
      await write(handler.inject(Db), "new");
      joined.resolve(await enqueue(handler.inject(Db), jobs.sync, undefined, { key: 1 }));
      await gate.promise;
    }
    const { db, url } = await serving(jobs, { onPost, whileServing: false });
    await enqueue(db, jobs.sync, undefined, { key: 1 });
    await enqueue(db, jobs.probe);
    const posted = status(fetch(url, { method: "POST" }));
    await joined.promise;
    await serving(jobs, { concurrency: 1 });
    await expect.poll(() => seen).toEqual(["probe"]);
    gate.resolve();
    expect(await posted).toBe(200);
    await expect.poll(stored).toEqual([]);
    expect(seen).toEqual(["probe", [{ text: "new" }]]);
  });

  test("behind PgBouncer, a serializable job that holds the only connection has a heartbeat and commits", async (context) => {
    const { serving, write, query, address, stored } = await database(context, "postgres");
    const driver = postgres((await startPgBouncer(context, address)).url, { connections: 1 });
    const gate = deferred();
    const Strict = job(function () {
      const work = async (tx) => {
        await write(tx, `attempt ${this.attempt}`);
        await gate.promise;
      };
      return this.inject(Db).transaction(work, { isolationLevel: "serializable" });
    });
    const { db, texts } = await serving({ strict: Strict }, { driver });
    await enqueue(db, Strict);
    await expect.poll(() => query("select 1 from kwiscale_jobs.heartbeats")).not.toEqual([]);
    gate.resolve();
    await expect.poll(stored).toEqual([]);
    expect(await texts()).toEqual(["attempt 1"]);
  });

  test("a stream of requests with one key cannot hold its job for ever", async (context) => {
    const { serving, stored } = await database(context, "postgres");
    let runs = 0;
    const Sync = job(() => runs++);
    const { db } = await serving({ sync: Sync }, { whileServing: false });
    await enqueue(db, Sync, undefined, { key: 1 });
    const [joined, gate] = [deferred(), deferred()];
    const first = db.transaction(async (tx) => {
      joined.resolve(await enqueue(tx, Sync, undefined, { key: 1 }));
      await gate.promise;
    });
    await joined.promise;
    const other = await serving({ sync: Sync });
    await expect
      .poll(async () => (await stored()).map((row) => row.singleton_key === row.id))
      .toEqual([true]);
    expect(runs).toBe(0);

    // This one begins before the first ends, and so would keep the lock up.
    await other.db.transaction(async (tx) => {
      await enqueue(tx, Sync, undefined, { key: 1 });
      gate.resolve();
      await first;
      await expect.poll(() => runs).toBe(1);
    });
    await expect.poll(() => runs).toBe(2);
  });

  test.for(["repeatable read", "serializable"])(
    "under %s, and with JSON as text, apps start together and every job runs",
    async (level, context) => {
      const { serving, write, query, address, stored } = await database(context, "postgres");
      await query(
        `alter database ${new URL(address).pathname.slice(1)} set default_transaction_isolation = '${level}'`,
      );
      const parse = pg.types.getTypeParser(pg.types.builtins.JSONB);
      pg.types.setTypeParser(pg.types.builtins.JSONB, (text) => text);
      onTestFinished(() => pg.types.setTypeParser(pg.types.builtins.JSONB, parse));
      const Note = job(
        function ({ text }) {
          return write(this.inject(Db), text);
        },
        { schema: Text, retries: 0 },
      );
      const Sync = job(() => {});
      const onPost = (handler) => enqueue(handler.inject(Db), Sync, undefined, { key: 1 });
      const apps = await Promise.all([1, 2, 3, 4].map(() => serving({ note: Note, sync: Sync }, { onPost })));

      const texts = Array.from({ length: 20 }, (_, n) => `note ${n}`).sort();
      for (const text of texts) await enqueue(apps[0].db, Note, { text });
      const statuses = await Promise.all(
        texts.map((_, n) => status(fetch(apps[n % 4].url, { method: "POST" }))),
      );
      await expect.poll(stored, { timeout: 150_000 }).toEqual([]);
      expect(await apps[0].texts()).toEqual(texts);
      // Serializable requests that overlap may always be refused.
      expect(statuses.filter((code) => code !== 200 && level !== "serializable")).toEqual([]);
      for (const { log } of apps) log.take();
    },
  );

  test("a role needs only the schema, and an error that the encoding refuses is stored all the same", async (context) => {
    const { serving, make, query, address } = await database(context, "postgres");
    const name = `latin_${crypto.randomUUID().slice(0, 8)}`;
    await query(`create database ${name} encoding 'LATIN1' locale 'C' template template0`);
    onTestFinished(() => query(`drop database ${name} with (force)`));
    const admin = new pg.Client(new URL(name, address).href);
    await admin.connect();
    onTestFinished(() => admin.end());
    await admin.query("create role limited login; grant create on schema public to limited");
    const driver = postgres(Object.assign(new URL(name, address), { username: "limited" }).href);
    await expect(make({}, { driver }).app.listen("127.0.0.1:0")).rejects.toThrow(
      /schema kwiscale_jobs.*permission denied/,
    );

    await admin.query("create schema kwiscale_jobs authorization limited");
    const Broken = job(() => Promise.reject(new Error("It can’t.")), { retries: 0 });
    const { db, log } = await serving({ broken: Broken }, { driver });
    await enqueue(db, Broken);
    await expect.poll(() => log.take()).toContain("is kept until");
    expect((await admin.query("select output from kwiscale_jobs.job")).rows[0].output.error).toContain(
      "It can?t.",
    );
  });

  test("a database that refuses the worker is logged, and then the jobs go on", async (context) => {
    const { serving, query, stored } = await database(context, "postgres");
    const [begun, gate] = [deferred(), deferred()];
    let runs = 0;
    const Slow = job(() => (runs++, begun.resolve(), gate.promise));
    const { db, log } = await serving({ slow: Slow });
    await enqueue(db, Slow);
    await begun.promise;
    await query("alter schema kwiscale_jobs rename to away");
    gate.resolve();
    await expect.poll(() => log.take()).toContain("Jobs cannot be taken from the queue");
    await query("alter schema away rename to kwiscale_jobs");
    await expect.poll(stored).toEqual([]);
    expect(runs).toBe(1);
    log.take();
  });
});
