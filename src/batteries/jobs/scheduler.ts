import type { Query } from "../database/index.js";
import type { Definition } from "./definition.js";
import { SCHEDULES } from "./postgres/tables.js";
import type { Queue } from "./queue.js";

/**
 * Queues the jobs that have a schedule. A table holds the last time that was queued for each, and changes in the
 * transaction that queues the next. So each time is queued once, by whichever process comes first.
 */
export class Scheduler {
  readonly #queue: Queue;
  /** When each is next worth a look. */
  readonly #next = new Map<Definition, number>();
  readonly #sql: { insert: string; lock: string; move: string; change: string };

  constructor(queue: Queue) {
    this.#queue = queue;
    for (const definition of queue.byName.values()) if (definition.schedule) this.#next.set(definition, 0);
    const isSqlite = queue.database.dialect === "sqlite";
    const table = isSqlite ? "kwiscale_schedules" : SCHEDULES;
    const [name, time, cron] = isSqlite ? ["?1", "?2", "?3"] : ["$1", "$2", "$3"];
    this.#sql = {
      // A conflict would wait for whoever is changing the row.
      insert: `insert into ${table} select ${name}, ${cron}, ${time} where not exists (select 1 from ${table} where name = ${name}) on conflict do nothing`,
      lock: `select cron, last_at from ${table} where name = ${name} ${isSqlite ? "" : "for update skip locked"}`,
      change: `update ${table} set last_at = ${time}, cron = ${cron} where name = ${name}`,
      move: `update ${table} set last_at = ${time} where name = ${name}`,
    };
  }

  /** How long until `queueDue` has something to do. */
  get untilNext(): number {
    return Math.min(...this.#next.values()) - this.#queue.clock.now();
  }

  async queueDue(): Promise<void> {
    const { clock, database } = this.#queue;
    for (const [definition, next] of this.#next) {
      if (next > clock.now()) continue;
      const last = await database.transaction((query) => this.#catchUp(query, definition, next === 0));
      if (last !== undefined) this.#next.set(definition, definition.schedule!.after(last));
      this.#queue.onQueued?.();
    }
  }

  /** Gives the last time that is queued, or undefined while another process is at it. */
  async #catchUp(
    query: Query,
    { name, schema, schedule }: Definition,
    isFirst: boolean,
  ): Promise<number | undefined> {
    const { clock, store } = this.#queue;
    const { text } = schedule!;
    if (isFirst) await query(this.#sql.insert, [name, clock.now(), text]);
    const [row] = await query(this.#sql.lock, [name]);
    if (!row) return undefined;
    let last = Number(row.last_at);
    // One that was changed begins now, as a new one does. Only a start says so, or two releases would take turns.
    if (isFirst && row.cron !== text)
      await query(this.#sql.change, [name, (last = Math.max(last, clock.now())), text]);
    const times = schedule!.due(last, clock.now());
    const job = { name, payload: schema ? "{}" : null, key: null, trace: null, runAt: undefined };
    for (const scheduledAt of times) await store.add(query, { ...job, scheduledAt });
    if (times.length > 0) await query(this.#sql.move, [name, times.at(-1)]);
    return times.at(-1) ?? last;
  }
}
