import { once } from "node:events";
import { connect, createServer } from "node:net";
import { sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import { App } from "kwiscale";
import { afterCommit, postgres, provideDatabase } from "kwiscale/database";
import pg from "pg";
import { expect, onTestFinished, test, vi } from "vitest";
import { deferred, handler, recordingLogger } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { startPgBouncer, startPostgres } from "../support/postgres.js";
import { Db } from "./drivers.js";

const SCHEMA = {
  "1_t.sql": `create table t (n int); insert into t values (1), (2); create sequence s;
    create function clear() returns int language sql as 'delete from t; select 1';
    create function swallow() returns bool language plpgsql
      as 'begin delete from t; return true; exception when others then return false; end';
    create view cleared as select clear();`,
};

/** `act(verb)` runs a function of the pool and of Drizzle as a request, and gives its status and its JSON. */
async function listen(url, files = SCHEMA, options) {
  const log = recordingLogger();
  const app = new App({ logger: log });
  provideDatabase(app, Db, {
    driver: postgres(url, options),
    migrations: tempDir(files),
    wrap: (pool) => drizzle(pool),
  });
  const verbs = [];
  async function run() {
    const db = this.inject(Db);
    return { value: await verbs[this.vars.index].call(this, db.$client, db) };
  }
  app.addRoute("/{index}", handler({ get: run, post: run }));
  onTestFinished(() => app.softStop());
  const listening = await app.listen("127.0.0.1:0");
  async function act(verb, method = "POST") {
    const response = await fetch(`${listening.url}/${verbs.push(verb) - 1}`, { method });
    return response.ok ? (await response.json()).value : response.status;
  }
  return { act, log };
}

const first = async (target, ...query) => Object.values((await target.query(...query)).rows[0])[0];

test("whatever writes is rolled back with a refused request", async (context) => {
  const { url, query } = await startPostgres(context);
  const { act } = await listen(url);
  for (const text of [
    "select 1; truncate t",
    "select 1 -- \r; truncate t",
    String.raw`select E'\''; truncate t; --'`,
    "select 1 /* /* */ ' */; truncate t; --'",
    "select 1 as a$b$; truncate t; select 1 as c$b$",
    "select clear()",
    "select swallow()",
    "table cleared",
    "explain analyze select clear()",
    "do $$ begin truncate t; end $$",
  ]) {
    const refused = async function (pool) {
      await pool.query(text);
      this.error((await first(pool, "select count(*) from t")) === "0" ? 422 : 409);
    };
    expect(await act(refused), text).toBe(422);
    expect(await query("table t"), text).toHaveLength(2);
  }
  expect(await act((pool) => first(pool, "select nextval('s')"))).toBe("1");
  const hidden = (pool) => pool.query(String.raw`select E'\''; commit; --'`).catch(({ message }) => message);
  expect(await act(hidden)).toContain("Use db.transaction()");
  expect(await act(async (pool) => (await pool.query("vacuum t")).command, "GET")).toBe("VACUUM");
});

test.for(["GET", "POST"])(
  "in a %s, serializable transactions that clash are tried again",
  async (method, context) => {
    const { url, query } = await startPostgres(context);
    const { act } = await listen(url);
    // The first fails at its write. The second has no row in common with the other, and can fail as late as its commit.
    for (const write of [() => sql`update t set n = n + 1`, (sum) => sql`insert into t values (${sum})`]) {
      await query("truncate t; insert into t values (1), (2)");
      const [read, written] = [
        [deferred(), deferred()],
        [deferred(), deferred()],
      ];
      const meet = (points, side) => (points[side].resolve(), points[1 - side].promise);
      const attempts = [0, 1].map((side) =>
        act(async (_, db) => {
          for (let count = 1; count < 50; count++) {
            try {
              const clash = async (tx) => {
                const { rows } = await tx.execute(sql`select sum(n) from t`);
                await meet(read, side);
                await tx.execute(write(rows[0].sum));
                if (write.length > 0) await meet(written, side);
              };
              await db.transaction(clash, { isolationLevel: "serializable" });
              return count;
            } catch (error) {
              if (error.cause?.code !== "40001") throw error;
              // It can fail while the other's commit is still under way, and would then clash with it again.
              await attempts[1 - side];
            }
          }
        }, method),
      );
      expect((await Promise.all(attempts)).toSorted((a, b) => a - b)).toEqual([1, 2]);
      expect((await query("select n from t order by n")).map(({ n }) => n)).toEqual(
        write.length ? [1, 2, 3, 6] : [3, 4],
      );
    }
  },
);

test("a level after the first write is refused, and the request can go on", async (context) => {
  const { url, query } = await startPostgres(context);
  const { act } = await listen(url);
  const late = async (pool, db) => {
    await pool.query("insert into t values (3)");
    return db
      .transaction(async () => {}, { isolationLevel: "serializable" })
      .catch(({ cause }) => cause.message);
  };
  expect(await act(late)).toContain("before the request's first write");
  expect(await query("table t")).toHaveLength(3);
});

test("two clients are two sessions, or the second is refused", async (context) => {
  const { act } = await listen((await startPostgres(context)).url);
  const withTwo = (action) => async (pool) => {
    const clients = [await pool.connect(), await pool.connect()];
    return action(...clients).finally(() => clients.forEach((client) => client.release(true)));
  };
  const locks = withTwo(async (a, b) => {
    const answers = [];
    for (const [client, call] of [
      [a, "try_advisory_lock"],
      [b, "try_advisory_lock"],
      [a, "advisory_unlock"],
      [b, "try_advisory_lock"],
      [b, "advisory_unlock"],
    ])
      answers.push(await first(client, `select pg_${call}($1)`, [42]));
    return answers;
  });
  for (const method of ["GET", "POST"])
    expect(await act(locks, method)).toEqual([true, false, true, true, true]);
  const settings = withTwo(async (a, b) => {
    await a.query("set lock_timeout = 7");
    return [
      await first(a, "show lock_timeout"),
      await first(b, "show lock_timeout").catch(({ message }) => message),
    ];
  });
  expect(await act(settings, "GET")).toEqual(["7ms", "0"]);
  expect(await act(settings)).toEqual(["7ms", expect.stringContaining("share one connection")]);
});

test("an advisory lock guards a request's writes until they are stored, however many wait", async (context) => {
  const { url, query } = await startPostgres(context);
  const { act } = await listen(url, SCHEMA, { connections: 3 });
  const increment = async (pool) => {
    const client = await pool.connect();
    await client.query("select pg_advisory_lock(-7)");
    await client.query("insert into t values ($1)", [(await first(client, "select max(n) from t")) + 1]);
    await client.query("select pg_advisory_unlock(-7)");
    client.release();
    return first(pool, "select 'ok' from pg_sleep(0.02)");
  };
  expect(await Promise.all(Array.from({ length: 8 }, () => act(increment)))).toEqual(Array(8).fill("ok"));
  expect(await query("select max(n) from t")).toEqual([{ max: 10 }]);
  await expect.poll(() => query("select 1 from pg_locks where locktype = 'advisory'")).toEqual([]);
});

test.for(["directly", "through PgBouncer"])(
  "nothing of a migration's session outlives it, %s",
  async (way, context) => {
    const server = await startPostgres(context);
    const { url } = way === "directly" ? server : await startPgBouncer(context, server.url);
    const { act } = await listen(url, {
      "1_settings.sql": `create role other; create table t (n int); create temp table scratch (n int);
      select pg_advisory_lock(5); prepare p as select 1; SET statement_timeout = '20s'; set role other;
      select pg_catalog.set_config('search_path', '', false);`,
      "2_next.sql": "insert into t values (1)",
    });
    const state = `select concat_ws(' ', current_setting('statement_timeout'), current_user, to_regclass('scratch'),
    (select count(*) from pg_prepared_statements), (select count(*) from t), pg_sleep(0.05))`;
    const states = await Promise.all([1, 2, 3].map(() => act((pool) => first(pool, state), "GET")));
    expect(states).toEqual(Array(3).fill("0 app 0 1 "));
    expect(await server.query("select 1 from pg_locks where locktype = 'advisory'")).toEqual([]);
  },
);

test("a role that may create nothing starts, unless a migration is due", async (context) => {
  const { url, query } = await startPostgres(context);
  await listen(url);
  await query(
    "create role plain login; revoke create on schema public from public; grant select on t to plain",
  );
  const plain = url.replace("app@", "plain@");
  await expect(listen(plain)).rejects.toThrow("kwiscale_migrations cannot be read: permission denied");
  await query("grant select on kwiscale_migrations to plain");
  expect(await (await listen(plain)).act((pool) => first(pool, "select count(*) from t"))).toBe("2");
  await expect(listen(plain, { ...SCHEMA, "2_u.sql": "create table u ()" })).rejects.toThrow(
    "2_u.sql failed: permission denied",
  );
});

test("a commit whose answer is lost is asked about", async (context) => {
  const { url, query } = await startPostgres(context);
  let fault;
  // Each attempt to reach a server that is away uses up half of the ten seconds that are allowed for it.
  let skipped = 0;
  const now = performance.now.bind(performance);
  const spy = vi.spyOn(performance, "now").mockImplementation(() => now() + skipped);
  onTestFinished(() => spy.mockRestore());
  const proxy = createServer((near) => {
    if (fault === "away") {
      skipped += 5000;
      return near.destroy();
    }
    const far = connect(new URL(url).port, "127.0.0.1");
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ])
      socket.on("error", () => {}).on("close", () => other.end());
    far.pipe(near);
    near.on("data", (bytes) => {
      if (!fault || !bytes.includes("commit\0")) return void far.write(bytes);
      if (fault !== "unsent") far.write(bytes);
      fault = fault === "then away" ? "away" : undefined;
      near.destroy();
    });
  }).listen(0, "127.0.0.1");
  await once(proxy, "listening");
  onTestFinished(() => void proxy.close());
  const { act, log } = await listen(Object.assign(new URL(url), { port: proxy.address().port }).href);
  const ran = [];
  const insert = (n, kind) =>
    act(async (pool, db) => {
      await pool.query("insert into t values ($1)", [n]);
      afterCommit(db, () => ran.push(n));
      fault = kind;
      return "ok";
    });
  expect(await insert(3, "unanswered")).toBe("ok");
  expect(await insert(4, "unsent")).toBe(500);
  expect(log.take()).not.toContain("may or may not");
  expect(await insert(5, "then away")).toBe(500);
  expect(log.take()).toContain("may or may not");
  expect(await query("select n from t where n > 2")).toEqual([{ n: 3 }, { n: 5 }]);
  expect(ran).toEqual([3]);
});

test("a request can take again the locks that it holds or has freed, and leaves none behind", async (context) => {
  const { url, query } = await startPostgres(context);
  const { act } = await listen(url, SCHEMA, { connections: 2 });
  const withLock = async (pool, take, key, inside) => {
    const client = await pool.connect();
    const answer = await first(client, take, [key]);
    await client.query("insert into t values ($1)", [key]);
    await inside?.(client);
    const isFreed = await first(client, "select pg_advisory_unlock($1)", [key]);
    client.release();
    return answer !== false && isFreed;
  };
  const [wait, attempt] = ["select pg_advisory_lock($1)", "select pg_try_advisory_lock($1)"];
  const all = async (pool) => [
    await withLock(pool, wait, 1),
    await withLock(pool, wait, 1),
    await withLock(pool, attempt, 1),
    await withLock(pool, "select pg_advisory_lock(n) from t where n = $1", 2),
    await withLock(pool, wait, 3, (client) => client.query("select pg_advisory_xact_lock(3)")),
    await withLock(pool, wait, 4, () => withLock(pool, wait, 5)),
    ...(await Promise.all([withLock(pool, wait, 6), withLock(pool, wait, 6)])),
  ];
  expect(await act(all)).toEqual(Array(8).fill(true));
  await expect.poll(() => query("select 1 from pg_locks where locktype = 'advisory'")).toEqual([]);
});

test("a client's setting stays its own after the request's commit, and reaches no other request", async (context) => {
  const { url } = await startPostgres(context);
  const { act } = await listen(url, SCHEMA, { connections: 2 });
  const tenantOf = (target) => first(target, "select coalesce(current_setting('app.tenant', true), '')");
  let held;
  const setting = async (pool) => {
    held = await pool.connect();
    return first(held, "select set_config('app.tenant', 'acme', false)");
  };
  expect(await act(setting)).toBe("acme");
  expect([await act(tenantOf, "GET"), await tenantOf(held)]).toEqual(["", "acme"]);
  held.release();
  expect(await Promise.all([1, 2, 3, 4].map(() => act(tenantOf, "GET")))).toEqual(["", "", "", ""]);
});

test("a function's notification waits for the commit, and a later transaction says why it cannot be retried", async (context) => {
  const { url, query } = await startPostgres(context);
  const { act } = await listen(url);
  await query("create function tell(text) returns void language sql as $$select pg_notify('news', $1)$$");
  const listener = new pg.Client(url);
  const heard = [];
  await listener.on("notification", ({ payload }) => heard.push(payload)).connect();
  onTestFinished(() => listener.end());
  await listener.query("listen news");
  const tell = (text) =>
    act(async function (pool) {
      await pool.query("select tell($1)", [text]);
      return text === "kept" || this.error(422);
    });
  expect([await tell("refused"), await tell("kept")]).toEqual([422, true]);
  await expect.poll(() => heard).toEqual(["kept"]);

  const twice = async (_, db) => {
    const run = (text) =>
      db
        .transaction((tx) => tx.execute(sql.raw(text)), { isolationLevel: "repeatable read" })
        .catch(({ cause }) => cause);
    await run("insert into t values (3)");
    await query("update t set n = 0 where n = 1");
    return [(await run("update t set n = 9")).code, (await run("update t set n = 9")).message];
  };
  expect(await act(twice)).toEqual(["40001", expect.stringContaining("cannot be tried again")]);
});

test("outside a transaction, one task's write does not wait for another's", async (context) => {
  const { url } = await startPostgres(context);
  const { act } = await listen(url);
  const both = async (pool) => {
    const holder = await pool.connect();
    await holder.query("begin");
    await holder.query("update t set n = 5");
    const blocked = pool.query("update t set n = n + 1");
    await holder.query("select 1");
    await new Promise(setImmediate);
    await pool.query("insert into t values (0)");
    await holder.query("commit");
    holder.release();
    return (await blocked).command;
  };
  expect(await act(both, "GET")).toBe("UPDATE");
});
