import { randomUUID } from "node:crypto";
import type { Query, RawDatabase } from "../database/index.js";
import {
  toCounts,
  toQueuedJob,
  type Claim,
  type Clock,
  type JobState,
  type JobStore,
  type NewJob,
  type QueuedJob,
} from "./store.js";

// While a job runs, `run_at` is its heartbeat.
const SCHEMA = [
  `create table if not exists kwiscale_jobs (
  id text primary key, name text not null, payload text, key text, trace text, scheduled_at integer not null,
  state text not null default 'waiting', attempts integer not null default 0, run_at integer not null, error text)`,
  "create index if not exists kwiscale_jobs_due on kwiscale_jobs (state, run_at)",
  "create unique index if not exists kwiscale_jobs_key on kwiscale_jobs (key) where key is not null",
  "create table if not exists kwiscale_schedules (name text primary key, cron text not null, last_at integer not null)",
];

const CLAIM = "id, name, payload, trace, scheduled_at as scheduledAt, attempts as attempt";
const AMONG = "id in (select value from json_each(?))";
const CHOSEN = "iif(?1 is null, state = 'failed', id = ?1 and state <> 'running')";

/** Jobs as a table in the app's own file. */
export class SqliteJobs implements JobStore {
  static async open(database: RawDatabase, clock: Clock): Promise<JobStore> {
    const found = await database.query(
      "select 1 from sqlite_master where name in ('kwiscale_jobs', 'kwiscale_schedules')",
    );
    if (found.length < 2)
      await database.transaction(async (query) => {
        for (const sql of SCHEMA) await query(sql);
      });
    return new SqliteJobs(database, clock);
  }

  readonly #database: RawDatabase;
  readonly #clock: Clock;

  constructor(database: RawDatabase, clock: Clock) {
    this.#database = database;
    this.#clock = clock;
  }

  async add(query: Query, { name, payload, key, trace, scheduledAt }: NewJob): Promise<void> {
    await query(
      `insert into kwiscale_jobs (id, name, payload, key, trace, scheduled_at, run_at) values (?, ?, ?, ?, ?, ?, ?)
        on conflict (key) where key is not null do nothing`,
      [randomUUID(), name, payload, key, trace, scheduledAt, scheduledAt],
    );
  }

  claim(limit: number, done: string[]): Promise<Claim[]> {
    return this.#database.transaction(async (query) => {
      if (done.length > 0) await query(`delete from kwiscale_jobs where ${AMONG}`, [JSON.stringify(done)]);
      const now = this.#clock.now();
      const claims = (await query(
        `select ${CLAIM} from kwiscale_jobs where state = 'waiting' and run_at <= ? order by run_at, rowid limit ?`,
        [now, limit],
      )) as unknown as Claim[];
      if (claims.length > 0)
        await query(
          `update kwiscale_jobs set state = 'running', attempts = attempts + 1, key = null, run_at = ? where ${AMONG}`,
          [now, JSON.stringify(claims.map(({ id }) => id))],
        );
      for (const claim of claims) claim.attempt++;
      return claims;
    });
  }

  async complete(query: Query, id: string): Promise<boolean> {
    return (await query("delete from kwiscale_jobs where id = ? returning 1", [id])).length > 0;
  }

  async fail({ id, attempt }: Claim, error: string, retryAt: number | undefined): Promise<boolean> {
    const rows = await this.#database.query(
      `update kwiscale_jobs set state = ?, run_at = ?, error = ?
        where id = ? and state = 'running' and attempts = ? returning 1`,
      [retryAt === undefined ? "failed" : "waiting", retryAt ?? this.#clock.now(), error, id, attempt],
    );
    return rows.length > 0;
  }

  async untilNext(): Promise<number> {
    const [row] = await this.#database.query(
      "select min(run_at) as next from kwiscale_jobs where state = 'waiting'",
    );
    return ((row!.next as number | null) ?? Infinity) - this.#clock.now();
  }

  async beat(ids: string[]): Promise<void> {
    // The time is read once the lock is held.
    await this.#database.transaction((query) =>
      query(`update kwiscale_jobs set run_at = ? where state = 'running' and ${AMONG}`, [
        this.#clock.now(),
        JSON.stringify(ids),
      ]),
    );
  }

  async silentFor(milliseconds: number): Promise<Claim[]> {
    // A heartbeat from the future is from before the clock was set back.
    const find = (query: Query): Promise<unknown[]> =>
      query(`select ${CLAIM} from kwiscale_jobs where state = 'running' and abs(run_at - ?) > ?`, [
        this.#clock.now(),
        milliseconds,
      ]);
    if ((await find(this.#database.query)).length === 0) return [];
    // While somebody holds the lock, no heartbeat can be written, so silence counts only if we can get it.
    return (await this.#database.transaction(find)) as Claim[];
  }

  async count(): Promise<Partial<Record<JobState, number>>> {
    return toCounts(
      await this.#database.query("select state, count(*) as count from kwiscale_jobs group by 1"),
    );
  }

  async list(limit: number): Promise<QueuedJob[]> {
    const rows = await this.#database.query(
      `select id, name, payload, state, attempts, run_at as runAt, error from kwiscale_jobs
        order by state, run_at, rowid limit ?`,
      [limit],
    );
    return rows.map(toQueuedJob);
  }

  async retry(id: string | undefined): Promise<number> {
    const rows = await this.#database.query(
      `update kwiscale_jobs set state = 'waiting', run_at = ?2, attempts = iif(state = 'failed', 0, attempts)
        where ${CHOSEN} returning 1`,
      [id ?? null, this.#clock.now()],
    );
    return rows.length;
  }

  async discard(id: string | undefined): Promise<number> {
    return (await this.#database.query(`delete from kwiscale_jobs where ${CHOSEN} returning 1`, [id ?? null]))
      .length;
  }
}
