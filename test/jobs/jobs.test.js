import { sql } from "drizzle-orm";
import { App, token } from "kwiscale";
import { afterCommit } from "kwiscale/database";
import { enqueue, Job, PermanentError, provideJobs, testJobs } from "kwiscale/jobs";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { deferred, status } from "../support/app.js";
import { database, Db, DIALECTS, job, Text } from "./queue.js";

const allowFailures = true;

describe.for(DIALECTS)("%s", (dialect) => {
  async function withNote(context, settings) {
    const base = await database(context, dialect);
    const Note = job(
      function ({ text }) {
        return base.write(this.inject(Db), text);
      },
      { schema: Text },
    );
    return { ...base, Note, ...(await base.underTest({ note: Note }, settings)) };
  }

  test("only a request that succeeds queues its job, which runs when the test asks", async (context) => {
    const { client, jobs, texts, Note } = await withNote(context, {
      async onPost(handler) {
        const text = await handler.postValue("text");
        await enqueue(handler.inject(Db), Note, { text });
        if (text === "refused") handler.error(422);
      },
    });
    for (const [text, code] of [
      ["refused", 422],
      ["kept", 200],
    ])
      expect(await status(client.post("/", { form: { text } }))).toBe(code);

    expect(await jobs.list()).toMatchObject([
      { name: "note", payload: { text: "kept" }, state: "waiting", attempts: 0 },
    ]);
    expect(await texts()).toEqual([]);
    expect(await jobs.run()).toEqual(["note"]);
    expect([await texts(), await jobs.list()]).toEqual([["kept"], []]);
  });

  test("a job follows the db.transaction() that it is queued in, through tx or db", async (context) => {
    const queueSome = async (db, prefix) => {
      await db.transaction(async (tx) => {
        await enqueue(tx, Note, { text: `${prefix} tx` });
        await enqueue(db, Note, { text: `${prefix} db` });
        const undone = tx.transaction(async (inner) => {
          await enqueue(inner, Note, { text: "inner" });
          throw new Error("undone");
        });
        await expect(undone).rejects.toThrow("undone");
      });
      const undone = db.transaction(async (tx) => {
        await enqueue(tx, Note, { text: "outer" });
        throw new Error("undone");
      });
      await expect(undone).rejects.toThrow("undone");
    };
    const { client, db, jobs, texts, Note } = await withNote(context, {
      onPost: (handler) => queueSome(handler.inject(Db), "request"),
    });
    expect(await status(client.post("/"))).toBe(200);
    await queueSome(db, "script");
    await jobs.run();
    expect(await texts()).toEqual(["request db", "request tx", "script db", "script tx"]);
  });

  test("a run that fails leaves no row, job or afterCommit behind, and the waits double", async (context) => {
    const { underTest, write } = await database(context, dialect);
    const seen = [];
    const Next = job(() => seen.push("next"));
    const Flaky = job(async function () {
      const db = this.inject(Db);
      await write(db, `attempt ${this.attempt}`);
      await enqueue(db, Next);
      afterCommit(db, () => seen.push(`committed ${this.attempt}`));
      seen.push([this.id, this.scheduledAt]);
      if (this.attempt < 12) throw new Error("Not yet.");
    });
    const { db, jobs, texts, log } = await underTest({ flaky: Flaky, next: Next });
    await enqueue(db, Flaky);

    await expect(jobs.run()).rejects.toThrow("Not yet.");
    expect(await jobs.list()).toMatchObject([
      { state: "waiting", attempts: 1, error: expect.stringMatching(/Not yet\.\n +at /) },
    ]);
    await jobs.advance("2h", { allowFailures });

    const waits = Array.from(log.take().matchAll(/again in (\d+) s/g), ([, seconds]) => Number(seconds));
    expect(waits.map((seconds) => Math.round(Math.log2(seconds)))).toEqual([
      1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11,
    ]);
    expect(await texts()).toEqual(["attempt 12"]);
    expect(seen).toEqual([...Array(12).fill(seen[0]), "committed 12", "next"]);
  });

  test("a job that runs out of retries is kept with its error, whatever that holds", async (context) => {
    const { underTest } = await database(context, dialect);
    const Doomed = job(
      () => {
        throw Object.assign(new Error("a\0b\ud800", { cause: new Error("the cause") }), {
          password: "riverbank",
        });
      },
      { retries: 2 },
    );
    const Final = job(() => Promise.reject(new PermanentError("No such customer.")));
    const Fine = job(() => {});
    const { db, jobs, log } = await underTest({ doomed: Doomed, final: Final, fine: Fine });
    for (const Class of [Doomed, Final, Fine]) await enqueue(db, Class);

    expect(await jobs.advance("100d", { allowFailures })).toEqual([
      "doomed",
      "final",
      "fine",
      "doomed",
      "doomed",
    ]);
    const kept = Object.fromEntries((await jobs.list()).map((each) => [each.name, each]));
    expect(kept).toMatchObject({
      doomed: { state: "failed", attempts: 3, runAt: null },
      final: { state: "failed", attempts: 1 },
    });
    expect(kept.doomed.error).toMatch(/^Error: a\uFFFDb\uFFFD.*Caused by Error: the cause/s);
    expect(kept.doomed.error).not.toContain("riverbank");
    expect(log.take().match(/is kept until/g)).toHaveLength(2);
  });

  test("a commit that the database refuses is a failure of the job", async (context) => {
    const { underTest } = await database(context, dialect);
    const Orphan = job(function () {
      const db = this.inject(Db);
      return db[dialect === "sqlite" ? "run" : "execute"](sql`insert into tags values ('none')`);
    });
    const { db, jobs, log } = await underTest({ orphan: Orphan });
    await enqueue(db, Orphan);
    await expect(jobs.run()).rejects.toThrow(/foreign key/i);
    expect(await jobs.list()).toMatchObject([{ state: "waiting", attempts: 1 }]);
    log.take();
  });

  test("a timeout aborts the signal and rolls back, and the run can write no more", async (context) => {
    const { underTest, write } = await database(context, dialect);
    const [resumed, late] = [deferred(), deferred()];
    const Slow = job(
      async function () {
        const db = this.inject(Db);
        await write(db, "early");
        await resumed.promise;
        late.resolve([this.signal.reason.message, await write(db, "late").catch(() => "refused")]);
      },
      { timeout: 200, retries: 0 },
    );
    const { db, jobs, texts, log } = await underTest({ slow: Slow });
    await enqueue(db, Slow);
    await expect(jobs.run()).rejects.toThrow("timed out after 200 ms");
    resumed.resolve();
    expect(await late.promise).toEqual(["The job timed out after 200 ms.", "refused"]);
    expect(await texts()).toEqual([]);
    log.take();
  });

  test("a key joins jobs of one class until one has begun", async (context) => {
    const { underTest } = await database(context, dialect);
    const seen = [];
    const key = `é\0${"x".repeat(10_000)}`;
    const Other = job(() => seen.push("other"));
    const Sync = job(
      async function ({ text }) {
        seen.push(text);
        if (text === "first") await enqueue(this.inject(Db), Sync, { text: "while running" }, { key });
      },
      { schema: Text },
    );
    const { db, jobs } = await underTest({ sync: Sync, other: Other });
    for (const text of ["first", "second"]) await enqueue(db, Sync, { text }, { key });
    await enqueue(db, Other, undefined, { key });
    for (const each of [7, "7", 0]) await enqueue(db, Sync, { text: `key ${each}` }, { key: each });
    await jobs.run();
    expect(seen).toEqual(["first", "other", "key 7", "key 0", "while running"]);
  });

  test("`at` and `delay` hold a job until its time", async (context) => {
    const { db, jobs, texts, Note } = await withNote(context);
    const at = new Date(Date.now() + 400 * 86_400_000);
    await enqueue(db, Note, { text: "far" }, { at });
    await enqueue(db, Note, { text: "soon" }, { delay: "1h" });
    await enqueue(db, Note, { text: "past" }, { at: new Date(0) });
    await jobs.advance("50m");
    expect(await texts()).toEqual(["past"]);
    await jobs.advance("10m");
    expect(await jobs.list()).toMatchObject([{ runAt: at }]);
    await jobs.advance(at);
    expect(await texts()).toEqual(["far", "past", "soon"]);
    await expect(jobs.advance(new Date())).rejects.toThrow("cannot move the clock back");
  });

  test("a payload arrives as it was, and passes its schema's transforms once", async (context) => {
    const { underTest } = await database(context, dialect);
    const seen = [];
    const schema = z.object({
      text: z.string(),
      when: z.coerce.date(),
      n: z.number().transform((n) => n + 1),
    });
    const Echo = job((payload) => seen.push(payload), { schema });
    const List = job((payload) => seen.push(payload), { schema: z.array(z.int()).nullable() });
    const { db, jobs } = await underTest({ echo: Echo, list: List });
    const payload = { text: `'); -- $1 ? \0 \\u0000 😀 \u2028`, when: new Date(5), n: 0.1 };
    await enqueue(db, Echo, payload);
    await enqueue(db, List, [1]);
    await enqueue(db, List, null);
    await jobs.run();
    expect(seen).toEqual([{ ...payload, n: 1.1 }, [1], null]);
  });

  test("a scheduled job runs for each time, also on the days when clocks change", async (context) => {
    const { underTest } = await database(context, dialect);
    const times = [];
    const Nightly = job(
      function () {
        times.push(this.scheduledAt);
      },
      { schedule: { cron: "30 2 * * 0", zone: "Europe/Berlin" } },
    );
    const { jobs } = await underTest({ nightly: Nightly, formerName: Nightly });
    expect(await jobs.run()).toEqual([]);
    await jobs.advance("52w");

    const days = times.map((time) => time.toLocaleDateString("sv", { timeZone: "Europe/Berlin" }));
    expect(
      days.slice(1).map((day, index) => (Date.parse(day) - Date.parse(days[index])) / 86_400_000),
    ).toEqual(Array(days.length - 1).fill(7));
    expect(days.length).toBeGreaterThanOrEqual(51);
  });
});

test("each run has its own instance and factories, which are told how it ended", async (context) => {
  const { underTest, write } = await database(context, "sqlite");
  const [Value, Async, Visitor] = [token("value"), token("async"), token("visitor")];
  const events = [];
  class Needy extends Job {
    static needs = [Async];
    static retries = 0;
    value = this.inject(Value);
    async run() {
      events.push([this.value, this.inject(Async)]);
      await write(this.inject(Db), `note ${this.inject(Async)}`);
    }
  }
  class Curious extends Job {
    run() {
      this.inject(Visitor);
    }
  }
  let made = 0;
  const { db, jobs, texts, log } = await underTest(
    { needy: Needy, curious: Curious },
    {
      setup(app) {
        app.provide(Value, "value");
        app.provideFactory(Visitor, (handler) => handler.getSession("user"));
        app.provideFactory(
          Async,
          async (handler) => handler.app === app && !handler.signal.aborted && ++made,
          {
            dispose(value, { status }) {
              events.push(status);
              if (value === 2) throw new Error("It cannot be disposed.");
            },
          },
        );
      },
    },
  );
  for (const Class of [Needy, Needy, Curious]) await enqueue(db, Class);
  await jobs.run({ allowFailures });
  expect(events).toEqual([["value", 1], 200, ["value", 2], 200]);
  expect(await texts()).toEqual(["note 1"]);
  expect(log.take()).toMatch(
    /cannot be disposed.*Curious runs outside a request, so a factory cannot use handler.getSession/s,
  );
});

test("what cannot be queued is refused with its cause", async (context) => {
  const { underTest } = await database(context, "sqlite");
  const Any = job(() => {}, { schema: z.any() });
  const Dated = job(() => {}, { schema: z.object({ at: z.date() }) });
  const Bare = job(() => {});
  const { db, jobs } = await underTest({ any: Any, dated: Dated, bare: Bare });
  for (const [args, message] of [
    [[{}, Any], "takes the database that inject()"],
    [[db, class Stranger extends Job {}], "Stranger is not a job of this database"],
    [[db, Bare, { id: 1 }], "takes no payload"],
    [[db, Dated, { at: new Date() }], /at "at".*use z.coerce.date/],
    ...[new Map(), NaN, 1n, () => {}, new Date(NaN)].map((value) => [
      [db, Any, { value }],
      'the value of "value"',
    ]),
    [[db, Any, 1, { at: "tomorrow" }], "takes a Date"],
    [[db, Any, 1, { at: new Date(NaN) }], "takes a Date"],
    [[db, Any, 1, { at: new Date(), delay: 1 }], "not both"],
    [[db, Any, 1, { delay: "soon" }], "delay"],
    [[db, Any, 1, { key: "" }], "not empty"],
    [[db, Any, 1, { key: {} }], "not empty"],
    [[db, Any, 1, { runAt: new Date() }], 'no option named "runAt"'],
  ])
    await expect(Reflect.apply(enqueue, undefined, args)).rejects.toThrow(message);
  expect(await jobs.list()).toEqual([]);
});

test("a mistake in a class or in provideJobs is found before the app serves", async (context) => {
  const { make } = await database(context, "sqlite");
  const one = (statics) => ({ one: job(() => {}, statics) });
  for (const [jobs, message, options] of [
    [[job(() => {})], "by their names"],
    [{ one: undefined }, "import cycle"],
    [{ "a b": job(() => {}) }, "cannot name a job"],
    [{ one: class extends Job {} }, "needs a method named run"],
    [one({ retry: 3 }), 'Did you mean "retries"'],
    [one({ shedule: {} }), 'Did you mean "schedule"'],
    [one({ retries: -1 }), "whole number"],
    [one({ timeout: "ages" }), "timeout"],
    [one({ schema: { id: z.int() } }), "Standard Schema"],
    [one({ schedule: "0 9 * * *" }), "must read like"],
    [one({ schedule: { cron: "0 9 * * *", timezone: "UTC" } }), "must read like"],
    [one({ schedule: { cron: "0 25 * * *" } }), "Its cron is refused"],
    [one({ schedule: { cron: "0 0 30 2 *" } }), "never comes"],
    [one({ schedule: { cron: "@daily", zone: "Mars/Base" } }), 'no time zone named "Mars/Base"'],
    [one({ schedule: { cron: "@daily" }, schema: Text }), "must accept {}"],
    [one(), "from 1", { concurrency: 0 }],
    [one(), 'no option named "workers"', { workers: 2 }],
  ])
    expect(() => make(jobs, options)).toThrow(message);

  const { app } = make(one({ needs: [token("search")], scheduleNext: 1 }));
  expect(() => provideJobs(app, Db, one())).toThrow('"one" is provided twice');
  await expect(app.listen("127.0.0.1:0")).rejects.toThrow("needs search, which is not provided");
  expect(() => provideJobs(new App(), Db, {})).toThrow("Call provideDatabase for it first");
  expect(() => testJobs(app)).toThrow("after `await testClient(app)`");
  expect(() => new (job(() => {}))()).toThrow("use testJobs()");
});
