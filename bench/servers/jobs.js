// One queue, which the jobs suite tells what to measure: node jobs.js NAME DATABASE
import { setTimeout as sleep } from "node:timers/promises";
import { DatabaseSync, enhance } from "@photostructure/sqlite";
import pg from "pg";
import PgBoss from "pg-boss";
import { better, defineQueue, defineWorker } from "plainjob";
import { z } from "zod";
import { openDatabase, postgres, provideDatabase, sqlite } from "../../dist/src/database/index.js";
import { App, token } from "../../dist/src/index.js";
import { enqueue, Job, provideJobs } from "../../dist/src/jobs/index.js";

const [name, address] = process.argv.slice(2);
const isPostgres = address.startsWith("postgres:");
const BACKLOG = 1000;
/** Ours by default. plainjob has one job at a time for each worker, and SQLite's calls never overlap. */
const CONCURRENCY = 10;
const TABLE = "create table if not exists effects (n integer)";

let onStart;

/** Each queues jobs with `add`, in one transaction, and says with `left` whether any is not yet completed. */
const QUEUES = {
  async kwiscale() {
    const Db = token("database");
    const run = (db, sql, args) =>
      isPostgres ? db.query(sql.replace("?", "$1"), args) : db.execute(sql, args);
    class Work extends Job {
      static schema = z.object({ n: z.int(), writes: z.boolean() });
      async run({ n, writes }) {
        onStart();
        if (writes) await run(this.inject(Db), "insert into effects values (?)", [n]);
      }
    }
    const app = new App();
    provideDatabase(app, Db, { driver: (isPostgres ? postgres : sqlite)(address), wrap: (client) => client });
    provideJobs(app, Db, { work: Work });
    await app.listen("127.0.0.1:0");
    const db = await openDatabase(app, Db);
    await run(db, TABLE);
    return {
      async add(payloads) {
        const client = isPostgres ? await db.connect() : undefined;
        const transaction = await (client ? client.query("begin") : db.transaction());
        for (const payload of payloads) await enqueue(db, Work, payload);
        await (client ? client.query("commit").then(() => client.release()) : transaction.commit());
      },
      left: async () =>
        (await run(db, `select 1 from kwiscale_jobs${isPostgres ? ".job" : ""} limit 1`)).rows.length > 0,
    };
  },

  /** As it comes, a commit does not wait for the disk. */
  plainjob: () => plainjob("normal"),
  "plainjob, durable": () => plainjob("full"),

  "pg-boss": () => pgBoss(false),
  "pg-boss, atomic": () => pgBoss(true),
};

/** Its own workers rest for half a second after each fetch, so this fetches and completes in a loop. */
async function pgBoss(isAtomic) {
  const boss = await new PgBoss(address).start();
  const pool = new pg.Pool({ connectionString: address });
  const queue = isAtomic ? "atomic" : "plain";
  await boss.createQueue(queue);
  await pool.query(TABLE);
  /** Gives the job's id if it is still to be completed. */
  async function handle({ id, data }) {
    onStart();
    if (!data.writes) return [id];
    if (!isAtomic) return pool.query("insert into effects values ($1)", [data.n]).then(() => [id]);
    const client = await pool.connect();
    await client.query("begin");
    await client.query("insert into effects values ($1)", [data.n]);
    await boss.complete(queue, id, null, { db: { executeSql: (sql, args) => client.query(sql, args) } });
    await client.query("commit");
    client.release();
    return [];
  }
  let draining;
  async function drain() {
    for (let jobs; (jobs = await boss.fetch(queue, { batchSize: CONCURRENCY })).length > 0;) {
      const done = (await Promise.all(jobs.map(handle))).flat();
      if (done.length > 0) await boss.complete(queue, done);
    }
  }
  return {
    async add(payloads) {
      await boss.insert(payloads.map((data) => ({ name: queue, data })));
      if (payloads.length > 1) draining = drain();
    },
    left: () => draining.then(() => false),
    idle: () => boss.work(queue, ([job]) => handle(job)),
  };
}

/** On the same SQLite as ours, through that package's adapter for better-sqlite3's API. */
function plainjob(synchronous) {
  const db = enhance(new DatabaseSync(address));
  const logger = { debug() {}, info() {}, warn() {}, error: console.error };
  const queue = defineQueue({ connection: better(db), logger });
  db.exec(`pragma synchronous = ${synchronous}; ${TABLE}`);
  const insert = db.prepare("insert into effects values (?)");
  function handle({ data }) {
    onStart();
    const { n, writes } = JSON.parse(data);
    if (writes) insert.run(n);
  }
  void defineWorker("work", handle, { queue, logger }).start();
  return { add: (payloads) => queue.addMany("work", payloads), left: () => false };
}

const queue = await QUEUES[name]();

/** From the first start until the last completion is stored. */
async function rate(writes) {
  let [count, first] = [0, 0];
  const begun = new Promise((resolve) => {
    onStart = () => {
      first ||= performance.now();
      if (++count === BACKLOG) resolve();
    };
  });
  await queue.add(Array.from({ length: BACKLOG }, (_, n) => ({ n, writes })));
  await begun;
  while (await queue.left()) await sleep(1);
  return { rate: (BACKLOG * 1000) / (performance.now() - first) };
}

async function delay() {
  await queue.idle?.();
  const delays = [];
  for (let n = 0; n < (name === "kwiscale" ? 100 : 3); n++) {
    await sleep(20 + ((n * 137) % 100));
    const begun = new Promise((resolve) => (onStart = () => resolve(performance.now())));
    await queue.add([{ n, writes: false }]);
    const committed = performance.now();
    delays.push((await begun) - committed);
  }
  delays.sort((a, b) => a - b);
  return { median: delays[delays.length >> 1], longest: delays.at(-1) };
}

process.on("message", (what) => {
  void (what === "delay" ? delay() : rate(what === "write")).then((result) => process.send(result));
});
process.send("ready");
