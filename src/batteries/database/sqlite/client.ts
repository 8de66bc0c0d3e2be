import { ignore } from "../../../support/maybe.js";
import { TRANSACTION_OVER, type Statement } from "../driver.js";
import type { ExplicitTransaction } from "../explicit-transaction.js";
import type { UnitOfWork } from "../unit-of-work.js";
import { clientError } from "./errors.js";
import { refuseIgnoredSettings } from "./pragmas.js";
import type {
  SqliteArguments,
  SqliteClient,
  SqliteResult,
  SqliteStatement,
  SqliteTransaction,
  TransactionMode,
} from "./types.js";
import { toArguments } from "./values.js";

type Batch = (SqliteStatement | [string, SqliteArguments?])[];

const OWNED = "The app opens and closes its database. End a script with: await app.softStop()";

/** Runs the queries of libsql's `Client` in a unit of work. */
export class WorkClient implements SqliteClient {
  readonly protocol = "file";
  readonly closed = false;
  readonly #work: UnitOfWork;

  constructor(work: UnitOfWork) {
    this.#work = work;
  }

  async execute(statement: SqliteStatement, args?: SqliteArguments): Promise<SqliteResult> {
    return this.#work.run(statementOf(statement, args)) as Promise<SqliteResult>;
  }

  async batch(batch: Batch): Promise<SqliteResult[]> {
    const statements = batch.map(itemOf);
    const isRead = statements.every(({ sql }) => this.#work.store.isRead(sql));
    return this.#work.batch(isRead, (explicit) => runInOrder(explicit, statements));
  }

  async executeMultiple(sql: string): Promise<void> {
    refuseIgnoredSettings(sql);
    await this.#work.batch(false, (explicit) => explicit.script(sql));
  }

  transaction(mode: TransactionMode = "write"): Promise<SqliteTransaction> {
    const work = this.#work;
    if (mode === "read") return work.beginRead().then((explicit) => new WorkTransaction(explicit));
    return new Promise((resolve, reject) => {
      if (mode !== "write" && mode !== "deferred")
        throw new RangeError('A transaction\'s mode is "write", "read" or "deferred".');
      work.begin().then((explicit) => {
        // The code that awaits this runs before that microtask, so a query until then comes from the task that began the transaction.
        let isOwnTask = true;
        resolve(new WorkTransaction(explicit, () => isOwnTask && work.tasks.narrow(explicit)));
        queueMicrotask(() => (isOwnTask = false));
      }, reject);
    });
  }

  async migrate(): Promise<never> {
    throw new Error("Migrations are the files in the folder that provideDatabase() is given.");
  }

  async sync(): Promise<never> {
    throw new Error("This database is a local file, with no replica to sync.");
  }

  close(): never {
    throw new Error(OWNED);
  }

  reconnect(): never {
    throw new Error(OWNED);
  }
}

class WorkTransaction implements SqliteTransaction {
  readonly #explicit: ExplicitTransaction;
  readonly #onQuery: (() => unknown) | undefined;
  /** So that a call which was not awaited is still done before the next. */
  #last: Promise<unknown> = Promise.resolve();
  #isClosed = false;

  constructor(explicit: ExplicitTransaction, onQuery?: () => unknown) {
    this.#onQuery = onQuery;
    this.#explicit = explicit;
  }

  get closed(): boolean {
    return this.#isClosed || this.#explicit.isOver;
  }

  async execute(given: SqliteStatement, args?: SqliteArguments): Promise<SqliteResult> {
    const statement = statementOf(given, args);
    return this.#inTurn((explicit) => explicit.run(statement) as Promise<SqliteResult>);
  }

  async batch(batch: Batch): Promise<SqliteResult[]> {
    const statements = batch.map(itemOf);
    return this.#inTurn((explicit) => runInOrder(explicit, statements));
  }

  async executeMultiple(sql: string): Promise<void> {
    refuseIgnoredSettings(sql);
    await this.#inTurn((explicit) => explicit.script(sql));
  }

  commit(): Promise<void> {
    return this.#inTurn((explicit) => explicit.commit());
  }

  async rollback(): Promise<void> {
    await (this.#last = this.#last.catch(ignore).then(() => this.#explicit.rollback()));
  }

  close(): void {
    this.#isClosed = true;
    // The request's own commit fails if this has.
    this.rollback().catch(ignore);
  }

  #inTurn<T>(action: (explicit: ExplicitTransaction) => Promise<T>): Promise<T> {
    const explicit = this.#explicit;
    this.#onQuery?.();
    const result = this.#last.catch(ignore).then(() => {
      if (explicit.isOver)
        throw clientError(explicit.abandonment?.message ?? TRANSACTION_OVER, "TRANSACTION_CLOSED");
      return action(explicit);
    });
    this.#last = result;
    return result;
  }
}

/** A failure says which statement it was of, as libsql's does. */
async function runInOrder(explicit: ExplicitTransaction, statements: Statement[]): Promise<SqliteResult[]> {
  const results: SqliteResult[] = [];
  try {
    for (const statement of statements) results.push((await explicit.run(statement)) as SqliteResult);
  } catch (error) {
    throw Object.assign(error as Error, { statementIndex: results.length });
  }
  return results;
}

function itemOf(item: Batch[number]): Statement {
  return Array.isArray(item) ? statementOf(...item) : statementOf(item);
}

function statementOf(given: SqliteStatement, args?: SqliteArguments): Statement {
  const { sql, args: values } = typeof given === "string" ? { sql: given, args } : given;
  if (typeof sql !== "string") throw new TypeError("A query is a string, or { sql, args }.");
  refuseIgnoredSettings(sql);
  return { sql, args: toArguments(values ?? []) };
}
