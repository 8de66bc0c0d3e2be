import { randomUUID } from "node:crypto";
import type PgBoss from "pg-boss";
import { ConfigError } from "../../index.js";
import { optionalPeer } from "../../support/lazy.js";
import type { Query, RawDatabase } from "../database/index.js";
import {
  toCounts,
  toQueuedJob,
  type Claim,
  type Clock,
  type JobData,
  type JobState,
  type JobStore,
  type NewJob,
  type QueuedJob,
} from "./store.js";

const pgBoss = optionalPeer<typeof PgBoss>("pg-boss", "A job queue on PostgreSQL", "pg-boss@10");

const SCHEMA = "kwiscale_jobs";
/** That of pg-boss's tables. */
const VERSION = 24;
const QUEUE = "jobs";
const JOBS = `${SCHEMA}.job`;
/** Apart from the jobs, since to update a job's row would fail its own transaction if that is serializable. */
const HEARTBEATS = `${SCHEMA}.heartbeats`;
export const SCHEDULES = `${SCHEMA}.schedules`;

/** The index spares a fetch from sorting the whole backlog. */
const OWN_TABLES = `select pg_advisory_xact_lock(hashtext('${SCHEMA}'));
  create index if not exists job_waiting on ${JOBS} (name, created_on, id, start_after) where state < 'active';
  create index if not exists job_active on ${JOBS} (name) where state = 'active';
  create table if not exists ${HEARTBEATS} (id uuid not null, at timestamptz not null);
  create table if not exists ${SCHEDULES} (name text primary key, last_at bigint not null)`;

const OURS = `name = '${QUEUE}'`;
const STATE = "case state when 'active' then 'running' when 'failed' then 'failed' else 'waiting' end";
const CHOSEN = `${OURS} and case when $1::text is null then state = 'failed' else id::text = $1 and state <> 'active' end`;
const milliseconds = (time: string): string => `floor(extract(epoch from ${time}) * 1000)::text`;

/**
 * Jobs as one queue of pg-boss, whose queries run through the app's own pool and transactions. Its supervisor is off:
 * that takes a slow job for a dead one, and deletes old jobs that have failed or still wait.
 */
export class PostgresJobs implements JobStore {
  static async open(database: RawDatabase, clock: Clock): Promise<JobStore> {
    const Boss = pgBoss();
    // Later versions need Node 22, and have other tables. An app may have one for its own use, so the peer's range is open.
    if (typeof Boss !== "function" || !Boss.getConstructionPlans(SCHEMA).includes(`VALUES ('${VERSION}')`))
      throw new ConfigError(
        "A job queue on PostgreSQL needs version 10.4 of pg-boss. Run: npm install pg-boss@10",
      );
    const db = through(database.query);
    const boss = new Boss({ db, schema: SCHEMA, supervise: false, schedule: false });
    await boss.start();
    const [found] = await database.query(`select to_regclass('${SCHEDULES}')::text as name`);
    if (!found!.name) {
      // This policy allows one job for each key among those that have not begun.
      await boss.createQueue(QUEUE, { name: QUEUE, policy: "short" });
      await database.query(OWN_TABLES);
    }
    return new PostgresJobs(database, clock, boss);
  }

  readonly #database: RawDatabase;
  readonly #clock: Clock;
  readonly #boss: PgBoss;

  constructor(database: RawDatabase, clock: Clock, boss: PgBoss) {
    this.#database = database;
    this.#clock = clock;
    this.#boss = boss;
  }

  async add(query: Query, { key, runAt, ...data }: NewJob): Promise<void> {
    const singletonKey = key ?? randomUUID();
    const at = this.#clock.isVirtual ? data.scheduledAt : runAt;
    const options = {
      db: through(query),
      singletonKey,
      startAfter: at === undefined ? undefined : new Date(at),
    };
    // Without the lock, the job that is joined could run before the rows that it is wanted for are committed.
    const lock = `select 1 from ${JOBS} where ${OURS} and coalesce(singleton_key, '') = $1
      and state = 'created' and policy = 'short' for share`;
    for (let tries = 0; tries < 100; tries++)
      if ((await this.#boss.send(QUEUE, data, options)) || (await query(lock, [singletonKey])).length > 0)
        return;
    throw new Error(`pg-boss does not take the job. Has its queue "${QUEUE}" been deleted?`);
  }

  async claim(limit: number, done: string[]): Promise<Claim[]> {
    if (done.length > 0) await this.#boss.deleteJob(QUEUE, done);
    const { isVirtual } = this.#clock;
    if (limit === 0 || (isVirtual && !(await this.#favorNext()))) return [];
    // pg-boss hides a fetch's failure.
    let failure: Error | undefined;
    const db = through((sql, args) =>
      this.#database.query(sql, args).catch((error: Error) => Promise.reject((failure = error))),
    );
    const jobs = await this.#boss.fetch<JobData>(QUEUE, {
      db,
      batchSize: isVirtual ? 1 : limit,
      includeMetadata: true,
      priority: isVirtual,
      ignoreStartAfter: isVirtual,
    });
    if (failure) throw failure;
    return jobs.map(({ id, data, retryCount }) => ({ ...data, id, attempt: retryCount + 1 }));
  }

  async complete(query: Query, id: string): Promise<boolean> {
    // Its types leave the result out.
    const result = (await this.#boss.deleteJob(QUEUE, id, { db: through(query) })) as unknown;
    return (result as { affected: number }).affected > 0;
  }

  fail({ id, attempt }: Claim, error: string, retryAt: number | undefined): Promise<boolean> {
    return this.#database.transaction(async (query) => {
      // The class's present `retries` decide, and not those at the time that the job was queued.
      const rows = await query(
        `update ${JOBS} set retry_limit = $3, priority = 0 where ${OURS} and id = (select id from ${JOBS}
          where ${OURS} and id = $1 and state = 'active' and retry_count = $2 for update skip locked) returning 1`,
        [id, attempt - 1, retryAt === undefined ? 0 : attempt],
      );
      if (rows.length === 0) return false;
      await this.#boss.fail(QUEUE, id, { error }, { db: through(query) });
      if (retryAt !== undefined)
        await query(`update ${JOBS} set start_after = $2 where ${OURS} and id = $1`, [id, new Date(retryAt)]);
      return true;
    });
  }

  async untilNext(): Promise<number> {
    const [row] = await this.#database.query(
      `select ${milliseconds("min(start_after)")} as next, ${milliseconds("now()")} as now
        from ${JOBS} where ${OURS} and state < 'active'`,
    );
    return Number(row!.next ?? Infinity) - (this.#clock.isVirtual ? this.#clock.now() : Number(row!.now));
  }

  async beat(ids: string[]): Promise<void> {
    // Rows are only added, so that no heartbeat can wait for another's.
    await this.#database.queryUnpooled(
      `with old as (delete from ${HEARTBEATS} where ctid in
        (select ctid from ${HEARTBEATS} where at < now() - interval '1 minute' for update skip locked))
      insert into ${HEARTBEATS} select unnest($1::uuid[]), now()`,
      [ids],
    );
  }

  async silentFor(time: number): Promise<Claim[]> {
    const rows = await this.#database.query(
      `select id::text, data::text, retry_count from ${JOBS} as job
        where ${OURS} and state = 'active' and started_on < now() - $1::interval
          and not exists (select from ${HEARTBEATS} where id = job.id and at >= now() - $1::interval)`,
      [`${time} milliseconds`],
    );
    return rows.map(({ id, data, retry_count }) => ({
      ...(JSON.parse(data as string) as JobData),
      id: id as string,
      attempt: Number(retry_count) + 1,
    }));
  }

  async count(): Promise<Partial<Record<JobState, number>>> {
    return toCounts(
      await this.#database.query(`select ${STATE} as state, count(*) from ${JOBS} where ${OURS} group by 1`),
    );
  }

  async list(limit: number): Promise<QueuedJob[]> {
    const rows = await this.#database.query(
      `select id::text, data ->> 'name' as name, data ->> 'payload' as payload, ${STATE} as state,
          retry_count + (started_on is not null)::int as attempts, ${milliseconds("start_after")} as "runAt",
          output ->> 'error' as error
        from ${JOBS} where ${OURS} order by 4, start_after, created_on limit $1`,
      [limit],
    );
    return rows.map(toQueuedJob);
  }

  async retry(id: string | undefined): Promise<number> {
    // pg-boss's own `retry` allows one more run, and here the count begins anew.
    const rows = await this.#database.query(
      `update ${JOBS} set start_after = $2, completed_on = null, state = least(state, 'retry'),
          retry_count = case when state = 'failed' then 0 else retry_count end,
          started_on = case when state <> 'failed' then started_on end
        where ${CHOSEN} returning 1`,
      [id ?? null, new Date(this.#clock.now())],
    );
    return rows.length;
  }

  async discard(id: string | undefined): Promise<number> {
    return (await this.#database.query(`delete from ${JOBS} where ${CHOSEN} returning 1`, [id ?? null]))
      .length;
  }

  /** pg-boss knows only the server's clock, so the job that is due by a test's is put first. Gives whether there is one. */
  async #favorNext(): Promise<boolean> {
    const rows = await this.#database.query(
      `update ${JOBS} set priority = 1 where ${OURS} and id = (select id from ${JOBS}
        where ${OURS} and state < 'active' and start_after <= $1 order by start_after, created_on limit 1) returning 1`,
      [new Date(this.#clock.now())],
    );
    return rows.length > 0;
  }
}

function through(query: Query): PgBoss.Db {
  return { executeSql: async (sql, args) => ({ rows: await query(sql, args) }) };
}
