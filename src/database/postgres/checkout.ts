import { ignore } from "../../support/maybe.js";
import { LOCK_TIMEOUT, type Result, type Transaction } from "../driver.js";
import type { ExplicitTransaction } from "../explicit-transaction.js";
import { codeOf, refuseTransactionControl } from "../statements.js";
import type { UnitOfWork } from "../unit-of-work.js";
import { query, type PostgresStatement } from "./connect.js";
import { confirmSerializable, isolate } from "./isolation.js";
import type { PostgresStore } from "./store.js";
import { PostgresTransaction, type Lease } from "./transaction.js";

const BEGIN = /^\s*(?:begin|start\s+transaction)\b[\w\s,]*;?\s*$/i;
const END = /^\s*(commit|end|rollback|abort)(?:\s+(?:work|transaction))?\s*;?\s*$/i;
/** A statement that is there only to take or free locks that last as long as a connection. */
const SESSION_LOCK = /^\s*select\b(?!.*\b(?:from|into)\b|.*;\s*\S).*\bpg_(?:try_)?advisory_(?:un)?lock/is;
const SESSION_STATE =
  /(?:^|;)\s*(?:set(?!\s+(?:local|transaction|constraints)\b)|reset|prepare|listen|discard|create\s+temp\w*)\b|\bset_config\s*\((?![^)]*\btrue\s*\))|\bpg_(?:try_)?advisory_lock/i;

/**
 * A client from `pool.connect()`. It has a connection of its own, except that in a request with a transaction its
 * queries are a part of that. There it takes a connection only for its advisory locks.
 */
export class Checkout {
  readonly #work: UnitOfWork;
  /** All of its pool's that are not released. */
  readonly #siblings: Set<Checkout>;
  readonly #forgetters: (() => void)[];
  #lease: Promise<Lease> | undefined;
  #explicit: ExplicitTransaction | undefined;
  #isSerializable = false;
  /** It has changed something of the request's connection that the others would see. */
  #hasSessionState = false;
  /** Its connection holds locks until the request's transaction ends. */
  #isHoldingLocks = false;
  #last: Promise<unknown> = Promise.resolve();

  constructor(work: UnitOfWork, siblings: Set<Checkout>) {
    this.#work = work;
    this.#siblings = siblings.add(this);
    this.#forgetters = [
      // Drizzle's BEGIN comes from a context of its own, so its task is known only here.
      work.tasks.claim(() => this.#explicit),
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
      const lease = await this.#lease;
      if (!lease) return;
      // A broken connection's locks go with it, so it too must outlast the request's writes.
      if (!this.#work.hasSharedTransaction) return lease.release(isBroken || this.#isHoldingLocks);
      this.#afterRequest(() => lease.release(isBroken || this.#isHoldingLocks));
    };
    giveBack().catch(ignore);
  }

  async #runInTurn(statement: PostgresStatement, code: string): Promise<Result> {
    const end = END.exec(code)?.[1];
    if (end) return this.#end(/^(?:commit|end)$/i.test(end));
    const { isAtomic } = this.#work;
    if (isAtomic && SESSION_LOCK.test(code)) return this.#runOnLocks(statement, code);
    if (isAtomic) this.#refuseSharedSession(code);
    if (this.#explicit) return this.#explicit.run(statement);
    if (isAtomic) return this.#work.run(statement);
    refuseTransactionControl(statement.sql, "postgres");
    return query((await this.#useLease()).client, statement);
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

  /** A lock that guards the request's writes is freed only when they are stored, or the next holder would miss them. */
  async #runOnLocks(statement: PostgresStatement, code: string): Promise<Result> {
    const { client } = await this.#useLease();
    if (this.#work.hasSharedTransaction && /\bpg_advisory_unlock/i.test(code)) {
      await client.query(TAKE_LOCKS_AGAIN);
      if (!this.#isHoldingLocks) this.#afterRequest(() => this.#freeLocks());
      this.#isHoldingLocks = true;
    }
    return query(client, statement);
  }

  async #freeLocks(): Promise<void> {
    if (!this.#siblings.has(this)) return;
    this.#isHoldingLocks = false;
    await (await this.#useLease()).client.query("commit");
  }

  #afterRequest(action: () => unknown): void {
    this.#work.addSharedHook({ committed: action, rolledBack: action, unknown: action });
  }

  #refuseSharedSession(code: string): void {
    const changes = SESSION_STATE.test(code);
    const others = [...this.#siblings].filter((other) => other !== this);
    if (others.some((other) => other.#hasSessionState || (changes && other.#explicit !== undefined))) {
      throw new Error(
        "In a request with a transaction, all clients share one connection, so one's settings and temporary tables would be the other's too. Release one before the next is used, or use openDatabase().",
      );
    }
    this.#hasSessionState ||= changes;
  }

  #useLease(): Promise<Lease> {
    return (this.#lease ??= (this.#work.store as PostgresStore)
      .lease(this.#work.isAtomic)
      .catch((error: unknown) => {
        this.#lease = undefined;
        throw error;
      }));
  }
}

/** Begins a transaction that holds each of the connection's advisory locks once more. */
const TAKE_LOCKS_AGAIN = `begin; select case
    when objsubid = 2 and mode = 'ShareLock' then pg_advisory_xact_lock_shared(classid::int, objid::int)
    when objsubid = 2 then pg_advisory_xact_lock(classid::int, objid::int)
    when mode = 'ShareLock' then pg_advisory_xact_lock_shared(classid::bigint << 32 | objid::bigint)
    else pg_advisory_xact_lock(classid::bigint << 32 | objid::bigint) end
  from pg_locks where locktype = 'advisory' and granted and pid = pg_backend_pid()`;

function emptyResult(command: string): Result {
  return { command, rows: [], fields: [], rowCount: null, oid: null } as Result;
}
