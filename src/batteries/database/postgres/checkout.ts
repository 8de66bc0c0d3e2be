import { ignore } from "../../../support/maybe.js";
import { LOCK_TIMEOUT, type Result, type Transaction } from "../driver.js";
import type { ExplicitTransaction } from "../explicit-transaction.js";
import { codeOf, refuseTransactionControl } from "../statements.js";
import type { UnitOfWork } from "../unit-of-work.js";
import { query, type Lease, type PostgresStatement } from "./connect.js";
import { confirmSerializable, isolate, noteFailure } from "./isolation.js";
import type { PostgresStore } from "./store.js";
import { PostgresTransaction } from "./transaction.js";

const BEGIN = /^\s*(?:begin|start\s+transaction)\b[\w\s,]*;?\s*$/i;
const END = /^\s*(commit|end|rollback|abort)(?:\s+(?:work|transaction))?\s*;?\s*$/i;
/** These take or free a lock that lasts as long as its connection. */
const SESSION_LOCK = /\bpg_(?:try_)?advisory_(?:un)?lock/i;
const ONLY_LOCKS = /^\s*select\b(?!.*\b(?:from|into)\b|.*;\s*\S|.*_xact_)/is;
const SETTING =
  /(?:^|;)\s*(?:set(?!\s+(?:local|transaction|constraints)\b)|reset|prepare|listen|discard|create\s+temp\w*)\b|\bset_config\s*\((?![^)]*\btrue\s*\))/i;
const SHARED =
  "In a request with a transaction, all clients share one connection, so one's settings, temporary tables and locks would be the other's too. Release one before the next is used, or use openDatabase().";

/** Has the transaction, if it has written, hold each of its connection's advisory locks until it ends. */
const KEEP_LOCKS = `select case
    when objsubid = 2 and mode = 'ShareLock' then pg_advisory_xact_lock_shared(classid::int, objid::int)
    when objsubid = 2 then pg_advisory_xact_lock(classid::int, objid::int)
    when mode = 'ShareLock' then pg_advisory_xact_lock_shared(classid::bigint << 32 | objid::bigint)
    else pg_advisory_xact_lock(classid::bigint << 32 | objid::bigint) end
  from pg_locks
  where locktype = 'advisory' and granted and pid = pg_backend_pid() and txid_current_if_assigned() is not null`;

/**
 * A client from `pool.connect()`. It has a connection of its own, except that in a request with a transaction its
 * queries are a part of that. If it leaves a setting or a lock on that connection, it keeps the connection.
 */
export class Checkout {
  readonly #work: UnitOfWork;
  /** The clients of its pool that have not been released. */
  readonly #siblings: Set<Checkout>;
  readonly #forgetters: (() => void)[];
  #lease: Promise<Lease> | undefined;
  #explicit: ExplicitTransaction | undefined;
  #isSerializable = false;
  #hasSettings = false;
  /** Where it takes advisory locks in a request. Only one client can use the request's connection for them. */
  #locksOn: "request" | Promise<Lease> | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(work: UnitOfWork, siblings: Set<Checkout>) {
    this.#work = work;
    this.#siblings = siblings.add(this);
    this.#forgetters = [
      // Drizzle's BEGIN comes from a context of its own, so its task is known only here.
      work.tasks.claimInCallback(() => this.#explicit),
      // One that is never released would be missing from the pool for good.
      work.onClose(() => setTimeout(() => this.release(true), LOCK_TIMEOUT).unref()),
    ];
  }

  async run(statement: PostgresStatement): Promise<Result> {
    if (!this.#siblings.has(this)) throw new Error("This client has been released. Is an `await` missing?");
    const code = codeOf(statement.sql, "postgres");
    const previous = this.#last;
    // A transaction is begun in the caller's own context, so that it is known as that task's.
    const result = BEGIN.test(code)
      ? this.#begin(code, previous)
      : previous.then(() => this.#runInTurn(statement, code));
    this.#last = result.catch(ignore);
    return result;
  }

  /** Rolls back what it left open. */
  release(isBroken: boolean): void {
    if (!this.#siblings.delete(this)) return;
    for (const forget of this.#forgetters) forget();
    const giveBack = async (): Promise<void> => {
      await this.#last;
      await this.#explicit?.rollback().catch(ignore);
      (await this.#lease?.catch(ignore))?.release(isBroken);
      if (typeof this.#locksOn === "object") (await this.#locksOn).release(true);
    };
    giveBack().catch(ignore);
  }

  get #others(): Checkout[] {
    return [...this.#siblings].filter((other) => other !== this);
  }

  async #runInTurn(statement: PostgresStatement, code: string): Promise<Result> {
    const explicit = this.#explicit;
    const end = END.exec(code)?.[1];
    try {
      if (end) return await this.#end(/^(?:commit|end)$/i.test(end));
      if (typeof this.#locksOn === "object" && /advisory/i.test(code))
        return await this.#lockApart(statement, code);
      if (this.#work.isAtomic) return await this.#runInRequest(statement, code);
      if (explicit) return await explicit.run(statement);
      refuseTransactionControl(statement.sql, "postgres");
      return await query((await this.#useLease()).client, statement);
    } catch (error) {
      if (explicit) noteFailure(explicit.transaction, error);
      throw error;
    }
  }

  async #runInRequest(statement: PostgresStatement, code: string): Promise<Result> {
    const target = this.#explicit ?? this.#work;
    const [isSetting, isLock] = [SETTING.test(code), SESSION_LOCK.test(code)];
    if (this.#others.some((other) => other.#hasSettings || (isSetting && other.#explicit)))
      throw new Error(SHARED);
    if (!isSetting && !isLock) return target.run(statement);

    this.#hasSettings ||= isSetting;
    if (isLock) {
      if (this.#others.some((other) => other.#locksOn === "request")) return this.#lockApart(statement, code);
      this.#locksOn = "request";
      // The next holder must see the writes that a lock guarded, unless that is another client of this request.
      if (/_unlock/i.test(code) && !this.#others.some((other) => other.#locksOn !== undefined))
        await target.run({ sql: KEEP_LOCKS });
    }
    const keep = (lease: Lease): void => {
      this.#lease ??= Promise.resolve(lease.share());
      this.#work.isBoundToConnection = true;
    };
    return target.run({ ...statement, keep } as PostgresStatement);
  }

  async #lockApart(statement: PostgresStatement, code: string): Promise<Result> {
    if (!ONLY_LOCKS.test(code)) throw new Error(SHARED);
    if (typeof this.#locksOn !== "object") this.#locksOn = (this.#work.store as PostgresStore).leaseApart();
    return query((await this.#locksOn).client, statement);
  }

  async #begin(code: string, previous: Promise<unknown>): Promise<Result> {
    const result = emptyResult(/^\s*begin/i.test(code) ? "BEGIN" : "START");
    // PostgreSQL ignores a second BEGIN.
    if (this.#explicit && (await previous, this.#explicit)) return result;
    if (this.#work.isAtomic) {
      this.#explicit = await this.#work.begin(
        (transaction, isFirst) => isolate(transaction, isFirst, code),
        previous,
      );
      this.#isSerializable = /\bserializable\b/i.test(code);
      if (/\bread\s+only\b/i.test(code)) await this.#explicit.script("set transaction read only");
    } else this.#explicit = await this.#work.beginOn(() => this.#beginOnLease(code), previous);
    return result;
  }

  async #beginOnLease(sql: string): Promise<Transaction> {
    const lease = await this.#useLease();
    return PostgresTransaction.begin(
      { ...lease, release: (isBroken) => isBroken && lease.release(true) },
      sql,
    );
  }

  async #end(isCommit: boolean): Promise<Result> {
    const explicit = this.#explicit;
    this.#explicit = undefined;
    try {
      if (isCommit && explicit && this.#isSerializable) await confirmSerializable(explicit);
      if (isCommit) await explicit?.commit();
    } finally {
      await explicit?.rollback();
    }
    return emptyResult(isCommit ? "COMMIT" : "ROLLBACK");
  }

  #useLease(): Promise<Lease> {
    return (this.#lease ??= (this.#work.store as PostgresStore).lease().catch((error: unknown) => {
      this.#lease = undefined;
      throw error;
    }));
  }
}

function emptyResult(command: string): Result {
  return { command, rows: [], fields: [], rowCount: null, oid: null } as Result;
}
