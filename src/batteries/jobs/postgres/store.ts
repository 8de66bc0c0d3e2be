import { randomUUID } from "node:crypto";
import type PgBoss from "pg-boss";
import { errorCode } from "../../../support/errors.js";
import { ignore } from "../../../support/maybe.js";
import type { Query, RawDatabase } from "../../database/index.js";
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
} from "../store.js";
import { HEARTBEATS, install, JOBS, QUEUE, through } from "./tables.js";

const SERIALIZATION_FAILURE = "40001";
/** How long requests that join a job by its key may keep it from running, in milliseconds. */
const LONGEST_JOIN = 1000;
/** So many full batches in a row are a backlog. */
const BACKLOG = 5;
const ANALYSIS_INTERVAL = 30_000;

const OURS = `name = '${QUEUE}'`;
/** pg-boss's own is a join, which scans the whole queue for each job if the statistics were taken while that was empty. */
const DELETE = `delete from ${JOBS} where ${OURS} and id = any($1) returning 1`;
const STATE = "case state when 'active' then 'running' when 'failed' then 'failed' else 'waiting' end";
const CHOSEN = `${OURS} and case when $1::text is null then state = 'failed' else id::text = $1 and state <> 'active' end`;
const milliseconds = (time: string): string => `floor(extract(epoch from ${time}) * 1000)::text`;

/**
 * Jobs as one queue of pg-boss, whose queries run through the app's own pool and transactions. Its supervisor is off:
 * that takes a slow job for a dead one, and deletes old jobs that have failed or still wait.
 */
export class PostgresJobs implements JobStore {
  static async open(database: RawDatabase, clock: Clock, isStrict: boolean): Promise<JobStore> {
    return new PostgresJobs(database, clock, await install(database), isStrict);
  }

  readonly #database: RawDatabase;
  readonly #clock: Clock;
  readonly #boss: PgBoss;
  /** Whether the default isolation level is above read committed. */
  readonly #isStrict: boolean;
  #nextUnjoin = 0;
  #nextAnalysis = 0;
  #fullBatches = 0;

  constructor(database: RawDatabase, clock: Clock, boss: PgBoss, isStrict: boolean) {
    this.#isStrict = isStrict;
    this.#database = database;
    this.#clock = clock;
    this.#boss = boss;
  }

  async add(query: Query, { key, runAt, ...data }: NewJob): Promise<void> {
    const at = this.#clock.isVirtual ? data.scheduledAt : runAt;
    const id = nextId();
    const options = { id, db: through(query), startAfter: at === undefined ? undefined : new Date(at) };
    // Without the lock, the job that is joined could run before the rows that it is wanted for are committed.
    const lock = `select 1 from ${JOBS} where ${OURS} and coalesce(singleton_key, '') = $1
      and state = 'created' and policy = 'short' for key share`;
    for (let tries = 0, singletonKey = key ?? id; tries < 100; tries++) {
      try {
        if (await this.#boss.send(QUEUE, data, { ...options, singletonKey })) return;
        if ((await query(lock, [singletonKey])).length > 0) return;
      } catch (error) {
        // A strict transaction cannot join a job that is newer than what it sees, so it queues one more.
        if (errorCode(error) !== SERIALIZATION_FAILURE || singletonKey === id) throw error;
        singletonKey = id;
      }
    }
    throw new Error(`pg-boss does not take the job. Has its queue "${QUEUE}" been deleted?`);
  }

  async claim(limit: number, done: string[]): Promise<Claim[]> {
    if (done.length > 0) await this.#database.query(DELETE, [done]);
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
    if (!isVirtual) await this.#maintain(jobs.length === limit ? jobs[0]!.id : null).catch(ignore);
    return jobs
      .map(({ id, data, retryCount }) => toClaim(id, data, retryCount))
      .sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  async complete(query: Query, id: string): Promise<boolean> {
    // To scan a small table would make each serializable job conflict with every other. Nothing of the job's follows.
    if (this.#isStrict) await query("set local enable_seqscan = off");
    return (await query(DELETE, [[id]])).length > 0;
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
    return rows.map(({ id, data, retry_count }) => toClaim(id as string, data as string, retry_count));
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
        from ${JOBS} where ${OURS} order by 4, start_after, created_on, id limit $1`,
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

  /** `fetched` is a job of the last batch, if that was full. */
  async #maintain(fetched: string | null): Promise<void> {
    const now = performance.now();
    this.#fullBatches = fetched ? this.#fullBatches + 1 : 0;
    // Statistics that were taken while the queue was empty make each fetch from a backlog read all of it.
    if (this.#fullBatches >= BACKLOG && now >= this.#nextAnalysis) {
      this.#nextAnalysis = now + ANALYSIS_INTERVAL;
      await this.#database.query(`analyze (skip_locked) ${JOBS} (name, id, state, start_after, created_on)`);
    }
    if (now < this.#nextUnjoin) return;
    this.#nextUnjoin = now + LONGEST_JOIN;
    await this.#unjoinPassedOver(fetched);
  }

  /**
   * A fetch passes over a job that requests have locked, and a stream of them would hold it for ever. So it loses its key,
   * and later requests queue another. A full batch has passed over only what is older than its jobs.
   */
  async #unjoinPassedOver(fetched: string | null): Promise<void> {
    await this.#database.query(
      `update ${JOBS} set singleton_key = id::text where ${OURS} and id = any(array(select id from ${JOBS}
        where ${OURS} and state = 'created' and singleton_key <> id::text and start_after < now() - $2::interval
          and created_on < coalesce((select created_on from ${JOBS} where ${OURS} and id = $1), 'infinity')
        for no key update skip locked))`,
      [fetched, `${LONGEST_JOIN} milliseconds`],
    );
  }

  /** pg-boss knows only the server's clock, so the job that is due by a test's is put first. Gives whether there is one. */
  async #favorNext(): Promise<boolean> {
    const rows = await this.#database.query(
      `update ${JOBS} set priority = 1 where ${OURS} and id = (select id from ${JOBS}
        where ${OURS} and state < 'active' and start_after <= $1 order by start_after, id limit 1) returning 1`,
      [new Date(this.#clock.now())],
    );
    return rows.length > 0;
  }
}

/** An app may have told pg to give any type as text. */
function toClaim(id: string, data: JobData | string, retryCount: unknown): Claim {
  return {
    ...(typeof data === "string" ? (JSON.parse(data) as JobData) : data),
    id,
    attempt: Number(retryCount) + 1,
  };
}

let lastStamp = 0n;

/** A UUID of version 7, each above the last. Among the jobs of one transaction, pg-boss goes by the id. */
function nextId(): string {
  const now = BigInt(Date.now()) << 12n;
  lastStamp = now > lastStamp ? now : lastStamp + 1n;
  const hex = lastStamp.toString(16).padStart(15, "0");
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-7${hex.slice(12)}${randomUUID().slice(18)}`;
}
