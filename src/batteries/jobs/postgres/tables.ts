import type PgBoss from "pg-boss";
import { ConfigError } from "../../../index.js";
import { toError } from "../../../support/errors.js";
import { optionalPeer } from "../../../support/lazy.js";
import type { Query, RawDatabase } from "../../database/index.js";

const pgBoss = optionalPeer<typeof PgBoss>("pg-boss", "A job queue on PostgreSQL", "pg-boss@10");

const SCHEMA = "kwiscale_jobs";
/** That of pg-boss's tables. */
const VERSION = 24;
export const QUEUE = "jobs";
export const JOBS = `${SCHEMA}.job`;
/** Apart from the jobs, since to update a job's row would fail its own transaction if that is serializable. */
export const HEARTBEATS = `${SCHEMA}.heartbeats`;
export const SCHEDULES = `${SCHEMA}.schedules`;

/** The first index spares a fetch from sorting the whole backlog. */
const OWN_TABLES = `create index job_waiting on ${JOBS} (name, created_on, id, start_after) where state < 'active';
  create index job_active on ${JOBS} (name) where state = 'active';
  create table ${HEARTBEATS} (id uuid not null, at timestamptz not null);
  create table ${SCHEDULES} (name text primary key, cron text not null, last_at bigint not null)`;

/** Makes the tables if they are not there, and gives a pg-boss that runs its queries on `database`. */
export async function install(database: RawDatabase): Promise<PgBoss> {
  const Boss = pgBoss();
  const plans = typeof Boss === "function" ? Boss.getConstructionPlans(SCHEMA) : "";
  // Later versions need Node 22, and have other tables. An app may have one for its own use, so the peer's range is open.
  if (!plans.includes(`VALUES ('${VERSION}')`))
    throw new ConfigError(
      "A job queue on PostgreSQL needs version 10.4 of pg-boss. Run: npm install pg-boss@10",
    );
  const bossOn = (query: Query): PgBoss =>
    new Boss({ db: through(query), schema: SCHEMA, migrate: false, supervise: false, schedule: false });
  const isThere = async (query: Query): Promise<boolean> =>
    (await query(`select from pg_tables where schemaname = '${SCHEMA}' and tablename = 'schedules'`)).length >
    0;

  // By itself, pg-boss makes a queue outside its lock, and processes that start together deadlock.
  async function create(query: Query): Promise<void> {
    await query(`select pg_advisory_xact_lock(hashtext('${SCHEMA}'))`);
    if (await isThere(query)) return;
    // A role that was given the schema may have no right to make one.
    const hasSchema = (await query(`select from pg_namespace where nspname = '${SCHEMA}'`)).length > 0;
    const script = plans.replace(/^\s*BEGIN;|COMMIT;\s*$/g, "");
    await query(hasSchema ? script.replace(`CREATE SCHEMA IF NOT EXISTS ${SCHEMA}`, "") : script);
    // This policy allows one job for each key among those that have not begun.
    await bossOn(query).createQueue(QUEUE, { name: QUEUE, policy: "short" });
    await query(OWN_TABLES);
  }
  try {
    if (!(await isThere(database.query))) await database.transaction(create);
    return await bossOn(database.query).start();
  } catch (cause) {
    throw new ConfigError(
      `The schema ${SCHEMA}, which holds the jobs, cannot be made or read: ${toError(cause).message}`,
      undefined,
      { cause },
    );
  }
}

export function through(query: Query): PgBoss.Db {
  return { executeSql: async (sql, args) => ({ rows: await query(sql, args) }) };
}

/** Where a stricter level is the default, the queue's own queries would conflict with each other and with the jobs. */
export async function withReadCommitted(database: RawDatabase): Promise<RawDatabase> {
  const [row] = await database.query("select current_setting('default_transaction_isolation') as level");
  if (row!.level === "read committed") return database;
  const transaction: RawDatabase["transaction"] = (action) =>
    database.transaction(async (query) => {
      await query("set transaction isolation level read committed");
      return action(query);
    });
  return { ...database, transaction, query: (sql, args) => transaction((query) => query(sql, args)) };
}
