// Our clients give the answers of libsql's and pg's, or refuse. SEEDS=500 runs more than the usual.
import { join } from "node:path";
import { createClient } from "@libsql/client";
import { drizzle as overLibsql } from "drizzle-orm/libsql";
import { drizzle as overPostgres } from "drizzle-orm/node-postgres";
import { openDatabase, postgres, provideDatabase, sqlite } from "kwiscale/database";
import { drizzle } from "kwiscale/drizzle";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { startPostgres } from "../support/postgres.js";
import { play } from "./differential/play.js";
import { POSTGRES_CLIENT, POSTGRES_DRIZZLE, POSTGRES_SCHEMA } from "./differential/postgres-calls.js";
import { DRIZZLE_SCHEMA, SQLITE_CLIENT, SQLITE_DRIZZLE, SQLITE_SCHEMA } from "./differential/sqlite-calls.js";
import { Db } from "./drivers.js";

const SEEDS = Number(process.env.SEEDS ?? 12);
const STEPS = 120;
const TIMEOUT = 60_000 + SEEDS * 5000;
const same = (client) => client;

/** Plays each seed in a GET, a POST or a job, on databases that `reset` has emptied. `dump` reads all that is stored. */
async function playSeeds({ options, schema, subject, real, reset, dump, waits }) {
  let verb;
  const run = function () {
    return verb(this.inject(Db));
  };
  const { app, client } = await serve((app) => {
    provideDatabase(app, Db, { ...options, migrations: tempDir({ "1_schema.sql": schema }) });
    app.addRoute("/", handler({ get: run, post: run }));
  });
  const job = await openDatabase(app, Db);
  const raw = (db) => db.$client ?? db;
  const totals = { agreed: 0, failedAlike: 0, refused: 0, waited: 0 };
  for (let seed = 1; seed <= SEEDS; seed++) {
    const place = ["POST", "GET", "job"][seed % 3];
    let outcome = Promise.resolve({});
    verb = async (ours) => {
      // In a POST this begins the transaction, so that every other is a part of it.
      await Promise.all([reset(raw(ours)), reset(raw(real))]);
      const isAtomic = place === "POST";
      outcome = play({ subject, ours, real, seed, steps: STEPS, waits: (call) => isAtomic || waits(call) });
      return outcome.then(() => "ok", String);
    };
    const status = place === "job" ? (await verb(job), 200) : (await client.request(place, "/")).status;
    for (const [name, count] of Object.entries(await outcome)) totals[name] += count;
    expect(status).toBe(200);
    expect(await dump(raw(job)), `Seed ${seed}`).toEqual(await dump(raw(real)));
  }
  expect(totals.agreed).toBeGreaterThan((SEEDS * STEPS) / 2);
  expect(Math.min(totals.failedAlike, totals.waited)).toBeGreaterThan(0);
  if (process.env.SEEDS) console.log(totals);
}

test.for([
  ["libsql's client", SQLITE_CLIENT, same, same],
  [
    "Drizzle over libsql",
    SQLITE_DRIZZLE,
    (client) => drizzle(client, { schema: DRIZZLE_SCHEMA }),
    (client) => overLibsql(client, { schema: DRIZZLE_SCHEMA }),
  ],
  [
    "Drizzle's libsql driver, as in earlier apps",
    SQLITE_DRIZZLE,
    ...Array(2).fill((client) => overLibsql(client, { schema: DRIZZLE_SCHEMA })),
  ],
])("SQLite answers as %s does", { timeout: TIMEOUT }, async ([, subject, wrap, wrapReal]) => {
  const client = createClient({ url: `file:${join(tempDir(), "real.sqlite")}` });
  onTestFinished(() => client.close());
  await client.executeMultiple(`pragma journal_mode = wal; ${SQLITE_SCHEMA}`);
  await playSeeds({
    options: { driver: sqlite("unused.sqlite"), wrap },
    schema: SQLITE_SCHEMA,
    subject,
    real: wrapReal(client),
    waits: (call) => call.writes,
    reset: (db) => db.execute("delete from items"),
    dump: async (db) =>
      (await db.batch(["select id, quote(name), amount, quote(data) from items", "select * from tags"])).map(
        ({ rows }) => rows,
      ),
  });
});

test.for([
  ["pg's pool", POSTGRES_CLIENT, same],
  ["Drizzle over pg", POSTGRES_DRIZZLE, (pool) => overPostgres(pool)],
])("PostgreSQL answers as %s does", { timeout: TIMEOUT }, async ([, subject, wrap], context) => {
  const { url } = await startPostgres(context);
  // Its connections may still be closing when the server stops.
  const pool = new pg.Pool({ connectionString: url }).on("error", () => {});
  onTestFinished(() => pool.end());
  await pool.query(POSTGRES_SCHEMA);
  await playSeeds({
    options: { driver: postgres(url), wrap },
    schema: POSTGRES_SCHEMA,
    subject,
    real: Object.assign(wrap(pool), { isReal: true }),
    waits: () => false,
    reset: (db) => db.query("delete from items"),
    dump: async (db) => (await db.query("table items order by 1, 2")).rows,
  });
});
